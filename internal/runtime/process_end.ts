import { deno, isolatesRequests, nodeProcess } from "./host.ts";
import { nextTurn, now } from "./timers.ts";
import { listenForUncaught } from "./uncaught.ts";

/** A program that is still running this long after a crash has survived it, and its exit status is its own. */
const RUNS_ON_MS = 1000;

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

/** Listens for every way of ending that the runtime announces. The only thing it changes is a status of 0 after a crash. */
export function listenForEnd(hooks: EndHooks): void {
  /** The writer for the error that the program's handlers are told of in this turn. */
  let pending: CrashWriter | undefined;
  /** Whether an error has found no handler. Bun runs on for a moment, and what fails then only follows from it. */
  let hasCrashed = false;
  let crashedAt = -Infinity;
  function writeCrash(): void {
    const write = pending;
    pending = undefined;
    write?.(!hasCrashed);
  }
  function exit(status: number): void {
    if (status !== 0) writeCrash();
    // Bun runs the timers that have become due while the record was written, and one may exit with 0.
    else if (!deno && hasCrashed && now() - crashedAt < RUNS_ON_MS) nodeProcess()!.exitCode = 1;
    hooks.exit();
  }
  listenForUncaught({
    seen(error) {
      if (!hasCrashed) pending = hooks.uncaught(error);
    },
    handled: () => nextTurn(() => pending = undefined),
    rethrown: () => pending && exit(1),
    unhandled() {
      hasCrashed = true;
      writeCrash();
      crashedAt = now();
      // Deno sends no `unload` after an uncaught error.
      if (deno) hooks.exit();
    },
  });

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
