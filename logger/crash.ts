/** The record of an uncaught error that ends the program. */

import { isWorker } from "../internal/runtime/host.ts";
import type { CrashWriter } from "../internal/runtime/process_end.ts";
import { ending, watchForEnd } from "../outputs/streams/ending.ts";
import { otherContext, shared } from "../record/copies.ts";
import { currentScope, runInScope, runUnscoped } from "../record/scope.ts";
import { errorRecords } from "./core.ts";
import type { Logger } from "./logger.ts";
import { sourceOf } from "./logger_source.ts";
import type { OwnLogger } from "./own_logger.ts";

/** The first logger that the program created, or the next one once that has been closed. */
let firstCreated: OwnLogger | undefined;
let initial: OwnLogger | undefined;

/** Makes a crash be logged. `logger` takes the record if nothing else does. */
export function logCrashes(logger: OwnLogger, kind: "created" | "initial"): void {
  if (kind === "initial") initial = logger;
  else if (!firstCreated || firstCreated.core.isClosed) firstCreated = logger;
  ending.uncaught = prepareRecord;
  watchForEnd();
}

function prepareRecord(error: unknown): CrashWriter {
  const scope = currentScope();
  const logger = sourceOf(scope)?.target ??
    (otherContext()?.logger() ?? (shared().log && shared().logger)) as Logger | undefined ??
    firstCreated ?? initial!;
  const errorsBefore = errorRecords.count;
  return (wasHandled) => {
    // A handler that logs an error and then exits has told of the crash itself.
    if (wasHandled && errorRecords.count > errorsBefore) return;
    // A logger is closed by then if the error has left its `await using`. The runtime still reports it.
    if ((logger as Partial<OwnLogger>).core?.isClosed) return;
    function write(): void {
      // Whether a worker's crash ends the program is for its parent to decide, and to log.
      if (isWorker()) logger.error("A worker crashed", { error });
      else logger.log("fatal", "The program crashed", { type: "crash", error });
    }
    if (scope) runInScope(scope, write);
    else runUnscoped(write);
  };
}
