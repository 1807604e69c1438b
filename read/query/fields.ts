/** What a name in a query or a grouping stands for. */

import { LEVELS } from "../../record/level.ts";
import type { Struct, Value } from "../../record/value.ts";
import { someAt, valueAt } from "../paths.ts";
import type { ReadEntry } from "../read_entry.ts";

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
