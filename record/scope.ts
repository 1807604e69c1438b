import { type AsyncSlot, createAsyncSlot } from "../runtime/async_context.ts";
import { type BoundFields, UNBOUND } from "./bound_fields.ts";

/** Stands for one request or job: the outermost scope and all scopes inside it. */
export interface Unit {
  readonly isRequest: boolean;
}

/** One layer of context, opened by `withFields`, `withLogger` or a request. */
export class Scope {
  readonly parent: Scope | undefined;
  readonly unit: Unit;
  /** This layer's own fields. A request's grow as it is handled. */
  own: BoundFields;
  /** Gives the logger in context. */
  source: { readonly logger: unknown } | undefined;
  /** What the HTTP middleware knows of the request that is being handled. */
  request: object | undefined;
  /** How many outputs, each called by the last one's logging, led here. */
  echo: number;

  constructor(parent: Scope | undefined, own: BoundFields = UNBOUND, unit = parent?.unit) {
    this.parent = parent;
    this.own = own;
    this.unit = unit ?? { isRequest: false };
    this.source = parent?.source;
    this.request = parent?.request;
    this.echo = parent?.echo ?? 0;
  }

  /** The fields of all layers, of which the innermost wins. */
  get fields(): BoundFields {
    return this.parent ? this.own.over(this.parent.fields) : this.own;
  }

  /** Whether this scope is `outer` or lies inside it. */
  isWithin(outer: Scope): boolean {
    return this === outer || (this.parent?.isWithin(outer) ?? false);
  }
}

// Made when the first scope opens, so that a program with no context pays nothing for it.
let slot: AsyncSlot<Scope> | undefined;

export function currentScope(): Scope | undefined {
  return slot?.getStore();
}

/** Runs `task`, and all that it starts, in `scope`. */
export function runInScope<Result>(scope: Scope, task: () => Result): Result {
  return (slot ??= createAsyncSlot()).run(scope, task);
}

/** Runs `task` in no scope, so that background work does not take on one request's context. */
export function runUnscoped<Result>(task: () => Result): Result {
  return slot?.getStore() ? slot.run(undefined, task) : task();
}
