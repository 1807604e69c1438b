import { Check, isObject, show } from "../internal/options.ts";
import { callSafely, failure, reportToStderr } from "../internal/report.ts";
import { callSite } from "../internal/stack.ts";
import { Router } from "../outputs/routing.ts";
import type { Stats, WaitOptions } from "../outputs/streams/output.ts";
import { BoundFields, UNBOUND } from "../record/bound_fields.ts";
import type { AnyFields } from "../record/entry.ts";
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
import { currentScope, type Scope } from "../record/scope.ts";
import { Struct, toPlain } from "../record/value.ts";
import { Call, type MessageOrCall, messageOrCall, readPrintf } from "./call_arguments.ts";
import { type CallingLogger, Core } from "./core.ts";
import { joinNames, LevelNode, type LevelRules, parseLevelRules } from "./levels.ts";
import { lineStream } from "./line_stream.ts";
import type { ChildOptions, LevelSpec, Logger } from "./logger.ts";
import { LoggerFields } from "./logger_fields.ts";
import { NO_SETTINGS, readChildOptions, type RecordSettings } from "./record_settings.ts";

/** Where a logger writes. Its children share it. */
export interface LoggerBase {
  readonly core: Core;
  /** The fields of the root logger, which the context's beat. */
  readonly root: BoundFields;
  /** The request or task that it belongs to, whose fields it has even where the context was lost. */
  readonly work?: Scope;
}

/**
 * Gives the logger that another one writes through just now, as `log` writes through the logger in
 * context. `inContext` is that logger, if there is one.
 */
export interface Follow {
  (inContext: LoggerNode | undefined): LoggerNode;
  /** Whether a copy follows too. A library's must, or it would keep the request that it was made in. */
  readonly isKeptByCopies?: boolean;
}

/** What a logger has of its own. A part that is left out is empty. */
interface LoggerParts {
  readonly levels?: LevelNode;
  readonly name?: string;
  readonly fields?: BoundFields;
  readonly ownSettings?: RecordSettings;
  /** Whether it is a child, whose `setField` beats the context. Any other logger's changes its base. */
  readonly isChild?: boolean;
}

/** The levels of the requests and tasks that have their own. Most programs never have one. */
let unitLevels: WeakMap<Scope, LevelNode> | undefined;

/** The logger in context. For a request or a task it may be the parent of its own, which writes the same records. */
export function loggerIn(scope: Scope | undefined): LoggerNode | undefined {
  return (scope?.logger ?? scope?.work?.logger) as LoggerNode | undefined;
}

/** As {@linkcode loggerIn}, but a request or a task gives its own logger, which is made at the first call. */
export function ownLoggerIn(scope: Scope | undefined): LoggerNode | undefined {
  const work = scope?.work;
  if (!work || (scope !== work && scope.logger)) return loggerIn(scope);
  return work.logger = loggerIn(work)!.forWork(work);
}

/** The logger in context as the program knows it: the one that it gave to `withLogger`, or a unit's own. */
export function givenLoggerIn(scope: Scope | undefined): LoggerNode | undefined {
  return scope?.givenLogger as LoggerNode | undefined ?? ownLoggerIn(scope);
}

/**
 * The one kind of logger. It adds its name, fields, level and settings to those of a base, or of
 * whichever logger it follows.
 *
 * The log methods are arrow functions, so that they work as callbacks. Each calls `emit` itself and
 * not as a tail call, which keeps the caller at a fixed depth in the stack for `callSite`.
 */
export class LoggerNode implements Logger, CallingLogger {
  /** The name that `named` gave, or `""`. */
  readonly name: string;
  /** Where it stands among the loggers whose levels it inherits. */
  readonly levels: LevelNode;
  /** The settings that it and its ancestors were given as children. The root's are in the core. */
  ownSettings: RecordSettings;

  /** It has one of these two. */
  #base: LoggerBase | undefined;
  readonly #follow: Follow | undefined;
  readonly #fields: LoggerFields;
  readonly #isChild: boolean;

  constructor(source: LoggerBase | Follow, parts: LoggerParts = {}) {
    if (typeof source === "function") this.#follow = source;
    else this.#base = source;
    this.levels = parts.levels ?? new LevelNode();
    this.name = parts.name ?? "";
    this.#fields = new LoggerFields(parts.fields ?? UNBOUND);
    this.ownSettings = parts.ownSettings ?? NO_SETTINGS;
    this.#isChild = parts.isChild ?? false;
  }

  /** The logger that this one writes through now, if it has no base of its own. */
  #followed(): LoggerNode {
    return this.#follow!(loggerIn(currentScope()));
  }

  get base(): LoggerBase {
    return this.#base ?? this.#followed().#base!;
  }

  /** What turns this logger's calls into records. */
  get core(): Core {
    return this.base.core;
  }

  /** The settings that apply to a record now. */
  get settings(): RecordSettings {
    return this.ownSettings.over(this.#base?.core.settings() ?? this.#followed().settings);
  }

  /** The fields from `child`, `named` and a child's `setField`. They beat the context's. */
  get fields(): BoundFields {
    return this.#fields.current;
  }

  /** Whether it has a field called `name` that beats the context's. */
  overrides(name: string): boolean {
    return this.fields.struct.keys.includes(name);
  }

  scopeFor(current: Scope | undefined): Scope | undefined {
    const { work } = this.base;
    return !work || current?.work === work ? current : work;
  }

  bound(scope: Scope | undefined): BoundFields {
    const root = this.#base?.root;
    if (root) return this.fields.over(scope ? scope.fields.over(root) : root);
    const followed = this.#followed();
    return this.#fieldsUnder(followed).over(followed.bound(scope));
  }

  #fieldsUnder(followed: LoggerNode): BoundFields {
    if (!followed.name || !this.name) return this.fields;
    return this.fields.set("logger", joinNames(followed.name, this.name));
  }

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
    const file = core.callSite ? callSite(this.settings.callDepth, core.mapStack) : undefined;
    core.log(this, rank, call, fields, file === undefined ? undefined : { file });
  }

  /**
   * The rank of the lowest level that is on. The usual cases are spelt out here, because Bun does not
   * inline a deeper chain of calls, and a call that is off then takes twice as long.
   */
  threshold(): number {
    if (unitLevels) return this.#thresholdWithUnits();
    if (!this.#follow) return this.levels.threshold(this.name);
    const followed = this.#follow(loggerIn(currentScope()));
    if (followed === nopLogger) return OFF;
    return this.levels.thresholdUnder(followed.levels, followed.name, this.name);
  }

  /** As `threshold`, once any request or task has had a level of its own. */
  #thresholdWithUnits(): number {
    const scope = currentScope();
    if (!this.#follow) return this.thresholdIn(scope);
    const followed = this.#followed();
    if (followed === nopLogger) return OFF;
    if (!followed.#unitLevelsIn(scope)) {
      return this.levels.thresholdUnder(followed.levels, followed.name, this.name);
    }
    const name = joinNames(followed.name, this.name);
    return this.levels.rankFor(name) ?? followed.thresholdIn(scope, name);
  }

  /** The levels of the request or task that a record in `scope` belongs to, if that has its own. */
  #unitLevelsIn(scope: Scope | undefined): LevelNode | undefined {
    const work = unitLevels && this.scopeFor(scope)?.work;
    return work && unitLevels!.get(work);
  }

  /** The lowest rank that is on in `scope`, for this logger or for a child of it called `name`. */
  thresholdIn(scope: Scope | undefined, name = this.name): number {
    const unit = this.#unitLevelsIn(scope);
    if (!unit && name === this.name) return this.levels.threshold(name);
    return this.levels.rankFor(name, unit) ?? INFO;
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
    if (this === nopLogger) return;
    this.levels.setRules(parseLevelRules(spec, new Check("set level")));
    const work = this.#ownWork;
    if (work) (unitLevels ??= new WeakMap()).set(work, this.levels);
  }

  /** The scope of the request or task whose own logger this is. */
  get #ownWork(): Scope | undefined {
    return this.#isChild ? undefined : this.base.work;
  }

  child(fields: AnyFields, options?: ChildOptions): Logger {
    const given = isObject(options)
      ? readChildOptions(options, (error) => this.core.reportOption(error))
      : undefined;
    const settings = given ? given.settings.over(this.ownSettings) : this.ownSettings;
    const own = BoundFields.of(fields, true, settings.serializers);
    return this.#child(this.name, own, given?.rules, settings);
  }

  named(name: string): Logger {
    const logger = joinNames(this.name, new Check("name logger").text("name", name));
    return this.#child(logger, BoundFields.of({ logger }), undefined, this.ownSettings);
  }

  #child(
    name: string,
    added: BoundFields,
    rules: LevelRules | undefined,
    ownSettings: RecordSettings,
  ): LoggerNode {
    if (this === nopLogger) return this;
    const levels = new LevelNode(this.levels, rules);
    const fields = this.fields.with(added);
    return new LoggerNode(this.#follow ?? this.#base!, {
      levels,
      name,
      fields,
      ownSettings,
      isChild: true,
    });
  }

  copy(): Logger {
    if (this === nopLogger) return this;
    if (this.#follow && !this.#follow.isKeptByCopies) return this.resolve().copy();
    const { name, ownSettings, base: { core, root } } = this;
    const work = this.#base?.work;
    const fields = work ? work.fields.with(this.fields) : this.fields;
    const levels = new LevelNode(undefined, this.levels.allRules());
    const parts = { levels, name, fields, ownSettings, isChild: this.#isChild || !!work };
    return new LoggerNode(this.#follow ?? { core, root }, parts);
  }

  /** The own logger of the request or task whose scope is `work`: this one, or a new one below it. */
  forWork(work: Scope): LoggerNode {
    if (this.#ownWork === work) return this;
    const { name, fields, ownSettings, base: { core, root } } = this;
    const levels = new LevelNode(this.levels);
    return new LoggerNode({ core, root, work }, { levels, name, fields, ownSettings });
  }

  /**
   * What this logger is just now, as one that follows no other. A logger that follows is placed below
   * the one that `inContext` gives.
   */
  resolve(inContext = (): LoggerNode | undefined => ownLoggerIn(currentScope())): LoggerNode {
    if (!this.#follow) return this;
    const followed = this.#follow(inContext());
    if (!this.#isChild) return followed;
    const name = joinNames(followed.name, this.name);
    const settings = this.ownSettings.over(followed.ownSettings);
    return followed.#child(name, this.#fieldsUnder(followed), this.levels.allRules(), settings);
  }

  setField(name: string, value: unknown): void {
    if (this === nopLogger) return;
    const work = this.#ownWork;
    if (work) {
      work.own = work.own.set(name, value);
      if (this.overrides(name)) this.#fields.setForAll(name, undefined);
      return;
    }
    const scope = currentScope();
    if (!scope?.unit) return this.#setForAll(name, value);
    if (this.#fields.isHome(scope.unit)) {
      // The field to remove may be one of the root's, which is kept in the base.
      if (value === undefined) return this.#setForAll(name, value);
      return this.#fields.setIn(scope, name, value);
    }
    // Other requests and tasks use this logger too, so the field goes into the context.
    scope.assign(name, value);
    ownLoggerIn(scope.work)?.setField(name, value);
    // A child of another request's logger has that request's context, and would miss the field.
    const missesContext = this.scopeFor(scope) !== scope;
    if (missesContext) this.#fields.setIn(scope, name, value);
    else if (this.overrides(name)) this.#fields.setIn(scope, name, undefined);
  }

  /** Sets a field on this logger, for everything that uses it. */
  #setForAll(name: string, value: unknown): void {
    if (this.#isChild || this.overrides(name)) this.#fields.setForAll(name, value);
    if (!this.#isChild) this.#base = { core: this.core, root: this.base.root.set(name, value) };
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
    return toPlain(this.resolve().currentFields()) as Record<string, unknown>;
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

  close(options?: WaitOptions): Promise<boolean> {
    const { core } = this;
    return core.owner === this ? core.close(options) : core.flush(options);
  }

  stats(): Stats {
    return this.core.stats();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }
}

/** A logger that does nothing. Even its `fatal` returns, and nothing that is done to it leaves a mark. */
export const nopLogger: Logger = new LoggerNode({
  core: new Core({ output: new Router([], () => {}), report: reportToStderr, exit() {} }),
  root: UNBOUND,
}, { levels: new LevelNode(undefined, { general: OFF, named: new Map() }) });

/** Checks that the argument called `name` is one of Spillway's loggers. */
export function checkLogger(logger: Logger, check: Check, name = "logger"): LoggerNode {
  return logger instanceof LoggerNode ? logger : check.fail(name, "a Spillway logger", logger);
}
