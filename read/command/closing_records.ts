/** What the closing record of a request or a task says, and what went wrong in a record. */

import { head } from "../../internal/text.ts";
import { toJson } from "../../outputs/formats/json.ts";
import { closesRequest, closesTask } from "../../record/closing.ts";
import { errorKeyOf, isErrorValue, isList, Struct, type Value } from "../../record/value.ts";
import type { Usage } from "../query/skimmer.ts";
import type { ReadEntry } from "../read_entry.ts";

const LONGEST_NAME = 120;
/** A number, or a long word with a digit, which is taken for an id. */
export const ID = /\b(?:\d+|(?=[a-z-]{0,40}\d)[\da-z-]{8,40})\b/gi;

/** The first line of `text`, with an ellipsis if that had to be cut. */
export function shortened(text: string): string {
  const end = text.indexOf("\n");
  const line = end < 0 ? text : text.slice(0, end);
  return line.length <= LONGEST_NAME ? line : `${head(line, LONGEST_NAME - 1)}…`;
}

export function isAccess({ own }: ReadEntry): boolean {
  return closesRequest(own);
}

/** What is used of records to count those that close a request or a task. */
export const CLOSING_USAGE: Required<Usage> = {
  fields: ["type", "status", "status_code", "duration", "route", "sample_rate"],
  more(fields) {
    const type = fields.get("type");
    if (type === "access" && typeof fields.get("status_code") === "number") return "message";
    return type === "access" || type === "task" ? "all" : undefined;
  },
};

/** The name of the task that a record closes, if it closes one. */
export function taskOf({ own }: ReadEntry): string | undefined {
  const name = closesTask(own) && own.get("task");
  return typeof name === "string" ? shortened(name) : undefined;
}

/** How many requests or tasks a closing record stands for, which is more than one if it was sampled. */
export function weightOf({ own }: ReadEntry): number {
  const rate = own.get("sample_rate");
  return typeof rate === "number" && rate > 1e-12 && rate <= 1 ? 1 / rate : 1;
}

/** An access record's method with its route, or else with its path less what looks like an id. */
export function routeOf({ message, own }: ReadEntry): string {
  const route = own.get("route");
  if (typeof route === "string") {
    return shortened(message.slice(0, message.indexOf(" ") + 1) + route);
  }
  const [method, path = ""] = shortened(message).split(" ");
  const parts = path.split("/").map((part) => part && part.replace(ID, "") === "" ? ":id" : part);
  return `${method} ${parts.join("/")}`;
}

/** A record's error. For a crash that is whatever was thrown, which need not be an Error. */
export function errorIn(fields: Struct): Value | undefined {
  const key = fields.get("type") === "crash" ? "error" : errorKeyOf(fields);
  return key === undefined ? undefined : fields.get(key);
}

/** The end of an error's chain of causes. The first of an `AggregateError`'s errors stands for them all. */
export function rootCauseOf(error: Value): string {
  if (!(error instanceof Struct)) return String(error);
  const errors = error.get("errors");
  const cause = error.get("cause") ?? (isList(errors) ? errors[0] : undefined);
  const says = typeof cause === "string" ||
    (cause instanceof Struct && typeof cause.get("message") === "string");
  if (says) return rootCauseOf(cause);
  if (error.get("message") === undefined) return toJson(error);
  const name = isErrorValue(error) ? error.values[0] : error.get("name");
  return `${typeof name === "string" ? `${name}: ` : ""}${error.get("message")}`;
}

/** What went wrong, and whether the ids in that text are to be masked to find others of its kind. */
export function faultOf(entry: ReadEntry): { text: string; hasIds: boolean } {
  const { message, own } = entry;
  const error = errorIn(own);
  if (error !== undefined) return { text: shortened(rootCauseOf(error)), hasIds: true };
  if (!isAccess(entry)) return { text: shortened(message), hasIds: true };
  const result = own.get("status") === "interrupted" ? "interrupted" : own.get("status_code");
  return { text: `${routeOf(entry)} ${result}`, hasIds: false };
}
