/** `log`, and the loggers that it stands for outside any context. */

import { Check } from "../internal/options.ts";
import { reportToStderr } from "../internal/report.ts";
import { bufferedConsole, directConsole } from "../outputs/console_output.ts";
import { Router } from "../outputs/routing.ts";
import { ending, watchForEnd } from "../outputs/streams/ending.ts";
import type { OutputNode, WaitOptions } from "../outputs/streams/output.ts";
import { UNBOUND } from "../record/bound_fields.ts";
import { redactorFor } from "../record/masking/redact_rules.ts";
import type { Rules } from "../record/masking/redactor.ts";
import { currentScope, runUnscoped } from "../record/scope.ts";
import { Core } from "./core.ts";
import { levelFromEnvironment, LevelNode } from "./levels.ts";
import type { LevelSpec, Logger } from "./logger.ts";
import {
  checkLogger,
  type Follow,
  givenLoggerIn,
  loggerIn,
  LoggerNode,
  nopLogger,
  ownLoggerIn,
} from "./logger_node.ts";
import { crashWriter } from "./program_end.ts";
import { RecordSettings } from "./record_settings.ts";

/** The logger that was given to `setLogger`. */
let chosen: LoggerNode | undefined;
let initial: { readonly logger: LoggerNode; readonly output: OutputNode } | undefined;
/** What the loggers that were made before `setLogger` mask. The initial logger masks that too. */
let adopted: Pick<Rules, "keys" | "texts"> = { keys: [], texts: [] };
let initialSettings: RecordSettings | undefined;

/** `known`, and those of `added` that it lacks. A pattern is compared by how it is written. */
function union<Rule>(known: readonly Rule[], added: readonly Rule[]): Rule[] {
  return [...new Map([...known, ...added].map((rule) => [String(rule), rule])).values()];
}

/**
 * Makes `log` mask by a new logger's rules too, until `setLogger` is called. The program may
 * believe that `log` is that logger.
 */
export function adoptRules({ keys, texts }: Rules): void {
  if (chosen || keys.length + texts.length === 0) return;
  adopted = { keys: union(adopted.keys, keys), texts: union(adopted.texts, texts) };
  initialSettings = undefined;
}

/** The logger that serves until `setLogger`. It is made at its first use, not at import. */
function initialLogger(): LoggerNode {
  if (initial) return initial.logger;
  const output: Router = new Router(
    [directConsole()],
    (entry, pass) => pass(output.children.at(-1)!, entry),
  );
  const settings = (): RecordSettings =>
    initialSettings ??= new RecordSettings(redactorFor({ ...adopted, credentials: true }));
  const core = new Core({ output, report: reportToStderr, settings });
  // Its first use may be in a request, but it belongs to the whole program.
  const logger = core.owner = runUnscoped(() => new LoggerNode({ core, root: UNBOUND }));
  logger.setLevel(levelFromEnvironment(reportToStderr));
  initial = { logger, output };
  logCrashes();
  return logger;
}

function programLogger(): LoggerNode {
  return chosen ?? initialLogger();
}

/** The logger for a server that was given none. It never waits for the console's reader. */
export function serverLogger(): LoggerNode {
  const logger = programLogger();
  if (logger.core === initial?.logger.core && initial.output.children.length === 1) {
    initial.output.children = [...initial.output.children, bufferedConsole()];
  }
  return logger;
}

/** The logger for a task that was given none. It writes where `log` does, with no context's fields. */
export function taskLogger(): LoggerNode {
  const usual = programLogger();
  const { base: { core, root }, levels, ownSettings } = loggerIn(currentScope()) ?? usual;
  if (core !== usual.core) {
    const parts = { levels: new LevelNode(levels.top), ownSettings, isChild: true };
    return new LoggerNode({ core, root }, parts);
  }
  if (ownSettings === usual.ownSettings) return usual;
  // What the logger in context masks stays masked.
  const child = usual.child({}) as LoggerNode;
  child.ownSettings = ownSettings.over(usual.ownSettings);
  return child;
}

/** The first logger that the program created, or the next one once that has been closed. */
let firstCreated: LoggerNode | undefined;

/** Makes a crash be logged. A logger that the program has `created` takes the record if no other does. */
export function logCrashes(created?: LoggerNode): void {
  if (!firstCreated || firstCreated.core.isClosed) firstCreated = created ?? firstCreated;
  ending.uncaught = (error) =>
    crashWriter(error, loggerIn(currentScope()) ?? chosen ?? firstCreated ?? initialLogger());
  watchForEnd();
}

/** The field belongs to the innermost context, so that it cannot leak into another. */
function setDefaultField(name: string, value: unknown): void {
  const scope = currentScope();
  const logger = ownLoggerIn(scope) ?? programLogger();
  if (!scope?.unit || scope === scope.work) return logger.setField(name, value);
  scope.assign(name, value);
  if (!logger.overrides(name)) return;
  // The logger's own field would beat the context's, so a child without it stands in here.
  const child = logger.child({});
  child.setField(name, undefined);
  scope.logger = scope.givenLogger = child;
}

/**
 * The default logger. It and its children follow the logger in context, or else the one given to
 * {@linkcode setLogger}. Until then it writes straight to the console, at `LOG_LEVEL` or info.
 *
 * ```ts
 * import { log } from "@spillway/log";
 *
 * log.info("Works with no set-up", { answer: 42 });
 * ```
 *
 * Its `setField` sets a field of the innermost `withFields`, task or request, and outside them one
 * of the program. Its `setLevel` always sets the program's level.
 *
 * It masks credentials. Until `setLogger` is called, it also masks by the `redact` and `redactText`
 * rules of every logger that the program has created.
 */
export const log: Logger = Object.assign(
  new LoggerNode((inContext) => inContext ?? programLogger()),
  {
    setField: setDefaultField,
    // The level is the program's even inside a request, which is where an admin route sets it.
    setLevel: (spec: LevelSpec) => programLogger().setLevel(spec),
    // `log` stands for the program's logger, even if that is a child, and so closes its output.
    close: (options?: WaitOptions) => (log as LoggerNode).core.close(options),
  },
);

/** Makes `logger` the one that {@linkcode log} and its children write to. */
export function setLogger(logger: Logger): void {
  chosen = checkLogger(logger, new Check("set logger")).resolve();
  adopted = { keys: [], texts: [] };
  initialSettings = undefined;
}

/** The logger that was given to {@linkcode setLogger}, or else the one that serves until then. */
export function getLogger(): Logger {
  return programLogger();
}

/**
 * The logger in context, which a request, a task or {@linkcode withLogger} set. Outside those it is the
 * logger that was given to `setLogger`, and before that call it is `nopLogger`.
 */
export function fromContext(): Logger {
  return givenLoggerIn(currentScope()) ?? chosen ?? nopLogger;
}

/**
 * A logger for a library. It is silent until the application calls `setLogger`. From then on it writes
 * through the application's logger, under `name` and with the context's fields.
 *
 * ```ts
 * import { createLogger, libraryLogger, setLogger } from "@spillway/log";
 *
 * const logger = libraryLogger("mylib");
 * logger.info("Nobody sees this");
 * setLogger(createLogger({ level: "info,mylib=debug" }));
 * logger.debug("Connected"); // has logger=mylib
 * ```
 *
 * It can be made at import time, and by another copy of the package than the application's. Until
 * `setLogger`, its `fatal` does not exit.
 */
export function libraryLogger(name: string): Logger {
  new Check("create library logger").text("name", name);
  const follow: Follow = (inContext) => chosen ? inContext ?? chosen : nopLogger as LoggerNode;
  // It may be made in a request, by a module that is imported there, but it is the whole program's.
  return runUnscoped(() =>
    new LoggerNode(Object.assign(follow, { isKeptByCopies: true })).named(name)
  );
}
