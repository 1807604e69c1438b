/** Learns of the errors that nothing catches, and changes nothing about what then happens. */

import { builtin, deno, hasLoadedProcess, isBun, nodeProcess } from "./host.ts";
import { replace } from "./replace.ts";
import { soon } from "./timers.ts";

const MONITOR = "uncaughtExceptionMonitor";
const EXCEPTION = "uncaughtException";
const REJECTION = "unhandledRejection";

/** What is told of an uncaught error. */
export interface UncaughtListener {
  /** Is told first, in the error's async context where the runtime keeps that. */
  seen(error: unknown): void;
  /** Is told next if the program has a handler for it. */
  handled(): void;
  /** Is told on Deno and Node if that handler throws, which ends the program with no other notice. */
  rethrown(): void;
  /** Is told next if no handler of the program's takes the error, which then ends the program. */
  unhandled(): void;
}

export function listenForUncaught(listener: UncaughtListener): void {
  if (deno) return listenToEvents(listener);
  const process = nodeProcess();
  const flags = isBun() ? process!.execArgv.join(" ") : "";
  // No error ends a program that runs under `bun --hot`.
  if (/(?:^| )--hot\b/.test(flags)) return;
  process?.on(MONITOR, (error) => {
    listener.seen(error);
    if (hasExceptionHandler()) listener.handled();
    else listener.unhandled();
  });
  if (!isBun()) return watchHandlers(listener);
  // With these flags a rejection either ends nothing or reaches the monitor.
  const isFlagged = /--unhandled-rejections[= ](?:none|strict|throw|warn)/.test(flags);
  if (!isFlagged) listenForRejections(listener);
}

function hasExceptionHandler(): boolean {
  const process = nodeProcess();
  return Boolean(
    process?.listenerCount(EXCEPTION) || process?.hasUncaughtExceptionCaptureCallback?.(),
  );
}

/**
 * Bun's monitor misses most rejections, and any listener for them keeps the program alive. So this
 * listener rejects again if the program has none of its own.
 */
function listenForRejections(listener: UncaughtListener): void {
  const process = nodeProcess()!;
  /** The rejections that end the program. They are made again once all of this turn's are known. */
  const fatal: unknown[] = [];
  function onRejection(reason: unknown): void {
    if (reason === fatal) {
      // This cannot wait for a microtask, which Bun would not run if the program has nothing left to do.
      process.off(REJECTION, onRejection);
      for (const each of fatal) Promise.reject(each);
      return;
    }
    listener.seen(reason);
    if (process.listenerCount(REJECTION) > 0) return listener.handled();
    listener.unhandled();
    if (fatal.push(reason) === 1) Promise.reject(fatal);
  }
  // A listener from `once` is gone by the time that it has run, so this one has to come first.
  function listenFirst(): void {
    if (fatal.length === 0) {
      process.off(REJECTION, onRejection).prependListener(REJECTION, onRejection);
    }
  }
  hideListener(onRejection);
  // Other code may also want to come first, so each listener makes this one move only once.
  const passed = new WeakSet<object>([onRejection]);
  process.on("newListener", (event, added) => {
    if (event !== REJECTION || passed.has(added)) return;
    passed.add(added);
    soon(listenFirst);
  });
  listenFirst();
}

/** Some programs add their handler only if there is none yet, and so must not see this one. */
function hideListener(own: unknown): void {
  const process: NodeJS.EventEmitter = nodeProcess()!;
  const { listeners, listenerCount } = process;
  process.listeners = (event) => listeners.call(process, event).filter((each) => each !== own);
  process.listenerCount = (event, wanted) =>
    event === REJECTION && !wanted
      ? process.listeners(event).length
      : listenerCount.call(process, event, wanted);
}

/** Deno announces an uncaught error with an event, which a handler of the program's cancels. */
function listenToEvents(listener: UncaughtListener): void {
  // A program that has not loaded `process` yet has no handler there, and is spared that time.
  if (hasLoadedProcess()) watchHandlers(listener);
  function onEvent(event: Event): void {
    watchHandlers(listener);
    const isRejection = event.type === "unhandledrejection";
    // The error of a worker reaches its parent only as a message.
    const { reason, error, message } = event as Partial<PromiseRejectionEvent & ErrorEvent>;
    listener.seen(isRejection ? reason : error ?? message);
    afterListeners(event, onEvent, (isCanceled) => {
      const isHandled = isCanceled || hasExceptionHandler() ||
        (isRejection && Boolean(nodeProcess()?.listenerCount(REJECTION)));
      if (isHandled) listener.handled();
      else listener.unhandled();
    });
  }
  addEventListener("error", onEvent);
  addEventListener("unhandledrejection", onEvent);
}

let watchingEmit: unknown;

/**
 * Watches the calls of the handlers from `process.on`. Deno and Node send no event if one of them throws.
 * On Deno, one that is older than the logger can also exit before the listeners above have had their turn.
 */
function watchHandlers(listener: UncaughtListener): void {
  const process = nodeProcess();
  // signal-exit puts back the function that it found when it was imported.
  if (!process || process.emit === watchingEmit) return;
  replace(process, "emit", (emit) =>
    function (event, ...args) {
      if (event === MONITOR) listener.seen(args[0]);
      let hasThrown = [MONITOR, EXCEPTION, REJECTION].includes(event);
      try {
        const hadListeners = emit.call(this, event, ...args);
        hasThrown = false;
        return hadListeners;
      } finally {
        if (hasThrown) listener.rethrown();
      }
    });
  watchingEmit = process.emit;
}

/** Calls `then` once the listeners after `own` have had their chance to cancel `event`. */
function afterListeners(event: Event, own: unknown, then: (isCanceled: boolean) => void): void {
  const isCanceled = (): boolean => Reflect.get(Event.prototype, "defaultPrevented", event);
  const listeners = builtin("node:events")?.getEventListeners(globalThis, event.type);
  if (isCanceled() || listeners?.at(-1) === own) return then(isCanceled());
  // No code can run between the last listener and the program's end, except for this getter, by
  // which Deno asks whether the event was canceled.
  Object.defineProperty(event, "defaultPrevented", {
    configurable: true,
    get(): boolean {
      if (event.eventPhase === Event.NONE) {
        Reflect.deleteProperty(event, "defaultPrevented");
        then(isCanceled());
      }
      return isCanceled();
    },
  });
}
