import { warnOnce } from "../internal/report.ts";
import { type AsyncSlot, createAsyncSlot } from "../internal/runtime/async_context.ts";
import { type BoundFields, UNBOUND } from "./bound_fields.ts";
import type { Entry, Unit } from "./entry.ts";
import type { Taker } from "./held_records.ts";

/** Decides whether a unit's records reach their outputs. */
export interface Gate {
  /** Gives `entry` to `output` at once, later or never. */
  pass(entry: Entry, output: Taker): void;
}

/** Identifies a scope without keeping it alive. */
export interface ScopeId {
  /** Later scopes have higher numbers. */
  readonly serial: number;
  /** Whether it is the scope of a request or a task. */
  readonly isWork: boolean;
}

/** A scope knows this many of the scopes around it. */
const MOST_ANCESTORS = 31;
const NO_ANCESTORS: readonly ScopeId[] = [];

let lastSerial = 0;

/** The serial number of the newest scope. */
export function newestSerial(): number {
  return lastSerial;
}

/**
 * The context at one place. It holds what it inherits and no link to where that came from, so a job
 * that schedules itself from inside its own context builds no chain.
 */
export class Scope {
  readonly unit: Unit | undefined;
  /** The scope of the request or task that this one is, or lies in. */
  readonly work: Scope | undefined;
  /** Whether it is a request's own scope. */
  readonly isRequest: boolean;
  /** For a request's scope, the one that the server runs in. */
  readonly outside: Scope | undefined;
  /** The scopes that an error passes on its way out of this one, nearest first. */
  readonly ancestors: readonly ScopeId[];
  /**
   * In the scope of a request or task, these are its fields. In any other scope, they are only the
   * fields that `withFields` and `log.setField` added, without those of the enclosing request or
   * task.
   */
  own: BoundFields;
  /** The names of the fields that `setField` has put in the context, which `getFields` gives back. */
  assigned: readonly string[] | undefined;
  /**
   * On the scope of a request or a task, its logger. On any other, the one that `withLogger` gave, if
   * it did so inside that request or task. This folder knows no loggers, so `loggerIn` reads it.
   */
  logger: unknown;
  /** That logger as it was given to `withLogger`, which may be one that follows others. */
  givenLogger: unknown;
  /** On the scope of a request or a task, its `UnitOfWork`. */
  unitOfWork: unknown;
  /** On the scope of a request or task that is sampled, what its records go through. */
  gate: Gate | undefined;
  /**
   * The reentry depth that records logged in this scope have at least. It is above 0 only in async
   * code that an output started. See `internal/report.ts`.
   */
  reentryDepth: number;

  readonly #serial = ++lastSerial;
  #id: ScopeId | undefined;

  /**
   * `"request"` and `"task"` always start a new `Unit`. Bound fields, as from `withFields`, start a
   * `Unit` only if `parent` has none.
   */
  constructor(parent: Scope | undefined, fields?: BoundFields | "request" | "task") {
    this.isRequest = fields === "request";
    this.reentryDepth = parent?.reentryDepth ?? 0;
    // A request lies in the server's own context, and never in another request's or a task's.
    if (fields === "request" && parent?.work) parent = parent.work.outside;
    this.ancestors = parent
      ? [parent.id, ...parent.ancestors.slice(0, MOST_ANCESTORS - 1)]
      : NO_ANCESTORS;
    if (fields === "task") parent = undefined;
    if (typeof fields === "string") {
      this.outside = parent;
      this.unit = {};
      this.work = this;
      this.own = parent?.own ?? UNBOUND;
    } else {
      this.unit = parent?.unit ?? (fields && {});
      this.work = parent?.work;
      const outer = parent === parent?.work ? undefined : parent;
      this.own = (outer?.own ?? UNBOUND).with(fields ?? UNBOUND);
      this.logger = outer?.logger;
      this.givenLogger = outer?.givenLogger;
    }
    this.assigned = parent?.assigned;
  }

  get id(): ScopeId {
    return this.#id ??= { serial: this.#serial, isWork: this.work === this };
  }

  /** Sets a field for `setField`, or removes it if `value` is `undefined`. */
  assign(name: string, value: unknown): void {
    this.own = this.own.set(name, value);
    if (!this.assigned?.includes(name)) this.assigned = [...this.assigned ?? [], name];
  }

  /** The fields of all layers, of which the innermost wins. */
  get fields(): BoundFields {
    return this.work && this.work !== this ? this.own.over(this.work.own) : this.own;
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

/** Warns once if a scope will not outlast the await that its task has come to. */
export function noteAwait(): void {
  if (slot?.caveat) warnOnce(slot.caveat);
}

/** Runs `task` in no scope, so that background work does not take on one request's context. */
export function runUnscoped<Result>(task: () => Result): Result {
  return slot?.getStore() ? slot.run(undefined, task) : task();
}

/** As `runDeeper`, for async code: what it logs after an await lies deeper than `depth` too. */
export function runDeeperAsync<Result>(depth: number, task: () => Result): Result {
  const scope = new Scope(currentScope());
  scope.reentryDepth = depth + 1;
  return runInScope(scope, task);
}
