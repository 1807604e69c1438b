/**
 * The runtime's own timers and clock. A test's fake ones may never fire, and an output that waited
 * for one would stall for good. Only the time on a record follows a fake clock.
 */

import { builtin, deno, isolatesRequests, nodeProcess } from "./host.ts";

interface RealTime {
  readonly setTimeout: (task: () => void, ms: number) => unknown;
  readonly clearTimeout: (timer: unknown) => void;
  readonly setImmediate: ((task: () => void) => unknown) | undefined;
  readonly performance: { now(): number };
}

/** The fakes of Sinon, Vitest and Jest lead to their clock, which keeps what they replaced. */
function original<Name extends keyof RealTime>(name: Name): RealTime[Name] {
  const found = Reflect.get(globalThis, name as string);
  return found?.clock?.[`_${name}`] ?? found;
}

function globals(): RealTime {
  return {
    setTimeout: original("setTimeout"),
    clearTimeout: original("clearTimeout"),
    setImmediate: original("setImmediate"),
    performance: original("performance"),
  };
}

// On Deno, reading a timer's name loads it, which a program that needs none is spared.
const atImport = deno ? undefined : globals();
let found: RealTime | undefined;

export function realTime(): RealTime {
  if (found) return found;
  const given = atImport ?? globals();
  const isReal = Symbol.for("nodejs.util.promisify.custom") in given.setTimeout &&
    !("clock" in given.setTimeout);
  // Other fakes, such as Bun's and those of `@std/testing`, leave the module alone.
  return found = isReal ? given : { ...given, ...builtin("node:timers") as object };
}

/** On Deno, the mock of `node:test` acts inside the real functions, and shows only in their result. */
export function isMocked(timer: unknown): boolean {
  return deno !== undefined && (timer as object).constructor.name === "MockTimersHandle";
}

/** The one timer that is left then, as it was before the mock replaced it too. */
export const timeoutSignal: (ms: number) => AbortSignal = AbortSignal.timeout;

let clock: RealTime["performance"] | undefined;

/** Milliseconds on a clock that never goes back. */
export function now(): number {
  return (clock ??= atImport?.performance ?? original("performance")).now();
}

/** Cancels a timer. */
export type Cancel = () => void;

/** Runs `task` as soon as the caller awaits or returns. */
export function soon(task: () => void): void {
  Promise.resolve().then(task);
}

/** A handler that waits for nothing outside the program has usually answered after so many microtasks. */
const MICROTASKS = 12;

/** As {@linkcode soon}, but while `isUnanswered` holds, `task` waits for a few more microtasks. */
export function soonAfterAnswer(
  isUnanswered: () => boolean,
  task: () => void,
  left = MICROTASKS,
): void {
  soon(() => left > 1 && isUnanswered() ? soonAfterAnswer(isUnanswered, task, left - 1) : task());
}

/** Runs `task` once the event loop has handled the I/O that is ready now. A mock may run it again. */
export function nextTurn(task: () => void): void {
  const { setImmediate } = realTime();
  const immediate = isolatesRequests() ? undefined : setImmediate?.(task);
  if (immediate === undefined || isMocked(immediate)) after(0, task);
}

/** Runs `task` after `ms`, and unless told otherwise keeps the process alive for it. */
export function after(ms: number, task: () => void, keepsAlive = true): Cancel {
  if (isolatesRequests()) return afterInRequest(ms, task);
  const { setTimeout, clearTimeout } = realTime();
  const timer = setTimeout(task, ms) as number | { unref(): void };
  if (isMocked(timer)) {
    clearTimeout(timer);
    const signal = timeoutSignal(Math.ceil(ms));
    signal.addEventListener("abort", task);
    return () => signal.removeEventListener("abort", task);
  }
  if (!keepsAlive) typeof timer === "number" ? deno?.unrefTimer(timer) : timer.unref();
  return () => clearTimeout(timer);
}

/** Only the request that made a timer can clear it there, so another has it do nothing. */
function afterInRequest(ms: number, task: () => void): Cancel {
  const { setTimeout, clearTimeout } = realTime();
  let isWanted = true;
  try {
    const timer = setTimeout(() => isWanted && task(), ms);
    return () => (isWanted = false, clearTimeout(timer));
  } catch {
    return () => {}; // Outside a request there are no timers, just as there are none after one.
  }
}

/** A wait that is canceled keeps its memory until its time is up, so a long one goes in parts. */
const LONGEST_WAIT_MS = 2000;

/** Runs `task` after `ms`, without keeping the process alive for it. */
export function later(ms: number, task: () => void): Cancel {
  if (!deno || typeof SharedArrayBuffer !== "function") return after(ms, task, false);
  // Deno's test sanitizers take any timer for a leak of the test's, but not a wait that times out.
  const canceled = new Int32Array(new SharedArrayBuffer(4));
  function wait(left: number): void {
    const { value } = Atomics.waitAsync(canceled, 0, 0, Math.min(left, LONGEST_WAIT_MS));
    Promise.resolve(value).then(() => {
      if (!canceled[0]) left > LONGEST_WAIT_MS ? wait(left - LONGEST_WAIT_MS) : task();
    });
  }
  wait(Math.max(ms, 1));
  return () => {
    canceled[0] = 1;
    Atomics.notify(canceled, 0);
  };
}

let tick: { readonly due: number; readonly tasks: (() => void)[] } | undefined;

/**
 * As {@linkcode later}, but `task` may run sooner, with another. Waking up costs a server as much as
 * logging several requests, so those who wait a few milliseconds do it together.
 */
export function byTick(ms: number, task: () => void): void {
  const due = now() + ms;
  if (tick && tick.due <= due) return void tick.tasks.push(task);
  const own = tick = { due, tasks: [task] };
  later(ms, () => {
    if (tick === own) tick = undefined;
    own.tasks.forEach(soon); // Apart, so that one that throws stops no other.
  });
}

/** Waits while Sinon fakes `process.nextTick`, since Node's sockets would then lose their place. */
export async function realTicks(signal: AbortSignal): Promise<void> {
  while (!signal.aborted && "clock" in Object(nodeProcess()?.nextTick)) await sleep(10, signal);
}

/** Waits for `ms`, and keeps the process alive for that. */
export function pause(ms: number): Promise<void> {
  return new Promise((resolve) => after(ms, resolve));
}

/** Waits for `ms` or until `signal` aborts, without keeping the process alive. */
export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      cancel();
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const cancel = later(ms, wake);
    if (signal?.aborted) wake();
    else signal?.addEventListener("abort", wake);
  });
}

/** Stops the thread for `ms`. */
export function sleepSync(ms: number): void {
  if (typeof SharedArrayBuffer !== "function") return;
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** The longest delay that a timer takes; a longer one fires at once. */
export const LONGEST_DELAY = 2 ** 31 - 1;

/**
 * Keeps the process alive until `work` settles. Resolves to `undefined` if `ms` pass first, or if
 * `signal` aborts.
 */
export function within<T>(
  ms: number,
  work: Promise<T>,
  signal?: AbortSignal,
): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const stop = (): void => (cancel(), signal?.removeEventListener("abort", giveUp));
    const giveUp = (): void => (stop(), resolve(undefined));
    const cancel = after(signal?.aborted ? 0 : Math.min(Math.max(ms, 0), LONGEST_DELAY), giveUp);
    signal?.addEventListener("abort", giveUp);
    work.finally(stop).then(resolve, reject);
  });
}
