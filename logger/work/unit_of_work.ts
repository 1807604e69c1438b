import { isolatesRequests } from "../../internal/runtime/host.ts";
import { toSeconds } from "../../internal/units.ts";
import { ending, watchForEnd } from "../../outputs/streams/ending.ts";
import type { Status } from "../../record/closing.ts";
import { ERROR, INFO, OFF } from "../../record/level.ts";
import { currentScope, type Scope } from "../../record/scope.ts";
import { Shape } from "../../record/shape.ts";
import type { Snapshot } from "../../record/snapshot.ts";
import type { SpanContext } from "../../record/trace.ts";
import { Struct } from "../../record/value.ts";
import { Call, join, type MessageOrCall, type Parts } from "../call_arguments.ts";
import type { KnownContext } from "../core.ts";
import { loggerIn, type LoggerNode, ownLoggerIn } from "../logger_node.ts";
import type { Annotations, Steps } from "./gathered.ts";
import type { Sampler } from "./sampler.ts";

/** The header that carries an id, unless an option names another. */
export const ID_HEADER = "Request-Id";

/** The fields that every closing record has, beside those of its kind. */
export interface ClosingFields {
  type: string;
  status: Status;
  duration: number;
  [name: string]: unknown;
}

/** The context's fields that say which unit a record is from. No annotation replaces them. */
const IDENTITY = /^(?:req_id|method|url|ip|user_agent|referer|task|task_id|trace_id|span_id)$/;

const STEPS = new Shape(["steps"], true);

export function errorName(error: unknown): unknown {
  return error instanceof Error ? error.name : undefined;
}

/** The status of work that failed with `error`. */
export function failureStatus(error: unknown): Status {
  return errorName(error) === "TimeoutError" ? "timeout" : "error";
}

/** The newest of the units whose closing records have not been written yet. */
let newest: UnitOfWork | undefined;

/**
 * A request or a task. It has a context, gathers annotations and steps while it runs, and ends in one
 * closing record.
 */
export class UnitOfWork implements KnownContext {
  readonly scope: Scope;
  /** The logger that the unit's own is made from. */
  parent!: LoggerNode;
  id: string | undefined;
  /** The header that carries the id to other services, or `false` for none. */
  idHeader: string | false = ID_HEADER;
  /** The valid `tracestate` that it came with. */
  traceState: string | undefined;
  annotations: Annotations | undefined;
  /** The Error that the annotation `error` is a copy of, which fails the unit. */
  annotatedError: Error | undefined;
  steps: Steps | undefined;
  /** Whether its closing record has been written. */
  isOver = false;
  /** The span that was active at its start. Its end may be noticed from anywhere. */
  span: SpanContext | null = null;

  /** When it began, on the clock of `performance.now`. */
  start = 0;
  #interrupt: (() => void) | undefined;
  // The units that are under way form a linked list, which costs a request no allocation.
  #older: UnitOfWork | undefined;
  #newer: UnitOfWork | undefined;

  constructor(scope: Scope, parent: LoggerNode) {
    this.scope = scope;
    scope.unitOfWork = this;
    this.logTo(parent);
  }

  /** Sends the unit's later records to `parent`, which follows no other logger. */
  logTo(parent: LoggerNode): void {
    this.parent = parent;
    // Its own logger is made only on demand, unless the parent would give records another unit's fields.
    this.scope.logger = parent.base.work ? parent.forWork(this.scope) : parent;
    this.span = parent.core.activeSpan() ?? null;
  }

  /** The unit's own logger. */
  get logger(): LoggerNode {
    return ownLoggerIn(this.scope)!;
  }

  /** A logger that writes the same records, without making the unit's own. */
  get target(): LoggerNode {
    return loggerIn(this.scope)!;
  }

  /** Logs a record of the unit's own, whatever context it is called in. */
  write(rank: number, call: MessageOrCall, fields?: unknown): void {
    const { scope, target } = this;
    if (target.thresholdIn(scope) <= rank) target.core.log(target, rank, call, fields, this);
  }

  /** Starts the clock of the closing record. If the program ends first, `interrupt` must write that record. */
  begin(interrupt: () => void): void {
    this.start = performance.now();
    // workerd stops a request without notice, which would leave it in the list for ever.
    if (isolatesRequests()) return;
    if (!ending.interrupt) {
      ending.interrupt = UnitOfWork.#interruptAll;
      watchForEnd();
    }
    this.#interrupt = interrupt;
    this.#older = newest;
    if (newest) newest.#newer = this;
    newest = this;
  }

  static #interruptAll(only?: object): boolean {
    const open = [];
    for (let unit = newest; unit; unit = unit.#older) {
      // A unit that closes the logger itself has not been cut short.
      if (!only || (unit.parent.core === only && unit !== currentUnit())) open.push(unit);
    }
    for (const unit of open.reverse()) {
      unit.scope.unit!.isInterrupted = true;
      unit.#interrupt?.();
    }
    return open.length > 0;
  }

  /** The seconds since `begin`. */
  get duration(): number {
    return toSeconds(performance.now() - this.start);
  }

  /** Writes the closing record, the first time. If the unit `hasFailed`, sampling never leaves it out. */
  close(rank: number, message: string, fields: ClosingFields, hasFailed: boolean): void {
    if (this.isOver) return;
    this.isOver = true;
    this.scope.unit!.awaitsAnswer = false;
    this.#leaveList();
    if (this.annotatedError && this.annotatedError === fields.error) {
      this.annotations!.take("error");
    }
    const sampler = this.scope.gate as Sampler | undefined;
    const isKept = sampler?.decide(hasFailed ? ERROR : rank === OFF ? INFO : rank, fields) ?? true;
    if (isKept && rank !== OFF) {
      if (!this.annotations && !this.steps) return this.write(rank, message, fields);
      this.write(rank, new Call((_, snapshot) => this.#wide(message, fields, snapshot), []));
    }
    this.annotations = this.annotatedError = this.steps = undefined;
  }

  #leaveList(): void {
    const older = this.#older;
    const newer = this.#newer;
    if (older) older.#newer = newer;
    if (newer) newer.#older = older;
    else if (newest === this) newest = older;
    this.#older = this.#newer = this.#interrupt = undefined;
  }

  /** The record with the steps and the annotations that the unit has gathered. */
  #wide(message: string, fields: ClosingFields, snapshot: Snapshot): Parts {
    const { annotations, steps } = this;
    snapshot.size += (annotations?.size ?? 0) + (steps?.size ?? 0);
    const text = snapshot.text(message);
    const own = snapshot.fields(fields);
    const timed = steps ? own.merge(new Struct(STEPS, [steps.totals(this.start)])) : own;
    return { message: text, fields: this.annotated(timed) };
  }

  /** `own` and then the unit's annotations. An annotation whose name is taken moves aside. */
  annotated(own: Struct): Struct {
    const { annotations, scope } = this;
    if (!annotations) return own;
    const added = annotations.toStruct();
    // `sample_rate` is kept free even where the record has none, since counts are weighed by it.
    const reserved = added.keys.filter((key) =>
      !own.keys.includes(key) &&
      (key === "sample_rate" || (IDENTITY.test(key) && scope.own.struct.keys.includes(key)))
    );
    if (reserved.length === 0) return join(own, added);
    return join(own.merge(Struct.of(reserved.map((key) => [key, null]))), added).without(
      ...reserved,
    );
  }
}

/** The request or task that is running, if any. */
export function currentUnit(): UnitOfWork | undefined {
  return currentScope()?.work?.unitOfWork as UnitOfWork | undefined;
}
