import { DEBUG, ERROR, FATAL, INFO, LEVELS, OFF, rankOf, TRACE, WARN } from "../record/level.ts";
import type { AnyFields } from "../record/log_record.ts";
import { toPlain } from "../record/value.ts";
import { Check } from "../support/options.ts";
import { Call, type Reader } from "./call_arguments.ts";
import type { ChildOptions, Logger } from "./logger.ts";
import { checkLogger, type LoggerNode } from "./logger_node.ts";
import { pinoReader } from "./pino_arguments.ts";

/** Logs `(message, ...args)` or `(fields, message?, ...args)`, with `%s`, `%d`, `%o` and `%j`. */
export type PinoMethod = (first: unknown, ...args: unknown[]) => void;

/** Options for a {@linkcode PinoLogger}'s `child`. */
export interface PinoChildOptions extends ChildOptions {
  /** Goes before each message, after the parent's. */
  msgPrefix?: string;
}

/** A logger with pino's interface. Made by {@linkcode pinoLogger}. */
export interface PinoLogger
  extends Record<"trace" | "debug" | "info" | "warn" | "error" | "fatal" | "silent", PinoMethod> {
  /** The least severe level that is on, or `"silent"`. It can be assigned to. */
  level: string;
  /** That level as pino's number. */
  readonly levelVal: number;
  /** pino's numbers for the levels. */
  readonly levels: { values: Record<string, number>; labels: Record<number, string> };
  /** What goes before each message. */
  readonly msgPrefix: string | undefined;
  /** Whether a record at `level` would be logged. */
  isLevelEnabled(level: string): boolean;
  /** A logger that adds `bindings` to each record. */
  child(bindings: AnyFields, options?: PinoChildOptions): PinoLogger;
  /** A copy of the fields that it adds. */
  bindings(): Record<string, unknown>;
  /** Adds fields to this logger's later records. */
  setBindings(bindings: AnyFields): void;
  /** Calls `callback` once earlier records are written, with an error if any was not. */
  flush(callback?: (error?: Error) => void): void;
}

const numberOf = (rank: number): number => rank === OFF ? Infinity : 10 * (rank + 1);

class PinoAdapter implements PinoLogger {
  readonly msgPrefix: string | undefined;
  // These are not `#` private, because code for pino extends a logger with `Object.create`.
  private readonly node: LoggerNode;
  private readonly read: Reader;

  constructor(node: LoggerNode, msgPrefix?: string) {
    this.msgPrefix = msgPrefix;
    this.node = node;
    this.read = pinoReader(msgPrefix ?? "");
  }

  // Each calls `emit` itself, which keeps the caller at the depth that `callSite` expects.
  trace(...args: unknown[]): void {
    if (this.node.threshold() <= TRACE) this.node.emit(TRACE, new Call(this.read, args));
  }
  debug(...args: unknown[]): void {
    if (this.node.threshold() <= DEBUG) this.node.emit(DEBUG, new Call(this.read, args));
  }
  info(...args: unknown[]): void {
    if (this.node.threshold() <= INFO) this.node.emit(INFO, new Call(this.read, args));
  }
  warn(...args: unknown[]): void {
    if (this.node.threshold() <= WARN) this.node.emit(WARN, new Call(this.read, args));
  }
  error(...args: unknown[]): void {
    if (this.node.threshold() <= ERROR) this.node.emit(ERROR, new Call(this.read, args));
  }
  fatal(...args: unknown[]): void {
    if (this.node.threshold() <= FATAL) this.node.emit(FATAL, new Call(this.read, args));
  }
  silent(): void {}

  get level(): string {
    return LEVELS[this.node.threshold()] ?? "silent";
  }

  set level(level: string) {
    this.node.setLevel(this.levels.labels[level as unknown as number] ?? level);
  }

  get levelVal(): number {
    return numberOf(this.node.threshold());
  }

  get levels(): PinoLogger["levels"] {
    const values = Object.fromEntries(LEVELS.map((level, rank) => [level, numberOf(rank)]));
    return {
      values: Object.defineProperty(values, "silent", { value: Infinity }),
      labels: Object.fromEntries(LEVELS.map((level, rank) => [numberOf(rank), level])),
    };
  }

  isLevelEnabled(level: string): boolean {
    return this.node.threshold() <= (rankOf(level) ?? -1);
  }

  child(bindings: AnyFields, options?: PinoChildOptions): PinoLogger {
    const { msgPrefix, ...rest } = options ?? {};
    const prefix = msgPrefix === undefined ? this.msgPrefix : (this.msgPrefix ?? "") + msgPrefix;
    return new PinoAdapter(this.node.child(bindings, rest) as LoggerNode, prefix);
  }

  bindings(): Record<string, unknown> {
    const { node } = this;
    const fields = node.bound(node.scopeFor(undefined)).resolve().struct.without("pid", "hostname");
    return toPlain(node.settings.redactor?.fields(fields) ?? fields) as Record<string, unknown>;
  }

  setBindings(bindings: AnyFields): void {
    for (const [name, value] of Object.entries(bindings)) this.node.setField(name, value);
  }

  flush(callback?: (error?: Error) => void): void {
    this.node.flush(callback);
  }
}

/**
 * Gives `logger` pino's interface, for Fastify and for other code that expects pino. Its `fatal`
 * does not exit.
 *
 * ```ts
 * import { log, pinoLogger } from "@spillway/log";
 *
 * pinoLogger(log).child({ job: 7 }).info({ left: 2 }, "Retrying %s", "the upload");
 * ```
 *
 * It differs from pino 10 in these ways:
 *
 * - `pid`, `hostname` and the record's keys come from the logger's `fields` and its output's
 *   `keys`.
 * - A message is always text, and `""` if there is none.
 * - No key is written twice: the call's wins, and one named like a fixed key becomes
 *   `fields.level`.
 * - Values are Spillway's and not `JSON.stringify`'s: a Map has its entries, `NaN` and functions
 *   are text, an array in place of the fields is `data`, and a request is a summary.
 * - `err` has `cause` and `errors`, where pino joins causes into `message` and `stack` and has
 *   `aggregateErrors`, and it honours `toJSON`. An object that only looks like an error stays as it
 *   is, and an error that is bound has `name`. The serializer for `err` also serves `error`.
 * - `redact`, `serializers` and a bound `msg` are for fields, and do not reach the message. The
 *   first two report a `msg`.
 * - A bad child option is reported, and a serializer that throws gives `[Unreadable: …]`.
 * - Credentials in an error or a request are masked, even after pino's own serializer.
 * - A child's `redact` adds to the parent's, and a bare name matches at any depth, in any case.
 * - `customLevels`, `formatters`, and `censor` and `remove` in `redact` are reported and ignored.
 * - There is no `on("level-change")`, `onChild` or `version`, and none of pino's symbols.
 */
export function pinoLogger(logger: Logger): PinoLogger {
  return new PinoAdapter(checkLogger(logger, new Check("create pino logger")));
}
