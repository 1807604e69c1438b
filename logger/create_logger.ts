import { Check, isObject, unlessEmpty } from "../internal/options.ts";
import { reportTo } from "../internal/report.ts";
import { noteSetUp } from "../internal/runtime/open_destinations.ts";
import { consoleOutput } from "../outputs/console_output.ts";
import { toNode } from "../outputs/streams/custom_output.ts";
import type { OutputLike } from "../outputs/streams/output.ts";
import { BoundFields } from "../record/bound_fields.ts";
import type { AnyFields } from "../record/entry.ts";
import { credentials } from "../record/masking/credentials.ts";
import {
  readRules,
  REDACT_OPTIONS,
  type RedactOptions,
  redactorFor,
} from "../record/masking/redact_rules.ts";
import type { Span } from "../record/trace.ts";
import { Core } from "./core.ts";
import { adoptRules, logCrashes } from "./default_logger.ts";
import { levelFromEnvironment, parseLevelRules } from "./levels.ts";
import type { LevelSpec, Logger } from "./logger.ts";
import { LoggerNode } from "./logger_node.ts";
import { RecordSettings } from "./record_settings.ts";

/** Options for {@linkcode createLogger}. */
export interface LoggerOptions extends RedactOptions {
  /**
   * A level, or levels by name as in `"info,db=debug"`. If absent or empty, it is the variable
   * `LOG_LEVEL`, or else `"info"`. Deno reads that variable only if it has the permission already.
   */
  level?: LevelSpec;
  /** Fields for every record. */
  fields?: AnyFields;
  /** Where records go. Defaults to `consoleOutput()`. */
  output?: OutputLike;
  /**
   * Adds the caller's place to each record, as `file: "main.ts:34"`, at the cost of a stack trace.
   * Bun drops the frame of a tail call, so for `() => log.info("x")` it names that function's
   * caller.
   */
  callSite?: boolean;
  /**
   * Writes each stack, and `callSite`'s place, with the files and lines of the source. It uses the map that a
   * script names, or else the one beside it. A map is read when a stack first needs it, inside that log call.
   * A frame stays as it is if its map is missing, bad, larger than 32 MiB or not permitted to be read.
   *
   * A map that leads to another bundle is followed. Only local files that end in `.js`, `.mjs`,
   * `.cjs` or `.map` are read. Only the first 100 frames of a stack are mapped, and the names of
   * functions stay.
   */
  sourceMaps?: boolean;
  /**
   * Functions that are run for each record to add fields, such as the current tenant. One that
   * throws is reported and skipped.
   */
  enrichers?: readonly (() => AnyFields | undefined | void)[];
  /**
   * Gives OpenTelemetry's active span, as `() => trace.getActiveSpan()` does. Its ids become
   * `trace_id` and `span_id`, and beat those of a request's `traceparent`.
   *
   * An access record has the span that was active when its request arrived. `OTEL_DENO` opens a
   * span for `Deno.serve`, but not for `node:http`. Spillway's own requests to a collector join no
   * trace.
   */
  activeSpan?: () => Span | null | undefined;
  /**
   * Takes the logger's own failures. By default they go to stderr, about ten in ten seconds.
   *
   * A failure that repeats is reported once, and again if it comes back after a success. While it
   * lasts, three different errors are reported at once, and then one more each minute. If stderr is
   * full or has had its share, the next report says how many were withheld, and the records that they
   * cost are added up after the ten seconds or at the program's end.
   */
  onError?: (error: Error) => void;
  /** What `fatal` calls in place of ending the process. */
  exit?: (status: number) => unknown;
}

const OPTIONS = [
  "level",
  "fields",
  "output",
  "callSite",
  "sourceMaps",
  ...REDACT_OPTIONS,
  "enrichers",
  "activeSpan",
  "onError",
  "exit",
];

/**
 * Makes a logger.
 *
 * ```ts
 * import { createLogger, jsonOutput } from "@spillway/log";
 *
 * const logger = createLogger({ level: "debug", fields: { service: "api" }, output: jsonOutput() });
 * logger.child({ user: 7 }).warn("Card declined", { amount: 12.5 });
 * ```
 *
 * Once a logger exists, an uncaught error or rejection gets a fatal record. That goes to the logger
 * of the request or task, or else to the one given to `setLogger`, or else to the first that was
 * created.
 *
 * - The record has the request's id where the runtime keeps it: for a rejection, and on Bun also
 *   for a throw in a timer. Bun loses it for a promise that Bun itself rejects, such as a `fetch`'s.
 * - If a handler of the program's keeps it alive, nothing is written. If that handler throws, or
 *   exits with a failure at once, the record is written, though an error that the handler logs can
 *   take its place. A handler that exits later must log the error itself.
 * - A Worker's crash is logged at error, because its parent may survive it.
 * - No record is written under `bun --hot`, where no error ends the program, or to a logger that
 *   the error has closed on its way out of an `await using`.
 *
 * @throws {TypeError} If an option is unknown or wrong. The message names it and its value.
 */
export function createLogger(options?: LoggerOptions): Logger;
export function createLogger(options: LoggerOptions = {}, destination?: unknown): Logger {
  const logger = rootLogger(options);
  logCrashes(logger);
  noteSetUp();
  const { redactor } = logger.settings;
  if (redactor) adoptRules(redactor.rules);
  if (isObject(destination) || typeof destination === "string") {
    logger.core.report(
      new TypeError("Cannot use createLogger's second argument: pass it in the option output"),
    );
  }
  return logger;
}

/** The logger that `options` describe. */
export function rootLogger(options: LoggerOptions): LoggerNode {
  const check = new Check("create logger");
  const { fields = {}, callSite = false, enrichers = [] } = check.options(options, OPTIONS);
  const mask = (text: string): string => (settings.redactor ?? credentials()).text(text);
  const report = reportTo(check.optionalFunction("onError", options.onError), mask);
  const settings = new RecordSettings(redactorFor(readRules(options, check, report)));
  const level = unlessEmpty(options.level) ?? levelFromEnvironment(report);
  parseLevelRules(level, check);
  const root = BoundFields.of(check.object("fields", fields));
  const core = new Core({
    settings: () => settings,
    rootKeys: root.struct.keys,
    callSite: check.boolean("callSite", callSite),
    sourceMaps: check.boolean("sourceMaps", options.sourceMaps ?? false),
    activeSpan: check.optionalFunction("activeSpan", options.activeSpan),
    enrichers: check.array("enrichers", enrichers)
      .map((enricher, index) => check.function(`enrichers[${index}]`, enricher)),
    report,
    exit: check.optionalFunction("exit", options.exit),
    output: toNode(options.output === undefined ? consoleOutput() : options.output, check),
  });
  const logger = core.owner = new LoggerNode({ core, root });
  logger.setLevel(level);
  return logger;
}
