/** What a logger does when a crash or a signal ends the program. */

import { disposable, type Undo } from "../internal/disposal.ts";
import { Check } from "../internal/options.ts";
import { isWorker } from "../internal/runtime/host.ts";
import type { CrashWriter } from "../internal/runtime/process_end.ts";
import {
  confirmed,
  listenForSignals,
  raise,
  type StopSignal,
} from "../internal/runtime/signals.ts";
import { drainAtExit } from "../outputs/streams/ending.ts";
import { currentScope, runInScope, runUnscoped } from "../record/scope.ts";
import { errorRecords } from "./core.ts";
import type { Logger } from "./logger.ts";
import { checkLogger, type LoggerNode } from "./logger_node.ts";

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

/** The loggers to flush. One listener serves them all, so that none ends the process while another is flushing. */
const watches = new Set<{ readonly logger: LoggerNode }>();
let stopListening: (() => void) | undefined;

function stop(): void {
  stopListening?.();
  stopListening = undefined;
}

async function onSignal(signal: StopSignal, handled: boolean): Promise<void> {
  const loggers = [...watches].map(({ logger }) => logger);
  if (handled) return loggers.forEach((logger) => logger.flush());

  // signal-exit would end the process before the flush, if it found itself the only listener now.
  await Promise.resolve();
  stop(); // A second signal now ends the process at once.
  const deliver = (isCertain: boolean): Promise<unknown> =>
    Promise.all(loggers.map(({ core }) => core.deliverAll(isCertain)));
  const real = confirmed(signal);
  // The program runs on while the signal is in doubt, and so may log more.
  await Promise.all([deliver(!real), real?.then(() => deliver(true))]);
  drainAtExit();
  raise(signal);
}

/**
 * Makes SIGINT and SIGTERM flush `logger`, after which the process ends as it would have. If the
 * program has its own handler from `process.on`, that still decides when to end. The returned
 * function undoes this, when it is called or disposed of. A container's first process cannot be
 * ended by the signal, so it exits with 128 plus the signal's number.
 *
 * Deno's watcher announces a restart with a SIGTERM that looks real, and would die of a real one.
 * So on Deno the program runs for one more second after SIGTERM, unless it can be seen that there
 * is no watcher: on Linux, with `--allow-all`. As with any handler of SIGTERM, a restart takes half
 * a second more.
 *
 * The package signal-exit does not count as a handler of the program's. Do not combine this
 * function with `Deno.addSignalListener`, because it cannot see those handlers, and they would run
 * twice.
 */
export function flushOnSignals(logger: Logger): Undo {
  const watch = { logger: checkLogger(logger, new Check("flush on signals")) };
  watches.add(watch);
  stopListening ??= listenForSignals(onSignal);

  function undo(): void {
    watches.delete(watch);
    if (watches.size === 0) stop();
  }
  return disposable(undo);
}
