import { isWorker } from "../internal/runtime/host.ts";
import type { CrashWriter } from "../internal/runtime/process_end.ts";
import { currentScope, runInScope, runUnscoped } from "../record/scope.ts";
import { errorRecords } from "./core.ts";
import type { LoggerNode } from "./logger_node.ts";

/** Prepares the record of an uncaught error, in the context in which that was thrown. */
export function crashWriter(error: unknown, logger: LoggerNode): CrashWriter {
  const scope = currentScope();
  const errorsBefore = errorRecords.count;
  return (wasHandled) => {
    // A handler that logs an error and then exits has told of the crash itself.
    if (wasHandled && errorRecords.count > errorsBefore) return;
    // A logger is closed by then if the error has left its `await using`. The runtime still reports it.
    if (logger.core.isClosed) return;
    function write(): void {
      // Whether a worker's crash ends the program is for its parent to decide, and to log.
      if (isWorker()) logger.error("A worker crashed", { error });
      else logger.log("fatal", "The program crashed", { type: "crash", error });
    }
    if (scope) runInScope(scope, write);
    else runUnscoped(write);
  };
}
