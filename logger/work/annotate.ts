import { INFO } from "../../record/level.ts";
import type { AnyFields } from "../../record/log_record.ts";
import { Snapshot } from "../../record/snapshot.ts";
import { log } from "../default_logger.ts";
import { Annotations, ANNOTATIONS_LIMIT } from "./annotations.ts";
import { currentUnit } from "./unit_of_work.ts";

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
 * - With a type argument, as in `annotate<Order>({ total: 7 })`, only the fields of that type compile.
 * - Values are copied at the call. One call is cut at about 48 KiB. Past 128 KiB in all, further
 *   values are left out, and the field `[Truncated]` counts them.
 * - A name that the closing record uses itself moves aside, as `status` does to `fields.status`.
 * - A call after the closing record, or outside any request or task, logs its fields in a record of
 *   their own, at info.
 */
export function annotate<Fields = never>(
  fields: [Fields] extends [never] ? AnyFields : Annotation<NoInfer<Fields>>,
): void;
export function annotate(fields: AnyFields): void {
  const unit = currentUnit();
  if (!unit) return log.info("Annotated outside a request or a task", fields);
  if (unit.isOver) return unit.write(INFO, "Annotated after the closing record", fields);
  const snapshot = new Snapshot(0, false, ANNOTATIONS_LIMIT / 2);
  snapshot.serializers = unit.target.settings.serializers;
  const copy = snapshot.fields(fields);
  (unit.annotations ??= new Annotations()).add(copy, fields);
}
