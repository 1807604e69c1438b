/** Parses JSON as logs have it: with 64-bit ids, with Python's `NaN`, and in bounded memory. */

import { Shape } from "../record/shape.ts";
import { fromPlain, Struct, type Value } from "../record/value.ts";
import { DEEPEST_NESTING, MOST_VALUES } from "./input.ts";

/** Where the quoted text that starts at `start` ends, or 0 if it does not. */
export function endOfQuoted(text: string, start: number): number {
  for (let at = start; (at = text.indexOf('"', at + 1)) >= 0;) {
    let backslashes = 0;
    while (text[at - 1 - backslashes] === "\\") backslashes++;
    if (backslashes % 2 === 0) return at + 1;
  }
  return 0;
}

/** The matches of `pattern` that are outside quoted text. It must be global, and also match a quote. */
export function* outsideQuotes(json: string, pattern: RegExp): Generator<RegExpExecArray> {
  for (let match; (match = pattern.exec(json));) {
    if (match[0] !== '"') yield match;
    else pattern.lastIndex = endOfQuoted(json, match.index) || json.length;
  }
}

export function hasTooManyValues(json: string): boolean {
  if (json.length <= MOST_VALUES) return false;
  let count = 0;
  for (const _ of outsideQuotes(json, /[",[{]/g)) if (++count > MOST_VALUES) return true;
  return false;
}

function hasUnsafeInteger(value: unknown, depth: number): boolean {
  if (typeof value === "number") return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== "object" || depth === 0) return false;
  for (const key in value) {
    const inner = (value as Record<string, unknown>)[key];
    if (typeof inner !== "string" && hasUnsafeInteger(inner, depth - 1)) return true;
  }
  return false;
}

/** Puts quotes around `NaN`, `Infinity`, and each integer that a double would change. */
function withQuotes(json: string): string {
  let [result, end] = ["", 0];
  for (const { 0: word, index } of outsideQuotes(json, /"|NaN|-?Infinity|-?\d[\d.eE+-]*/g)) {
    if (!/^-?(\d{16,}$|[NI])/.test(word) || (/\d/.test(word) && String(Number(word)) === word)) {
      continue;
    }
    result += `${json.slice(end, index)}"${word}"`;
    end = index + word.length;
  }
  return result + json.slice(end);
}

function parse(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    return undefined;
  }
}

/** `JSON.parse`, but `undefined` for what is not JSON or would take too much memory. */
export function tryJson(json: string): unknown {
  if (hasTooManyValues(json)) return undefined;
  const value = parse(json);
  const needsQuotes = value === undefined
    ? /NaN|Infinity/.test(json)
    : hasUnsafeInteger(value, DEEPEST_NESTING);
  return needsQuotes ? parse(withQuotes(json)) : value;
}

/** The members of the JSON object that is all of `json`, if it is one. */
export function parseObject(json: string): Struct | undefined {
  // A parse that throws costs as much as twenty that do not.
  if (json[0] !== "{" || json[json.length - 1] !== "}") return undefined;
  const object = json.length <= MOST_VALUES ? parse(json) as object | undefined : undefined;
  const values = object && Object.values(object);
  // Most records are flat, and their values need no second look.
  if (values?.every(isPlain)) return new Struct(Shape.of(Object.keys(object!)), values as Value[]);
  const mended = object && !hasUnsafeInteger(object, DEEPEST_NESTING) ? object : tryJson(json);
  return mended ? fromPlain(mended, DEEPEST_NESTING) as Struct : undefined;
}

const isPlain = (value: unknown): boolean =>
  typeof value === "number"
    ? Math.abs(value) <= Number.MAX_SAFE_INTEGER
    : typeof value !== "object";
