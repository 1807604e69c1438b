import { builtin, deno, isBun, isolatesRequests, nodeProcess } from "./host.ts";
import { nextTurn, soon } from "./timers.ts";

/** Writes the record of a crash. `wasHandled` says that the program's own handler ended it. */
export type CrashWriter = (wasHandled: boolean) => void;

/** What to do as the program ends. */
export interface EndHooks {
  /** The event loop is empty. Returns whether that started more work. */
  idle(): boolean;
  /** The program ends now, or is likely to. This cannot await. */
  exit(): void;
  /** Nothing has caught `error`. Returns what to call if that turns out to end the program. */
  uncaught(error: unknown): CrashWriter | undefined;
}

/** Listens for every way of ending that the runtime announces, and changes none of them. */
export function listenForEnd(hooks: EndHooks): void {
  /** The writer for the error that the program's handlers are told of in this turn. */
  let pending: CrashWriter | undefined;
  let hasCrashed = false;
  function crash(wasHandled: boolean): void {
    // Bun runs on for a moment after a crash, and what fails then only follows from it.
    if (!pending || hasCrashed) return;
    hasCrashed = true;
    pending(wasHandled);
  }
  listenForUncaught({
    seen(error) {
      pending = hooks.uncaught(error);
      nextTurn(() => pending = undefined);
    },
    unhandled() {
      crash(false);
      // Deno sends no `unload` after an uncaught error.
      if (deno) hooks.exit();
    },
  });

  function exit(status: number): void {
    if (status !== 0) crash(true);
    hooks.exit();
  }
  if (deno) {
    addEventListener("beforeunload", (event) => {
      if (hooks.idle()) event.preventDefault();
    });
    addEventListener("unload", () => exit(deno!.exitCode));
    return;
  }
  const process = nodeProcess();
  if (process) process.on("beforeExit", hooks.idle).on("exit", exit);
  else if (!isolatesRequests()) globalThis.addEventListener?.("pagehide", hooks.idle);
}

/** Ends the process, where there is one. */
export function exitProcess(status: number): void {
  if (deno) deno.exit(status);
  else nodeProcess()?.exit(status);
}

// Learns of the errors that nothing catches, and changes nothing about what then happens.

const REJECTION = "unhandledRejection";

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
  const flags = isBun() ? process!.execArgv.join(" ") : "";
  // No error ends a program that runs under `bun --hot`.
  if (/(?:^| )--hot\b/.test(flags)) return;
  process?.on("uncaughtExceptionMonitor", (error) => {
    listener.seen(error);
    if (!hasExceptionHandler()) listener.unhandled();
  });
  // With these flags a rejection either ends nothing or reaches the monitor.
  const isFlagged = /--unhandled-rejections[= ](?:none|strict|throw|warn)/.test(flags);
  if (isBun() && !isFlagged) listenForRejections(listener);
}

function hasExceptionHandler(): boolean {
  const process = nodeProcess();
  return Boolean(
    process?.listenerCount("uncaughtException") || process?.hasUncaughtExceptionCaptureCallback?.(),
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
    if (process.listenerCount(REJECTION) > 0) return;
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
  function onEvent(event: Event): void {
    const isRejection = event.type === "unhandledrejection";
    // The error of a worker reaches its parent only as a message.
    const { reason, error, message } = event as Partial<PromiseRejectionEvent & ErrorEvent>;
    listener.seen(isRejection ? reason : error ?? message);
    afterListeners(event, onEvent, (isCanceled) => {
      const isHandled = isCanceled || hasExceptionHandler() ||
        (isRejection && Boolean(nodeProcess()?.listenerCount(REJECTION)));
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
