import type { BoundFields } from "../record/bound_fields.ts";
import type { Unit } from "../record/entry.ts";
import { currentScope, type Scope, type ScopeId } from "../record/scope.ts";

/** A logger's fields as the request or task that made the logger has changed them. */
interface HomeFields {
  readonly fields: BoundFields;
  readonly scope: ScopeId;
  readonly isRequest: boolean;
}

/**
 * The fields of one logger. Requests and tasks may share that logger, so a change that one of them
 * makes is kept from the others.
 */
export class LoggerFields {
  #common: BoundFields;
  /** The request or task that made the logger, if any. */
  readonly #home = currentScope()?.unit;
  #atHome: HomeFields | undefined;
  #byUnit: WeakMap<Unit, BoundFields> | undefined;

  constructor(fields: BoundFields) {
    this.#common = fields;
  }

  /** The fields as the code that is running sees them. */
  get current(): BoundFields {
    if (!this.#atHome && !this.#byUnit) return this.#common;
    const scope = currentScope();
    const replaced = scope?.unit && this.#byUnit?.get(scope.unit);
    return replaced ?? this.#homeFieldsIn(scope) ?? this.#common;
  }

  /**
   * A logger can outlive its home, as a WebSocket's does, and keeps its fields then. But it may also
   * be one that the whole program shares, and that its first user happened to make. So the requests
   * and tasks beside its home do not see them.
   */
  #homeFieldsIn(scope: Scope | undefined): BoundFields | undefined {
    const home = this.#atHome;
    if (!home) return undefined;
    const isBeside = scope?.unit && scope.unit !== this.#home &&
      !scope.ancestors.includes(home.scope) && (!home.isRequest || scope.work?.isRequest);
    return isBeside ? undefined : home.fields;
  }

  /** Whether `unit` made the logger. */
  isHome(unit: Unit): boolean {
    return unit === this.#home;
  }

  /** Sets a field for all who use the logger. */
  setForAll(name: string, value: unknown): void {
    this.#common = this.#common.set(name, value);
    this.#atHome &&= { ...this.#atHome, fields: this.#atHome.fields.set(name, value) };
  }

  /** Sets a field for the request or task that `scope` lies in. */
  setIn(scope: Scope, name: string, value: unknown): void {
    const fields = this.current.set(name, value);
    if (!this.isHome(scope.unit!)) (this.#byUnit ??= new WeakMap()).set(scope.unit!, fields);
    else {
      const { id, isRequest } = scope.work ?? scope;
      this.#atHome = { fields, scope: id, isRequest };
    }
  }
}
