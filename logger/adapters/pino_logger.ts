import { Check } from "../../internal/options.ts";
import type { AnyFields } from "../../record/entry.ts";
import {
  DEBUG,
  ERROR,
  FATAL,
  INFO,
  levelOf,
  LEVELS,
  rankOf,
  TRACE,
  WARN,
} from "../../record/level.ts";
import { readKeyRule } from "../../record/masking/redact_rules.ts";
import { Struct, toPlain } from "../../record/value.ts";
import { Call, type Reader } from "../call_arguments.ts";
import type { ChildOptions, Logger } from "../logger.ts";
import { checkLogger, type LoggerNode } from "../logger_node.ts";
import { pinoReader } from "./pino_arguments.ts";
import {
  censoringSettings,
  hasCensor,
  isOptionOfPinoHttp,
  type LevelValues,
  numberOf,
  type PinoRedact,
  privateSymbols,
  rankAt,
  STANDARD,
  valuesOf,
  withCustomLevels,
} from "./pino_options.ts";

/** Logs `(message, ...args)` or `(fields, message?, ...args)`, with `%s`, `%d`, `%o` and `%j`. */
export type PinoMethod = (first: unknown, ...args: unknown[]) => void;

/** Options for a {@linkcode PinoLogger}'s `child`. */
export interface PinoChildOptions<Custom extends string = string>
  extends Omit<ChildOptions, "redact"> {
  /** What to mask besides what the parent does. */
  redact?: ChildOptions["redact"] | PinoRedact;
  /** More levels, with their numbers. */
  customLevels?: Readonly<Record<Custom, number>>;
  /** Goes before each message, after the parent's. */
  msgPrefix?: string;
}

/** Options for {@linkcode pinoLogger}. */
export interface PinoOptions<Custom extends string = string> {
  /**
   * More levels, with their numbers, as in `{ audit: 35 }`. Such a level is filtered by its number. Its records
   * have the standard level at or below that number, and the field `level_name`.
   */
  customLevels?: Readonly<Record<Custom, number>>;
  /** What to mask besides what `logger` does. */
  redact?: readonly string[] | PinoRedact;
}

/** A logger with pino's interface, and a method for each custom level. Made by {@linkcode pinoLogger}. */
export type PinoLogger<Custom extends string = never> =
  & PinoMethods<Custom>
  & Record<Custom, PinoMethod>;

/** What every {@linkcode PinoLogger} has. */
export interface PinoMethods<Custom extends string = never>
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
  child<More extends string = never>(
    bindings: AnyFields,
    options?: PinoChildOptions<More>,
  ): PinoLogger<Custom | More>;
  /** A copy of the fields that it adds. */
  bindings(): Record<string, unknown>;
  /** Adds fields to this logger's later records. */
  setBindings(bindings: AnyFields): void;
  /** Calls `callback` once earlier records are written, with an error if any was not. */
  flush(callback?: (error?: Error) => void): void;
}

class PinoAdapter {
  readonly msgPrefix: string | undefined;
  // These are not `#` private, because code for pino extends a logger with `Object.create`.
  private readonly node: LoggerNode;
  private readonly read: Reader;
  private readonly values: LevelValues;
  private readonly parent: PinoAdapter | undefined;
  /** The level that it was given. The node has the standard level at or below that. */
  private given: string | undefined;

  constructor(node: LoggerNode, values: LevelValues, parent?: PinoAdapter, msgPrefix?: string) {
    this.msgPrefix = msgPrefix;
    this.node = node;
    this.read = pinoReader(msgPrefix ?? "");
    this.values = values;
    // Only custom levels need the parent, and a long chain of children would keep all its fields alive.
    this.parent = parent?.values === STANDARD ? undefined : parent;
    if (values !== STANDARD) this.addMethods();
  }

  private addMethods(): void {
    for (const [name, number] of Object.entries(this.values)) {
      if (Object.hasOwn(STANDARD, name)) continue;
      const [rank, label] = [rankAt(number), Struct.of([["level_name", name]])];
      const read: Reader = (...args) => {
        const { message, fields } = this.read(...args);
        return { message, fields: label.merge(fields).merge(label) };
      };
      Reflect.set(this, name, function (this: PinoAdapter, ...args: unknown[]): void {
        if (this.levelVal <= number) this.node.emit(rank, new Call(read, args));
      });
    }
  }

  private isOn(rank: number): boolean {
    return this.values === STANDARD
      ? this.node.threshold() <= rank
      : this.levelVal <= numberOf(rank);
  }

  // Each calls `emit` itself, which keeps the caller at the depth that `callSite` expects.
  trace(...args: unknown[]): void {
    if (this.isOn(TRACE)) this.node.emit(TRACE, new Call(this.read, args));
  }
  debug(...args: unknown[]): void {
    if (this.isOn(DEBUG)) this.node.emit(DEBUG, new Call(this.read, args));
  }
  info(...args: unknown[]): void {
    if (this.isOn(INFO)) this.node.emit(INFO, new Call(this.read, args));
  }
  warn(...args: unknown[]): void {
    if (this.isOn(WARN)) this.node.emit(WARN, new Call(this.read, args));
  }
  error(...args: unknown[]): void {
    if (this.isOn(ERROR)) this.node.emit(ERROR, new Call(this.read, args));
  }
  fatal(...args: unknown[]): void {
    if (this.isOn(FATAL)) this.node.emit(FATAL, new Call(this.read, args));
  }
  silent(): void {}

  get level(): string {
    const rank = this.node.threshold();
    const name = this.given ?? this.parent?.level;
    // The node's level may have been changed since, by its own logger.
    return name && rankAt(this.values[name]!) === rank ? name : LEVELS[rank] ?? "silent";
  }

  set level(level: string) {
    const name = this.levels.labels[level as unknown as number] ?? level;
    const isKnown = Object.hasOwn(this.values, name);
    this.node.setLevel(isKnown ? levelOf(rankAt(this.values[name]!)) : name);
    this.given = isKnown ? name : this.node.level.replace("off", "silent");
  }

  get levelVal(): number {
    return this.values[this.level]!;
  }

  get levels(): PinoLogger["levels"] {
    const entries = Object.entries(this.values);
    return {
      values: valuesOf(entries),
      labels: Object.fromEntries(entries.map(([name, number]) => [number, name])),
    };
  }

  isLevelEnabled(level: string): boolean {
    const number = Object.hasOwn(this.values, level)
      ? this.values[level]!
      : numberOf(rankOf(level) ?? -2);
    return this.levelVal <= number;
  }

  child(bindings: AnyFields, options?: PinoChildOptions): PinoAdapter {
    if (!options) {
      return new PinoAdapter(
        this.node.child(bindings) as LoggerNode,
        this.values,
        this,
        this.msgPrefix,
      );
    }
    const { msgPrefix, customLevels, ...others } = options;
    const report = (error: Error): void => this.node.core.reportOption(error);
    const prefix = msgPrefix === undefined ? this.msgPrefix : (this.msgPrefix ?? "") + msgPrefix;
    let { values } = this;
    try {
      if (customLevels) {
        values = withCustomLevels(
          values,
          customLevels,
          isTaken,
          new Check("apply a child's option"),
        );
      }
    } catch (error) {
      report(error as Error);
    }
    const { level, redact } = others;
    const hasLevel = values !== STANDARD && Object.hasOwn(values, level!);
    const own = Object.entries(others).filter(([name]) =>
      !isOptionOfPinoHttp(name) && !(name === "level" && hasLevel) &&
      !(name === "redact" && hasCensor(redact))
    );
    const node = this.node.child(bindings, Object.fromEntries(own)) as LoggerNode;
    if (hasCensor(redact) && node !== this.node) {
      node.ownSettings = censoringSettings(redact, report).over(node.ownSettings);
    }
    const child = new PinoAdapter(node, values, this, prefix);
    if (hasLevel) child.level = level!;
    return child;
  }

  bindings(): Record<string, unknown> {
    const { node } = this;
    const fields = node.currentFields().without("pid", "hostname");
    return toPlain(node.settings.redactor?.fields(fields) ?? fields) as Record<string, unknown>;
  }

  setBindings(bindings: AnyFields): void {
    for (const [name, value] of Object.entries(bindings)) this.node.setField(name, value);
  }

  flush(callback?: (error?: Error) => void): void {
    this.node.flush(callback);
  }
}

Object.setPrototypeOf(PinoAdapter.prototype, privateSymbols());

function isTaken(name: string): boolean {
  return name in PinoAdapter.prototype || /^(msgPrefix|node|read|values|parent|given)$/.test(name);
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
 * - A custom level cannot renumber a standard one. `formatters` and `useOnlyCustomLevels` are reported and ignored.
 * - There is no `on("level-change")`, `onChild` or `version`, and of pino's symbols only the two that
 *   pino-http needs.
 * - There is no `pino()`. `createLogger` and its output take the place of `timestamp`, `nestedKey`,
 *   `errorKey` and a path as the destination. An enricher gets none of the arguments that `mixin`
 *   gets.
 */
export function pinoLogger<Custom extends string = never>(
  logger: Logger,
  options: PinoOptions<Custom> = {},
): PinoLogger<Custom> {
  const check = new Check("create pino logger");
  const { customLevels, redact } = check.options(options, ["customLevels", "redact"]);
  const values = customLevels ? withCustomLevels(STANDARD, customLevels, isTaken, check) : STANDARD;
  const adapter = new PinoAdapter(checkLogger(logger, check), values);
  if (redact === undefined) return adapter as unknown as PinoLogger<Custom>;
  const { paths } = Array.isArray(redact)
    ? { paths: redact }
    : check.options(redact as PinoRedact, ["paths", "censor", "remove"], "redact");
  check.array("redact", paths).forEach((path, index) =>
    readKeyRule(path, `redact[${index}]`, check)
  );
  return adapter.child({}, { redact }) as unknown as PinoLogger<Custom>;
}
