/** Gives Spillway's names back to fields that a format has put elsewhere. */

import { BoundFields } from "../../record/bound_fields.ts";
import { Struct, type Value } from "../../record/value.ts";
import { valueAt, withoutPath } from "../paths.ts";
import type { Parts } from "../read_entry.ts";

/** What a format puts before a field whose own name it needs for something else. */
export const MOVED = "fields.";

/**
 * A field's own name, the path where a format has it, and what turns the format's value back. An empty name
 * is for a value that only repeats another.
 */
export type OwnName = readonly [
  name: string,
  path: string,
  read?: (value: Value, fields: Struct) => Value | undefined,
];

/** `fields` under their own names, and as aliases those of the format's names that are free to stay. */
export function withOwnNames(
  fields: Struct,
  names: readonly OwnName[],
): Pick<Parts, "fields" | "aliases"> {
  const moved = fields.keys.filter((key) => key.startsWith(MOVED))
    .map((key): OwnName => [key.slice(MOVED.length), key]);
  const found = new Map<string, Value>();
  let rest = fields;
  for (const [name, path, read] of [...names, ...moved]) {
    const given = valueAt(fields, path);
    const value = given !== undefined && read ? read(given, fields) : given;
    if (value === undefined || (name && found.has(name))) continue;
    found.set(name, value);
    rest = withoutPath(rest, path);
  }
  if (found.size === 0) return { fields };
  // An object that has other members too stays whole, and keeps its name.
  const staying = rest.keys.map((key): [string, Value] => [key, fields.get(key)!]);
  const added = [...found].filter(([name]) => name && !rest.keys.includes(name));
  // A task is told from a request by `task` and `task_id` right after `req_id`.
  const at = found.has("req_id") ? Math.max(rest.keys.indexOf("task"), 0) : staying.length;
  if (rest.keys.includes("task")) {
    added.sort(([a], [b]) => Number(a === "req_id") - Number(b === "req_id"));
  }
  const own = Struct.of(staying.toSpliced(at, 0, ...added));
  return { fields: own, aliases: new BoundFields(fields.without(...own.keys), 0) };
}
