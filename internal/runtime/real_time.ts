/**
 * The runtime's own timers and clock. A test's fake ones may never fire, and an output that waited
 * for one would stall for good. Only the time on a record follows a fake clock.
 */

import { builtin, deno } from "./host.ts";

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
