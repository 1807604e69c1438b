import { type BoundFields, UNBOUND } from "../record/bound_fields.ts";
import { INFO } from "../record/level.ts";
import { currentScope, type Scope } from "../record/scope.ts";
import { warnOnce } from "../support/report.ts";
import type { Core } from "./core.ts";
import type { LevelRules } from "./level_rules.ts";
import type { LevelSpec, Logger } from "./logger.ts";
import { LoggerNode } from "./logger_node.ts";
import type { RecordSettings } from "./record_settings.ts";

/** Where an {@linkcode OwnLogger} stands. */
export interface Place {
  readonly core: Core;
  /** The fields of the root logger, which the context's beat. */
  readonly root: BoundFields;
  /** The request or task that it belongs to, whose fields it has even where the context was lost. */
  readonly work?: Scope;
}

/** The loggers of requests and tasks that have a level of their own. Most programs never have one. */
let unitLoggers: WeakMap<Scope, OwnLogger> | undefined;

const SHARED_FIELD = "setField on the logger from createLogger changes the records of every " +
  "request and job; for a field of this one alone, call log.setField";

/** A logger with an output of its own: one from `createLogger`, or a descendant of one. */
export class OwnLogger extends LoggerNode {
  place: Place;
  /** Where `setField` puts a field: beneath the context, in the unit's, or above them. */
  readonly #role: "root" | "unit" | "child";

  constructor(
    place: Place,
    role: "root" | "unit" | "child",
    parent?: LoggerNode,
    name = "",
    fields: BoundFields = UNBOUND,
  ) {
    super(parent, name, fields);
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
    return unitLoggers ? this.thresholdIn(currentScope()) : super.threshold();
  }

  /** The lowest rank that is on in `scope`, for this logger or for a child of it called `name`. */
  thresholdIn(scope: Scope | undefined, name = this.name): number {
    const work = unitLoggers && this.scopeFor(scope)?.work;
    const unitLogger = work && unitLoggers!.get(work);
    if (!unitLogger && name === this.name) return super.threshold();
    return this.rankFor(name, unitLogger) ?? INFO;
  }

  override setLevel(spec: LevelSpec): void {
    super.setLevel(spec);
    if (this.#role === "unit") (unitLoggers ??= new WeakMap()).set(this.place.work!, this);
  }

  bound(scope: Scope | undefined): BoundFields {
    const { root } = this.place;
    return this.fields.over(scope ? scope.fields.over(root) : root);
  }

  protected derive(name: string, fields: BoundFields): OwnLogger {
    return new OwnLogger(this.place, "child", this, name, fields);
  }

  /** A child that has the name, fields, rules and settings of one of the default logger's children. */
  adopt(
    name: string,
    fields: BoundFields,
    rules: LevelRules | undefined,
    settings: RecordSettings,
  ): OwnLogger {
    const child = this.derive(name, this.fields.with(fields));
    child.rules = rules;
    child.ownSettings = settings.over(this.ownSettings);
    return child;
  }

  /** The logger of the request or task whose scope is `work`. */
  forUnit(work: Scope): OwnLogger {
    const { core, root } = this.place;
    return new OwnLogger({ core, root, work }, "unit", this, this.name, this.fields);
  }

  /** A logger that writes to the same output and masks the same, without any child's fields or level. */
  bare(): OwnLogger {
    const { core, root } = this.place;
    const bare = new OwnLogger({ core, root }, "child", this.topmost);
    bare.ownSettings = this.ownSettings;
    return bare;
  }

  /** Whether it has a field called `name` that beats the context's. */
  overrides(name: string): boolean {
    return this.fields.struct.keys.includes(name);
  }

  copy(): Logger {
    const { core, root, work } = this.place;
    const fields = work ? work.fields.with(this.fields) : this.fields;
    const role = this.#role === "root" ? "root" : "child";
    const copy = new OwnLogger({ core, root }, role, undefined, this.name, fields);
    copy.rules = this.allRules();
    copy.ownSettings = this.ownSettings;
    return copy;
  }

  override setField(name: string, value: unknown): void {
    const { core, root, work } = this.place;
    if (this.#role === "root") {
      // A value that changes from one request to the next is not the program's.
      if (currentScope()?.unit && (root.struct.get(name) ?? value) !== value) {
        warnOnce(SHARED_FIELD);
      }
      this.place = { core, root: root.set(name, value) };
    } else if (this.#role === "child") super.setField(name, value);
    else {
      work!.own = work!.own.set(name, value);
      if (this.overrides(name)) super.setField(name, undefined);
    }
  }
}
