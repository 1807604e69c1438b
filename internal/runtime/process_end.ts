import { deno, isolatesRequests, nodeProcess } from "./host.ts";
import { processWide } from "./process_wide.ts";
import { nextTurn } from "./timers.ts";
import { listenForUncaught } from "./uncaught.ts";

/** Writes the record of a crash. `wasHandled` says that the program's own handler ended it. */
export type CrashWriter = (wasHandled: boolean) => void;

/** What to do as the program ends. */
export interface EndHooks {
  /** The event loop is empty. Returns whether that started more work. */
  idle(): boolean;
  /** The program ends now, or is likely to. This cannot await. */
  exit(): void;
  /** Nothing has caught `error`. Returns what to call if that turns out to end the program. */
  uncaught?(error: unknown): CrashWriter | undefined;
}

/** Listens for every way of ending that the runtime announces, and changes none of them. */
export function listenForEnd(hooks: EndHooks): void {
  const all = processWide("end hooks", (): EndHooks[] => []);
  if (all.push(hooks) > 1) return;
  const idle = (): boolean => all.map((each) => each.idle()).includes(true);
  const drain = (): void => all.forEach((each) => each.exit());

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
      // Of several copies of the package, the latest one that has a logger writes the record.
      pending = all.reduceRight<typeof pending>(
        (writer, each) => writer ?? each.uncaught?.(error),
        undefined,
      );
      nextTurn(() => pending = undefined);
    },
    unhandled() {
      crash(false);
      // Deno sends no `unload` after an uncaught error.
      if (deno) drain();
    },
  });

  function exit(status: number): void {
    if (status !== 0) crash(true);
    drain();
  }
  if (deno) {
    addEventListener("beforeunload", (event) => {
      if (idle()) event.preventDefault();
    });
    addEventListener("unload", () => exit(deno!.exitCode));
    return;
  }
  const process = nodeProcess();
  if (process) process.on("beforeExit", idle).on("exit", exit);
  else if (!isolatesRequests()) globalThis.addEventListener?.("pagehide", idle);
}

/** Ends the process, where there is one. */
export function exitProcess(status: number): void {
  if (deno) deno.exit(status);
  else nodeProcess()?.exit(status);
}
