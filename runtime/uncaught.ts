/** Learns of the errors that nothing catches, and changes nothing about what then happens. */

import { builtin, deno, isBun, nodeProcess } from "./host.ts";
import { later, soon } from "./timers.ts";

/** What is told of an uncaught error. */
export interface UncaughtListener {
  /** Is told first, in the error's async context where the runtime keeps that. */
  seen(error: unknown): void;
  /** Is told next if no handler of the program's takes the error, which then ends the program. */
  unhandled(): void;
}

export function listenForUncaught(listener: UncaughtListener): void {
  if (deno) return listenToEvents(listener);
  const process = nodeProcess();
  process?.on("uncaughtExceptionMonitor", (error) => {
    listener.seen(error);
    if (!hasExceptionHandler()) listener.unhandled();
  });
  // With these flags a rejection either ends nothing or reaches the monitor.
  const isFlagged = /--unhandled-rejections[= ](?:none|strict|throw|warn)/;
  if (isBun() && !isFlagged.test(process!.execArgv.join(" "))) listenForRejections(listener);
}

function hasExceptionHandler(): boolean {
  const process = nodeProcess();
  return Boolean(
    process?.listenerCount("uncaughtException") || process?.hasUncaughtExceptionCaptureCallback?.(),
  );
}

/** By this time Bun has dealt with a rejection, and a program that still runs has survived it. */
const SURVIVED_MS = 100;

/**
 * Bun's monitor misses most rejections, and any listener for them keeps the program alive. So this
 * listener steps aside each time, and if it was the only one it rejects again.
 */
function listenForRejections(listener: UncaughtListener): void {
  const process = nodeProcess()!;
  const listen = (): unknown => process.prependOnceListener("unhandledRejection", onRejection);
  function onRejection(reason: unknown): void {
    listener.seen(reason);
    if (process.listenerCount("unhandledRejection") > 0) return soon(listen);
    listener.unhandled();
    Promise.reject(reason);
    later(SURVIVED_MS, listen);
  }
  listen();
}

/** Deno announces an uncaught error with an event, which a handler of the program's cancels. */
function listenToEvents(listener: UncaughtListener): void {
  function onEvent(event: Event): void {
    const isRejection = event.type === "unhandledrejection";
    listener.seen(Reflect.get(event, isRejection ? "reason" : "error"));
    afterListeners(event, onEvent, (isCanceled) => {
      const isHandled = isCanceled || hasExceptionHandler() ||
        (isRejection && Boolean(nodeProcess()?.listenerCount("unhandledRejection")));
      if (!isHandled) listener.unhandled();
    });
  }
  addEventListener("error", onEvent);
  addEventListener("unhandledrejection", onEvent);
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
