import { Check, isObject, show } from "../internal/options.ts";
import { callSafely, failure } from "../internal/report.ts";
import type { Stats, WaitOptions } from "../outputs/streams/output.ts";
import { BoundFields } from "../record/bound_fields.ts";
import {
  DEBUG,
  ERROR,
  FATAL,
  INFO,
  type Level,
  LEVEL_NAMES,
  levelOf,
  OFF,
  rankOf,
  TRACE,
  WARN,
} from "../record/level.ts";
import type { AnyFields } from "../record/log_record.ts";
import { currentScope, type Scope } from "../record/scope.ts";
import { Struct, toPlain } from "../record/value.ts";
import { Call, type MessageOrCall, messageOrCall, readPrintf } from "./call_arguments.ts";
import { callSite } from "./call_site.ts";
import { readChildOptions } from "./child_options.ts";
import type { CallingLogger, Core } from "./core.ts";
import { LevelNode } from "./level_node.ts";
import { parseLevelRules } from "./level_rules.ts";
import { lineStream } from "./line_stream.ts";
import type { ChildOptions, LevelSpec, Logger } from "./logger.ts";
import { LoggerFields } from "./logger_fields.ts";
import type { RecordSettings } from "./record_settings.ts";

/**
 * What every logger does, whether it has an output of its own or follows the default logger.
 *
 * The log methods are arrow functions, so that they work as callbacks. Each calls `emit` itself and
 * not as a tail call, which keeps the caller at a fixed depth in the stack for `callSite`.
 */
export abstract class LoggerNode implements Logger, CallingLogger {
  /** The name that `named` gave, or `""`. */
  readonly name: string;
  /** Where it stands among the loggers whose levels it inherits. */
  readonly levels: LevelNode;
  /** The settings that it and its ancestors were given as children. The root's are in the core. */
  ownSettings: RecordSettings;

  readonly #fields: LoggerFields;

  constructor(levels: LevelNode, name: string, fields: BoundFields, settings: RecordSettings) {
    this.levels = levels;
    this.name = name;
    this.#fields = new LoggerFields(fields);
    this.ownSettings = settings;
  }

  /**
   * The fields that were added with `child`, `named` or a child's `setField`. They override context
   * fields of the same name.
   */
  get fields(): BoundFields {
    return this.#fields.current;
  }

  /** Whether it has a field called `name` that beats the context's. */
  overrides(name: string): boolean {
    return this.fields.struct.keys.includes(name);
  }

  /** The settings that apply to a record now. */
  get settings(): RecordSettings {
    return this.ownSettings.over(this.core.settings());
  }

  /** What turns this logger's calls into records. */
  abstract get core(): Core;
  abstract scopeFor(current: Scope | undefined): Scope | undefined;
  abstract bound(scope: Scope | undefined): BoundFields;
  /** A logger of the same kind with these changes. */
  protected abstract derive(
    levels: LevelNode,
    name: string,
    fields: BoundFields,
    settings: RecordSettings,
  ): LoggerNode;
  abstract copy(): Logger;

  readonly trace = (...args: unknown[]): void => {
    if (this.threshold() <= TRACE) this.emit(TRACE, messageOrCall(args), args[1]);
  };
  readonly debug = (...args: unknown[]): void => {
    if (this.threshold() <= DEBUG) this.emit(DEBUG, messageOrCall(args), args[1]);
  };
  readonly info = (...args: unknown[]): void => {
    if (this.threshold() <= INFO) this.emit(INFO, messageOrCall(args), args[1]);
  };
  readonly warn = (...args: unknown[]): void => {
    if (this.threshold() <= WARN) this.emit(WARN, messageOrCall(args), args[1]);
  };
  readonly error = (...args: unknown[]): void => {
    if (this.threshold() <= ERROR) this.emit(ERROR, messageOrCall(args), args[1]);
  };
  readonly fatal = (...args: unknown[]): Promise<void> => {
    if (this.threshold() <= FATAL) this.emit(FATAL, messageOrCall(args), args[1]);
    return this.core.exit();
  };

  readonly tracef = (...args: unknown[]): void => {
    if (this.threshold() <= TRACE) this.emit(TRACE, new Call(readPrintf, args));
  };
  readonly debugf = (...args: unknown[]): void => {
    if (this.threshold() <= DEBUG) this.emit(DEBUG, new Call(readPrintf, args));
  };
  readonly infof = (...args: unknown[]): void => {
    if (this.threshold() <= INFO) this.emit(INFO, new Call(readPrintf, args));
  };
  readonly warnf = (...args: unknown[]): void => {
    if (this.threshold() <= WARN) this.emit(WARN, new Call(readPrintf, args));
  };
  readonly errorf = (...args: unknown[]): void => {
    if (this.threshold() <= ERROR) this.emit(ERROR, new Call(readPrintf, args));
  };
  readonly fatalf = (...args: unknown[]): Promise<void> => {
    if (this.threshold() <= FATAL) this.emit(FATAL, new Call(readPrintf, args));
    return this.core.exit();
  };

  readonly log = (level: Level, ...args: unknown[]): void => {
    const known = rankOf(level);
    const rank = known ?? this.#unknownLevel(level);
    // With no level, as in `console.log`, the one argument is the message.
    if (args.length === 0 && known === undefined) args.push(level);
    if (rank !== OFF && this.threshold() <= rank) {
      this.emit(rank, messageOrCall(args), args[1]);
    }
  };

  #unknownLevel(level: unknown): number {
    this.core.report(new TypeError(`Cannot log at level ${show(level)}: info is used instead`));
    return INFO;
  }

  /** Logs a call whose level is on. */
  emit(rank: number, call: MessageOrCall, fields?: unknown): void {
    const { core } = this;
    const file = core.callSite ? callSite(this.settings.callDepth) : undefined;
    core.log(this, rank, call, fields, file === undefined ? undefined : { file });
  }

  /**
   * The rank of the lowest enabled level. A rank is a level as a number, and a higher rank is more
   * severe.
   */
  threshold(): number {
    return this.levels.threshold(this.name);
  }

  enabled(level: Level): boolean {
    const rank = rankOf(level) ?? OFF;
    return rank !== OFF && this.threshold() <= rank;
  }

  get level(): Level | "off" {
    return levelOf(this.threshold());
  }

  set level(spec: LevelSpec) {
    this.setLevel(spec);
  }

  setLevel(spec: LevelSpec): void {
    this.levels.setRules(parseLevelRules(spec, new Check("set level")));
  }

  child(fields: AnyFields, options?: ChildOptions): Logger {
    const given = isObject(options)
      ? readChildOptions(options, (error) => this.core.reportOption(error))
      : undefined;
    const settings = given ? given.settings.over(this.ownSettings) : this.ownSettings;
    const own = BoundFields.of(fields, true, settings.serializers);
    return this.derive(
      new LevelNode(this.levels, given?.rules),
      this.name,
      this.fields.with(own),
      settings,
    );
  }

  named(name: string): Logger {
    const logger = joinNames(this.name, new Check("name logger").text("name", name));
    const fields = this.fields.with(BoundFields.of({ logger }));
    return this.derive(new LevelNode(this.levels), logger, fields, this.ownSettings);
  }

  setField(name: string, value: unknown): void {
    const scope = currentScope();
    if (!scope?.unit) return this.setOwnField(name, value);
    if (this.#fields.isHome(scope.unit)) {
      // The field to remove may be one of the root's, which is kept elsewhere.
      return value === undefined
        ? this.setOwnField(name, value)
        : this.#fields.setIn(scope, name, value);
    }
    // Other requests and tasks use this logger too, so the field goes into the context.
    scope.assign(name, value);
    const work = scope.work?.source as { readonly logger: Logger } | undefined;
    work?.logger.setField(name, value);
    // A child of another request's logger has that request's context, and would miss the field.
    const missesContext = this.scopeFor(scope) !== scope;
    if (missesContext) this.#fields.setIn(scope, name, value);
    else if (this.overrides(name)) this.#fields.setIn(scope, name, undefined);
  }

  /** Sets a field on this logger, for everything that uses it. */
  protected setOwnField(name: string, value: unknown): void {
    this.#fields.setForAll(name, value);
  }

  /** This logger's fields, with those that `setField` has put in the current context. */
  currentFields(): Struct {
    const { struct } = this.bound(this.scopeFor(undefined)).resolve();
    const scope = currentScope();
    if (!scope?.assigned) return struct;
    const all = this.bound(this.scopeFor(scope)).resolve().struct;
    return struct.merge(Struct.of(scope.assigned.map((name) => [name, all.get(name)])));
  }

  getFields(): Record<string, unknown> {
    return toPlain(this.currentFields()) as Record<string, unknown>;
  }

  writable(level: Level = "info"): WritableStream<string | Uint8Array> {
    const rank = rankOf(level) ?? new Check("create log stream").fail("level", LEVEL_NAMES, level);
    return lineStream((line) => this.log(levelOf(rank) as Level, line));
  }

  async flush(options?: WaitOptions | ((error?: Error) => void)): Promise<boolean> {
    const { core } = this;
    if (typeof options !== "function") return await core.flush(options);
    const arrived = await core.flush();
    const error = arrived ? undefined : new Error("Cannot flush the log: not every record arrived");
    callSafely(
      () => options(error),
      (cause) => core.report(failure("run flush's callback", cause)),
    );
    return arrived;
  }

  /** Only flushes, because the output belongs to the root logger. */
  close(options?: WaitOptions): Promise<boolean> {
    return this.core.flush(options);
  }

  stats(): Stats {
    return this.core.stats();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }
}

/** Nests two names with a dot. */
export function joinNames(outer: string, inner: string): string {
  return outer && inner ? `${outer}.${inner}` : outer || inner;
}
