import { isolatesRequests } from "../../internal/runtime/host.ts";
import { toSeconds } from "../../internal/units.ts";
import { ending, watchForEnd } from "../../outputs/streams/ending.ts";
import type { Status } from "../../record/closing.ts";
import { ERROR, INFO, OFF } from "../../record/level.ts";
import { Shape } from "../../record/shape.ts";
import type { Snapshot } from "../../record/snapshot.ts";
import { Struct } from "../../record/value.ts";
import { Call, join, type Parts } from "../call_arguments.ts";
import { currentUnit, type UnitOfWork } from "./unit_of_work.ts";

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

/** The newest of the records that have not been written yet. */
let newest: ClosingRecord | undefined;

/** The one record that ends a unit of work. If the program ends first, it says `"interrupted"`. */
export abstract class ClosingRecord {
  readonly #unit: UnitOfWork;
  readonly #start = performance.now();
  // The unwritten records form a linked list, which costs a request no allocation.
  #older: ClosingRecord | undefined;
  #newer: ClosingRecord | undefined;

  constructor(unit: UnitOfWork) {
    this.#unit = unit;
    // workerd stops a request without notice, which would leave its record in the list for ever.
    if (isolatesRequests()) return;
    if (!ending.interrupt) {
      ending.interrupt = ClosingRecord.#interruptAll;
      watchForEnd();
    }
    this.#older = newest;
    if (newest) newest.#newer = this;
    newest = this;
  }

  static #interruptAll(only?: object): boolean {
    const open = [];
    for (let record = newest; record; record = record.#older) {
      const unit = record.#unit;
      // A unit that closes the logger itself has not been cut short.
      if (!only || (unit.base.core === only && unit !== currentUnit())) open.push(record);
    }
    for (const record of open.reverse()) {
      record.#unit.scope.unit!.isInterrupted = true;
      record.interrupt();
    }
    return open.length > 0;
  }

  /** Writes the record of a unit that is still under way as the program ends. */
  protected abstract interrupt(): void;

  /** The seconds since the unit began. */
  protected get duration(): number {
    return toSeconds(performance.now() - this.#start);
  }

  /** Writes the record, the first time. If the unit `hasFailed`, sampling never leaves it out. */
  protected close(rank: number, message: string, fields: ClosingFields, hasFailed: boolean): void {
    const unit = this.#unit;
    if (unit.isOver) return;
    unit.isOver = true;
    this.#leaveList();
    const isKept = unit.sampler?.decide(hasFailed ? ERROR : rank === OFF ? INFO : rank, fields) ??
      true;
    if (isKept && rank !== OFF) {
      if (!unit.annotations && !unit.steps) return unit.write(rank, message, fields);
      unit.write(rank, new Call((_, snapshot) => this.#wide(message, fields, snapshot), []));
    }
    unit.annotations = unit.steps = undefined;
  }

  #leaveList(): void {
    const older = this.#older;
    const newer = this.#newer;
    if (older) older.#newer = newer;
    if (newer) newer.#older = older;
    else if (newest === this) newest = older;
    this.#older = this.#newer = undefined;
  }

  /** The record with the steps and the annotations that the unit has gathered. */
  #wide(message: string, fields: ClosingFields, snapshot: Snapshot): Parts {
    const { annotations, steps } = this.#unit;
    snapshot.size += (annotations?.size ?? 0) + (steps?.size ?? 0);
    const text = snapshot.text(message);
    const own = snapshot.fields(fields);
    const timed = steps ? own.merge(new Struct(STEPS, [steps.totals()])) : own;
    return { message: text, fields: this.annotated(timed) };
  }

  /** `own` and then the unit's annotations. An annotation whose name is taken moves aside. */
  protected annotated(own: Struct): Struct {
    const { annotations, scope } = this.#unit;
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
