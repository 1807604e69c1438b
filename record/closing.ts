/**
 * Tells Spillway's closing records from a user's own, which may also have `type: "access"`. A record
 * that was read from a file or a spool has only its fields to show what it is.
 */

import { Shape } from "./shape.ts";
import { Struct } from "./value.ts";

/** How a request or a task ended. */
export type Status = "ok" | "error" | "canceled" | "timeout" | "interrupted";

const STATUSES: readonly unknown[] = ["ok", "error", "canceled", "timeout", "interrupted"];

function closes(type: string, fields: Struct): boolean {
  return fields.get("type") === type && STATUSES.includes(fields.get("status") ?? "ok") &&
    typeof fields.get("duration") === "number";
}

/** Whether `fields` are those of a request's access record. */
export function closesRequest(fields: Struct): boolean {
  return closes("access", fields) &&
    (typeof fields.get("status_code") === "number" || fields.get("status") === "interrupted");
}

/** Whether `fields` are those of a task's closing record. */
export function closesTask(fields: Struct): boolean {
  return closes("task", fields);
}

/** Whether `fields` are those of the record that `logFetch` writes for a call. */
export function closesFetch(fields: Struct): boolean {
  return fields.get("type") === "fetch" && fields.get("fetch") instanceof Struct;
}

/** The message of the record for a step that outlived its request or task. */
export const LATE_STEP = "A step ended after the closing record";

/** The keys of each step in the field `steps`. */
export const STEP: Shape = new Shape(["count", "duration", "start", "end"], true);

/** Whether an object has only the count and the times of a step, which in older logs end at the duration. */
export function isStep({ keys, values }: Struct): boolean {
  return keys.length >= 2 &&
    keys.every((key, at) => key === STEP.keys[at] && typeof values[at] === "number");
}
