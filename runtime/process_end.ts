import { deno, nodeProcess } from "./host.ts";
import { later, nextTurn } from "./timers.ts";

/** What to do as the program ends. */
export interface EndHooks {
  /** The event loop is empty. Returns whether that started more work. */
  idle(): boolean;
  /** The program ends now, or is likely to. This cannot await. */
  exit(): void;
}

/** Listens for every way of ending that the runtime announces, and changes none of them. */
export function listenForEnd({ idle, exit }: EndHooks): void {
  if (deno) {
    addEventListener("beforeunload", (event) => {
      if (idle()) event.preventDefault();
    });
    addEventListener("unload", exit);
    listenForUncaught(exit);
    return;
  }
  const process = nodeProcess();
  if (process) process.on("beforeExit", idle).on("exit", exit);
  else globalThis.addEventListener?.("pagehide", idle);
}

/** Deno sends no `unload` after an uncaught error, so the error's own event is the only notice. */
function listenForUncaught(exit: () => void): void {
  const listener = (event: { type: string; defaultPrevented: boolean }): void => {
    const handlers = ["uncaughtException", ...event.type === "error" ? [] : ["unhandledRejection"]];
    if (!event.defaultPrevented && !handlers.some((name) => nodeProcess()?.listenerCount(name))) {
      exit();
    }
    listenLast();
  };
  // Only the last listener knows whether the program has handled the error.
  const listenLast = (): void => {
    for (const type of ["error", "unhandledrejection"]) {
      removeEventListener(type, listener);
      addEventListener(type, listener);
    }
  };
  listenLast();
  later(0, listenLast);
}

/** Ends the process, where there is one. */
export function exitProcess(status: number): void {
  if (deno) deno.exit(status);
  else nodeProcess()?.exit(status);
}

const SIGNALS = { SIGINT: 2, SIGTERM: 15 } as const;

/** A signal that asks a process to stop. */
export type StopSignal = keyof typeof SIGNALS;

/**
 * Calls `listener` on SIGINT and SIGTERM, until the returned function is called. `handled` says
 * whether the program has a handler of its own from `process.on` or `process.once`.
 */
export function listenForSignals(
  listener: (signal: StopSignal, handled: boolean) => void,
): () => void {
  const process = nodeProcess();
  // A handler from `once` that ran before ours is gone by then, so its removal is what shows it.
  let justRemoved: unknown;
  const noteRemoval = (event: unknown): void => {
    justRemoved = event;
    nextTurn(() => justRemoved = undefined);
  };
  process?.on("removeListener", noteRemoval);
  const removers = (Object.keys(SIGNALS) as StopSignal[]).map((signal) => {
    const handler = (): void =>
      listener(signal, justRemoved === signal || process!.listenerCount(signal) > 1);
    process?.prependListener(signal, handler);
    return () => process?.off(signal, handler);
  });
  return () => {
    process?.off("removeListener", noteRemoval);
    removers.forEach((remove) => remove());
  };
}

/** Sends `signal` to this process, or exits with the shell's status for it if that is refused. */
export function raise(signal: StopSignal): void {
  const process = nodeProcess();
  try {
    process?.kill(process.pid, signal);
  } catch {
    exitProcess(128 + SIGNALS[signal]);
  }
}
