/** Adds to the closing record of the current request or task. */

import type { Disposes } from "../../internal/disposal.ts";
import { Check, show } from "../../internal/options.ts";
import { isError } from "../../record/builtins.ts";
import { LATE_STEP } from "../../record/closing.ts";
import type { AnyFields } from "../../record/entry.ts";
import { ERROR, INFO } from "../../record/level.ts";
import { read } from "../../record/properties.ts";
import { Snapshot } from "../../record/snapshot.ts";
import type { Struct } from "../../record/value.ts";
import { holds } from "../call_arguments.ts";
import { type Settled, whenSettled } from "../context.ts";
import { log } from "../default_logger.ts";
import { Annotations, ANNOTATIONS_LIMIT, Steps } from "./gathered.ts";
import { statusOfThrown } from "./thrown_answers.ts";
import { currentUnit, type UnitOfWork } from "./unit_of_work.ts";

/** Any part of `Fields`, at any depth. */
export type Annotation<Fields> = {
  readonly [Key in keyof Fields]?: AnnotationPart<Fields[Key]>;
};

/** A value that merges can be given in parts, and any other only whole. */
export type AnnotationPart<Value> = Value extends readonly unknown[] | Error | Date | URL ? Value
  : Value extends object ? Annotation<Value>
  : Value;

/**
 * Adds `fields` to the closing record of the current request or task, and to no other record. Plain
 * objects merge at any depth, and any other value replaces the earlier one. It never throws.
 *
 * ```ts
 * import { annotate, logTask } from "@spillway/log";
 *
 * logTask("import", () => {
 *   annotate({ file: { name: "stock.csv" } });
 *   annotate({ file: { rows: 120 } });
 * }); // The closing record has file: { name: "stock.csv", rows: 120 }.
 * ```
 *
 * - In a request, `route` is the access record's route.
 * - An Error under `error` fails the request or task: its record has `status: "error"`, is at error,
 *   and is never left out by sampling. That does not apply if the answer is a 3xx or a 4xx.
 * - With a type argument, as in `annotate<Order>({ total: 7 })`, only the fields of that type compile.
 * - Values are copied at the call. One call is cut at about 48 KiB. Past 128 KiB in all, further
 *   values are left out, and the field `[Truncated]` counts them.
 * - A name that the closing record uses itself moves aside, as `status` does to `fields.status`.
 * - A call after the closing record, or outside any request or task, logs its fields in a record of
 *   their own, at info, or at error if they have an Error under `error`.
 */
export function annotate<Fields = never>(
  fields: [Fields] extends [never] ? AnyFields : Annotation<NoInfer<Fields>>,
): void;
export function annotate(fields: AnyFields): void {
  const unit = currentUnit();
  const snapshot = new Snapshot(0, false, ANNOTATIONS_LIMIT / 2);
  snapshot.serializers = unit?.target.settings.serializers;
  let copy = snapshot.fields(fields);
  let error = snapshot.errors && errorIn(fields);
  if (statusOfThrown(error)) [copy, error] = [copy.without("error"), undefined];
  if (!unit || unit.isOver) return logApart(unit, copy, fields, error ? ERROR : INFO);
  (unit.annotations ??= new Annotations()).add(copy, fields);
  if (copy.keys.includes("error")) unit.annotatedError = error;
}

/** The Error that `fields` are, or that they have under `error`. */
function errorIn(fields: AnyFields): Error | undefined {
  const error = holds(isError, fields) ? fields : read(fields as object, "error");
  return holds(isError, error) ? error as Error : undefined;
}

/** Logs an annotation that has no closing record to go on. */
function logApart(
  unit: UnitOfWork | undefined,
  copy: Struct,
  fields: AnyFields,
  rank: number,
): void {
  // A framework also runs its hooks while it builds pages, and after an answer. A route alone says nothing then.
  if (copy.keys.every((key) => key === "route")) return;
  if (unit) return unit.write(rank, "Annotated after the closing record", fields);
  log[rank === ERROR ? "error" : "info"]("Annotated outside a request or a task", fields);
}

/** Counts a run of the step `name` that began at `start`, and returns what ends the run. */
export function beginStep(
  unit: UnitOfWork | undefined,
  name: string,
  start: number,
): ((end: number) => void) | undefined {
  return unit && !unit.isOver ? (unit.steps ??= new Steps()).begin(name, start) : undefined;
}

/** Starts to time a step of the current unit. The returned function ends it, the first time. */
function startTiming(name: string): () => void {
  let unit = currentUnit();
  const start = performance.now();
  const endRun = beginStep(unit, name, start);
  return () => {
    const end = performance.now();
    if (unit?.isOver) {
      const late = new Steps();
      late.begin(name, start)(end);
      const steps = late.totals(unit.start);
      unit.write(INFO, LATE_STEP, { steps });
    } else if (unit) endRun!(end);
    unit = undefined;
  };
}

/**
 * Runs `fn`, and adds its time to the field `steps` of the current request's or task's closing record,
 * as in `steps: { db: { count: 2, duration: 0.012, start: 0.001, end: 0.04 } }`. It returns or throws what `fn` does. Outside
 * a request or a task it only runs `fn`.
 *
 * ```ts
 * import { logTask, timeStep } from "@spillway/log";
 *
 * await logTask("report", async () => {
 *   const rows = await timeStep("db", () => Promise.resolve([1, 2, 3]));
 *   using _ = timeStep("render");
 *   return rows.join();
 * });
 * ```
 *
 * - All times are in seconds. `duration` is the time during which at least one step of that name ran.
 *   `start` and `end` count from the start of the request or task.
 * - A unit has up to 100 names of up to 100 characters. Further names count as `(others)`.
 * - A step that is still running counts up to the closing record. When it ends, it logs its whole
 *   time in a record of its own, at info.
 */
export function timeStep<Result>(name: string, fn: () => Result): Settled<Result>;
/** Times a step until the end of a `using` block. */
export function timeStep(name: string): Disposes;
export function timeStep(name: string, fn?: () => unknown): unknown {
  new Check("time a step").optionalFunction("the second argument", fn);
  const end = startTiming(typeof name === "string" ? name : show(name));
  return fn ? whenSettled(fn, end, end) : { [Symbol.dispose]: end };
}
