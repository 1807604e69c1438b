/** Fields by their paths, such as `user.id`. A dot leads into an object, or is part of a key. */

import { LEVELS } from "../record/level.ts";
import { isList, Struct, type Value } from "../record/value.ts";
import type { ReadEntry } from "./read_entry.ts";

/** What is left of `path` after `key`, if it starts with that key. */
function after(key: string, path: string): string | undefined {
  if (path === key) return "";
  return path[key.length] === "." && path.startsWith(key) ? path.slice(key.length + 1) : undefined;
}

/** The value at `path`. It does not look into lists. */
export function valueAt(value: Value | undefined, path: string): Value | undefined {
  if (!(value instanceof Struct)) return undefined;
  const direct = value.get(path);
  if (direct !== undefined || !path.includes(".")) return direct;
  for (const [key, inner] of value.entries()) {
    const rest = after(key, path);
    const found = rest ? valueAt(inner, rest) : undefined;
    if (found !== undefined) return found;
  }
}

/** Whether a value at `path` passes `test`. Any item of a list will do. */
function someAt(value: Value, path: string, test: (value: Value) => boolean): boolean {
  if (isList(value)) return value.some((item) => someAt(item, path, test));
  if (path === "") return test(value);
  return value instanceof Struct && value.keys.some((key, at) => {
    const rest = after(key, path);
    return rest !== undefined && someAt(value.values[at]!, rest, test);
  });
}

/** `fields` without the value at `path`, and without any object that this leaves empty. */
export function withoutPath(fields: Struct, path: string): Struct {
  return Struct.of(
    fields.entries().map(([key, value]) => {
      const rest = after(key, path);
      if (rest === "") return [key, undefined];
      if (rest === undefined || !(value instanceof Struct)) return [key, value];
      const left = withoutPath(value, rest);
      return [key, left.keys.length > 0 ? left : undefined];
    }),
  );
}

/** Only the values of `fields` that are at one of `paths`, in the objects that they were in. */
export function onlyPaths(fields: Struct, paths: readonly string[]): Struct {
  return Struct.of(
    fields.entries().map(([key, value]) => {
      const rests = paths.flatMap((path) => after(key, path) ?? []);
      if (rests.includes("")) return [key, value];
      const inner = rests.length > 0 && value instanceof Struct
        ? onlyPaths(value, rests)
        : undefined;
      return [key, inner?.keys.length ? inner : undefined];
    }),
  );
}

const always = (): boolean => true;

/** The same path under the other name for an error: pino has `err`, and Spillway `error`. */
function otherErrorPath(path: string): string | undefined {
  const [, name, rest] = /^(err|error)(\..*|$)/.exec(path) ?? [];
  return name && (name === "err" ? "error" : "err") + rest;
}

/** A field by its path, wherever an entry has it. */
export class Field {
  readonly path: string;
  readonly #otherErrorPath: string | undefined;

  constructor(path: string) {
    this.path = path;
    this.#otherErrorPath = otherErrorPath(path);
  }

  /** The value that every entry has under this name, if it is the name of one. */
  #builtIn(entry: ReadEntry): Value | undefined {
    if (this.path === "message" || this.path === "msg") return entry.message;
    if (this.path === "source" || this.path === "source_log") return entry.source;
    return this.path === "level" ? LEVELS[entry.rank] : undefined;
  }

  /** Whether the entry has a value here that passes `test`. Any item of a list will do. */
  some(entry: ReadEntry, test: (value: Value) => boolean = always): boolean {
    const builtIn = this.#builtIn(entry);
    if (builtIn !== undefined && test(builtIn)) return true;
    const { own, original } = entry;
    if (someAt(own, this.path, test)) return true;
    const other = this.#otherErrorPath !== undefined && someAt(own, this.#otherErrorPath, test) ||
      original !== undefined && someAt(original, this.path, test);
    return other && !someAt(own, this.path, always);
  }

  /** The entry's value here. A record's own `source` comes before the name of its log. */
  valueIn(entry: ReadEntry): Value | undefined {
    const builtIn = this.#builtIn(entry);
    if (builtIn !== undefined && this.path !== "source") return builtIn;
    return valueAt(entry.own, this.path) ??
      (this.#otherErrorPath && valueAt(entry.own, this.#otherErrorPath)) ??
      valueAt(entry.original, this.path) ?? builtIn;
  }
}

/** The paths of `fields`, down to `depth` levels. */
export function pathsOf(fields: Struct, depth = 4): string[] {
  return fields.entries().flatMap(([key, value]) => {
    const isStruct = depth > 1 && value instanceof Object && "shape" in value;
    return [key, ...isStruct ? pathsOf(value, depth - 1).map((inner) => `${key}.${inner}`) : []];
  });
}
