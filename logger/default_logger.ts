import { Check } from "../internal/options.ts";
import type { WaitOptions } from "../outputs/streams/output.ts";
import { type BoundFields, UNBOUND } from "../record/bound_fields.ts";
import { otherContext, shared } from "../record/copies.ts";
import { currentScope, type Scope } from "../record/scope.ts";
import type { Core } from "./core.ts";
import { adopt } from "./foreign_logger.ts";
import { bufferInitialLogger, initialLogger, isInitialLogger } from "./initial_logger.ts";
import { LevelNode } from "./level_node.ts";
import { REPLAY } from "./library_logger.ts";
import type { LevelSpec, Logger } from "./logger.ts";
import { joinNames, LoggerNode } from "./logger_node.ts";
import { GivenLogger, sourceOf } from "./logger_source.ts";
import { nopLogger } from "./nop_logger.ts";
import { adoptedChild, bareLogger, type OwnLogger } from "./own_logger.ts";
import { NO_SETTINGS, type RecordSettings } from "./record_settings.ts";

/** Marks a logger that follows the default one, for other copies of the package to see. */
const FOLLOWS: unique symbol = Symbol.for("spillway: follows 1");

/** The logger that `log` stands for outside any context. It may have been set through another copy. */
function programLogger(): OwnLogger {
  const { logger } = shared();
  return logger ? adopt(logger as Logger) : initialLogger();
}

/** The logger for a server that was given none. It never waits for the console's reader. */
export function serverLogger(): OwnLogger {
  const logger = programLogger();
  if (isInitialLogger(logger)) bufferInitialLogger();
  return logger;
}

/** The logger for a task that was given none. It writes where `log` does, with no context's fields. */
export function taskLogger(): OwnLogger {
  const usual = programLogger();
  const here = sourceOf(currentScope())?.target ?? usual;
  if (here.core !== usual.core) return bareLogger(here);
  // What the logger in context masks stays masked.
  if (here.ownSettings === usual.ownSettings) return usual;
  return adoptedChild(usual, usual.name, UNBOUND, undefined, here.ownSettings);
}

function followed(role: "target" | "owner" = "target"): OwnLogger {
  const source = sourceOf(currentScope());
  if (source) return role === "target" ? source.target : source.owner;
  const other = otherContext()?.logger();
  return other ? adopt(other as Logger) : programLogger();
}

/** A child of `log`. It adds its name, fields and level to whichever logger is in effect. */
class Follower extends LoggerNode {
  get [FOLLOWS](): true {
    return true;
  }

  get core(): Core {
    return followed().core;
  }

  override get settings(): RecordSettings {
    return this.ownSettings.over(followed().settings);
  }

  scopeFor(current: Scope | undefined): Scope | undefined {
    return followed().scopeFor(current);
  }

  bound(scope: Scope | undefined): BoundFields {
    const target = followed();
    return this.#fieldsUnder(target).over(target.bound(scope));
  }

  override threshold(): number {
    const target = followed();
    const name = joinNames(target.name, this.name);
    return this.levels.rankFor(name) ??
      (this.name ? target.thresholdIn(currentScope(), name) : target.threshold());
  }

  protected derive(
    levels: LevelNode,
    name: string,
    fields: BoundFields,
    settings: RecordSettings,
  ): Follower {
    return new Follower(levels, name, fields, settings);
  }

  /** What this logger is right now, as one that no longer follows. */
  resolve(target: OwnLogger): OwnLogger {
    const name = joinNames(target.name, this.name);
    return adoptedChild(
      target,
      name,
      this.#fieldsUnder(target),
      this.levels.allRules(),
      this.ownSettings,
    );
  }

  copy(): Logger {
    return resolveLogger(this).copy();
  }

  override getFields(): Record<string, unknown> {
    return resolveLogger(this).getFields();
  }

  #fieldsUnder(target: OwnLogger): BoundFields {
    if (!target.name || !this.name) return this.fields;
    return this.fields.set("logger", joinNames(target.name, this.name));
  }
}

/** `log` itself, which is only another name for the logger in effect. */
class DefaultLogger extends Follower {
  override resolve(target: OwnLogger): OwnLogger {
    return target;
  }

  /** The field belongs to the innermost context, so that it cannot leak into another. */
  override setField(name: string, value: unknown): void {
    const scope = currentScope();
    const owner = followed("owner");
    if (!scope?.unit || scope === scope.work) return owner.setField(name, value);
    scope.assign(name, value);
    if (!owner.overrides(name)) return;
    // The logger's own field would beat the context's, so a child without it stands in here.
    const child = owner.child({}) as OwnLogger;
    child.setField(name, undefined);
    scope.source = new GivenLogger(child, child);
  }

  /** `log` stands for the program's logger, even if that is a child, and so closes its output. */
  override close(options?: WaitOptions): Promise<boolean> {
    return this.core.close(options);
  }

  /** The level is the program's even inside a request, which is where an admin route sets it. */
  override setLevel(spec: LevelSpec): void {
    getLogger().setLevel(spec);
    shared().logger ??= getLogger();
  }
}

/** A logger that no longer depends on the context: `log` and its children as they are now. */
export function resolveLogger(
  logger: LoggerNode,
  target: () => OwnLogger = () => followed("owner"),
): OwnLogger {
  return logger instanceof Follower ? logger.resolve(target()) : logger as OwnLogger;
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
export const log: Logger = new DefaultLogger(
  new LevelNode(),
  "",
  UNBOUND,
  NO_SETTINGS,
);

/** Makes `logger` the one that {@linkcode log} and its children write to, in every copy of this package. */
export function setLogger(logger: Logger): void {
  const node = resolveLogger(checkLogger(logger, new Check("set logger")));
  // A logger of another copy is shared as it is, so that its own copy can use it directly.
  Object.assign(shared(), {
    log,
    logger: logger instanceof LoggerNode || REPLAY in logger ? node : logger,
    rules: undefined,
  });
}

/** The logger that was given to {@linkcode setLogger}, or else the one that serves until then. */
export function getLogger(): Logger {
  return programLogger();
}

/** Checks that the argument called `name` is one of Spillway's loggers, and gives it as one of this copy's. */
export function checkLogger(logger: Logger, check: Check, name = "logger"): LoggerNode {
  if (logger instanceof LoggerNode) return logger;
  const { [REPLAY]: replay, [FOLLOWS]: follows, tracef } = Object(logger);
  if (replay) return replay(shared().log ? log : nopLogger);
  if (follows) {
    check.refuse(`${name} is the \`log\` of another copy of this package; use this copy's`);
  }
  return typeof tracef === "function"
    ? adopt(logger)
    : check.fail(name, "a Spillway logger", logger);
}
