import type { WaitOptions } from "../outputs/streams/output.ts";
import { type BoundFields, UNBOUND } from "../record/bound_fields.ts";
import { INFO } from "../record/level.ts";
import { currentScope, type Scope } from "../record/scope.ts";
import type { Core } from "./core.ts";
import { LevelNode } from "./level_node.ts";
import type { LevelRules } from "./level_rules.ts";
import type { LevelSpec, Logger } from "./logger.ts";
import { LoggerNode } from "./logger_node.ts";
import { NO_SETTINGS, type RecordSettings } from "./record_settings.ts";

/**
 * What an {@linkcode OwnLogger} passes on to its children: its core, the root's fields, and its
 * request or task.
 */
export interface LoggerBase {
  readonly core: Core;
  /** The fields of the root logger, which the context's beat. */
  readonly root: BoundFields;
  /** The request or task that it belongs to, whose fields it has even where the context was lost. */
  readonly work?: Scope;
}

/** The levels of the requests and tasks that have their own. Most programs never have one. */
let unitLevels: WeakMap<Scope, LevelNode> | undefined;

/**
 * What a logger is to its output, and where `setField` stores a field:
 *
 * - The "root" is the one that `createLogger` made, and only it closes the output. It and each of its
 *   "copy" loggers store a field in the root's fields, which the context overrides.
 * - A "unit" logger stores it in the context of its request or task.
 * - A "child" stores it in its own fields, which override the context.
 */
type Role = "root" | "copy" | "unit" | "child";

/** A logger with an output of its own: one from `createLogger`, or a descendant of one. */
export class OwnLogger extends LoggerNode {
  place: LoggerBase;
  readonly #role: Role;

  constructor(
    place: LoggerBase,
    role: Role,
    levels: LevelNode = new LevelNode(),
    name = "",
    fields: BoundFields = UNBOUND,
    settings: RecordSettings = NO_SETTINGS,
  ) {
    super(levels, name, fields, settings);
    this.place = place;
    this.#role = role;
  }

  get core(): Core {
    return this.place.core;
  }

  scopeFor(current: Scope | undefined): Scope | undefined {
    const { work } = this.place;
    return !work || current?.work === work ? current : work;
  }

  override threshold(): number {
    return unitLevels ? this.thresholdIn(currentScope()) : super.threshold();
  }

  /** The lowest rank that is on in `scope`, for this logger or for a child of it called `name`. */
  thresholdIn(scope: Scope | undefined, name = this.name): number {
    const work = unitLevels && this.scopeFor(scope)?.work;
    const unit = work && unitLevels!.get(work);
    if (!unit && name === this.name) return super.threshold();
    return this.levels.rankFor(name, unit) ?? INFO;
  }

  override setLevel(spec: LevelSpec): void {
    super.setLevel(spec);
    if (this.#role === "unit") (unitLevels ??= new WeakMap()).set(this.place.work!, this.levels);
  }

  bound(scope: Scope | undefined): BoundFields {
    const { root } = this.place;
    return this.fields.over(scope ? scope.fields.over(root) : root);
  }

  derive(
    levels: LevelNode,
    name: string,
    fields: BoundFields,
    settings: RecordSettings,
  ): OwnLogger {
    return new OwnLogger(this.place, "child", levels, name, fields, settings);
  }

  copy(): Logger {
    const { core, root, work } = this.place;
    const fields = work ? work.fields.with(this.fields) : this.fields;
    const role = this.#role === "root" || this.#role === "copy" ? "copy" : "child";
    const levels = new LevelNode(undefined, this.levels.allRules());
    return new OwnLogger({ core, root }, role, levels, this.name, fields, this.ownSettings);
  }

  override setField(name: string, value: unknown): void {
    if (this.#role !== "unit") return super.setField(name, value);
    const work = this.place.work!;
    work.own = work.own.set(name, value);
    if (this.overrides(name)) super.setOwnField(name, undefined);
  }

  protected override setOwnField(name: string, value: unknown): void {
    if (this.#role === "child" || this.overrides(name)) super.setOwnField(name, value);
    if (this.#role === "child") return;
    const { core, root } = this.place;
    this.place = { core, root: root.set(name, value) };
  }

  override close(options?: WaitOptions): Promise<boolean> {
    return this.#role === "root" ? this.core.close(options) : super.close(options);
  }
}

/** A child of `parent` that has the name, fields, rules and settings of one of the default logger's children. */
export function adoptedChild(
  parent: OwnLogger,
  name: string,
  fields: BoundFields,
  rules: LevelRules | undefined,
  settings: RecordSettings,
): OwnLogger {
  const levels = new LevelNode(parent.levels, rules);
  return parent.derive(
    levels,
    name,
    parent.fields.with(fields),
    settings.over(parent.ownSettings),
  );
}

/** The logger of the request or task whose scope is `work`. */
export function unitLogger(
  { place, levels, name, fields, ownSettings }: OwnLogger,
  work: Scope,
): OwnLogger {
  const { core, root } = place;
  return new OwnLogger(
    { core, root, work },
    "unit",
    new LevelNode(levels),
    name,
    fields,
    ownSettings,
  );
}

/** A logger that writes to the same output and masks the same, without any child's fields or level. */
export function bareLogger({ place: { core, root }, levels, ownSettings }: OwnLogger): OwnLogger {
  return new OwnLogger(
    { core, root },
    "child",
    new LevelNode(levels.top),
    "",
    UNBOUND,
    ownSettings,
  );
}
