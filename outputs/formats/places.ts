/** The terms of the tables that say where another system looks for each of Spillway's fields. */

import { closesFetch, closesRequest, closesTask } from "../../record/closing.ts";
import type { Entry } from "../../record/entry.ts";
import { Shape } from "../../record/shape.ts";
import { isErrorValue, Struct, type Value } from "../../record/value.ts";
import { toJson } from "./json_value.ts";

/** Gives a field's value in the reader's form, or nothing if it is not of the kind that is meant. */
export type Read = (value: Value, entry: Entry) => Value | undefined;

/** Kinds of record, as sets of bits. A record is of each kind whose bits it has. */
export const ANY = 0;
/** A record that was logged in a request. */
export const REQUEST = 1;
/** A record whose `duration` is Spillway's, in seconds: that of a fetch, a task or a request. */
export const TIMED = 2;
/** The closing record of a task or a request. */
export const CLOSING = 6;
/** The closing record of a request. */
export const ACCESS = 15;

/** Whether a record of `kind` is also of the kind `wanted`. */
export function isOfKind(kind: number, wanted: number): boolean {
  return (kind & wanted) === wanted;
}

/**
 * Where a field goes: its key, the keys that lead to its place, its form there, and the records in
 * which the key has that meaning. Elsewhere, `method` or `size` may be anything.
 */
export type Place = readonly [from: string, to: readonly string[], read: Read, on?: number];

/** Which kind of record this is. One whose call has replaced the request's `url` or the like is not its. */
export function kindOf({ bound: { struct }, own }: Entry): number {
  let kind = ANY;
  let hasId = false;
  let isOfAnother = false;
  for (let index = 0; index < own.values.length; index++) {
    const key = own.keys[index];
    if (key === "type") {
      if (closesRequest(own)) return ACCESS;
      if (closesTask(own) && (struct.get("task_id") ?? own.get("task_id"))) return CLOSING;
      if (closesFetch(own)) kind = TIMED;
    }
    hasId ||= key === "req_id";
    isOfAnother ||= key === "url" || key === "method" || key === "ip";
  }
  return (hasId ? hasRequest(own) : !isOfAnother && hasRequest(struct)) ? kind | REQUEST : kind;
}

/** Whether `fields` are a request's. A task has a `req_id` too, followed by `task` and `task_id`. */
export function hasRequest({ keys }: Struct): boolean {
  const at = keys.indexOf("req_id");
  return at >= 0 && !(keys[at + 1] === "task" && keys[at + 2] === "task_id");
}

export const text: Read = (value) =>
  typeof value === "string" ? value : typeof value === "object" ? undefined : `${value}`;

export const count: Read = (value) => Number.isSafeInteger(value) ? value : undefined;

/** Seconds as nanoseconds. */
export const nanoseconds: Read = (value, entry) =>
  typeof value === "number" ? count(Math.round(value * 1e9), entry) : undefined;

export const urlPath: Read = (url) => typeof url === "string" ? before("?", url) : undefined;

export const urlQuery: Read = (url) =>
  typeof url === "string" && url.includes("?") ? url.slice(url.indexOf("?") + 1) : undefined;

function before(mark: string, whole: string): string {
  const end = whole.indexOf(mark);
  return end < 0 ? whole : whole.slice(0, end);
}

/** The two parts of what `callSite` adds. A caller's own `file` has neither. */
export const siteFile: Read = (site, { origin: { file } }) =>
  site === file ? file.slice(0, file.lastIndexOf(":")) : undefined;

export const siteLine: Read = (site, { origin: { file } }) =>
  site === file ? Number(file.slice(file.lastIndexOf(":") + 1)) : undefined;

/**
 * An error with the reader's `names` for its name, message and stack, or text as an error's message.
 * Another part is moved aside if it has one of those names.
 */
export function errorAs(names: readonly [string, string, string]): Read {
  return (error) => {
    if (typeof error !== "object") return new Struct(Shape.of([names[1]]), [String(error)]);
    if (!isErrorValue(error)) return undefined;
    const keys = (error.keys as readonly string[]).map((key, index) =>
      names[index] ??
        (isAside(key) || names.includes(before(".", key)) ? aside(key) : key)
    );
    const values = error.values.map((part, index) =>
      index < 3 && part instanceof Object ? toJson(part) : part
    );
    return new Struct(Shape.of(keys), values);
  };
}

/** The key of a field that must not have its own. */
export function aside(key: string): string {
  return `fields.${key}`;
}

/** Whether `key` could be taken for one that was moved aside, and so has to move too. */
export function isAside(key: string): boolean {
  return before(".", key) === "fields";
}
