/** Parses a line's pairs, in bounded memory: JSON with its 64-bit ids and Python's `NaN`, and logfmt. */

import { toJson } from "../../outputs/formats/json.ts";
import { Shape } from "../../record/shape.ts";
import { fromPlain, NO_FIELDS, Struct, type Value } from "../../record/value.ts";
import { MOVED } from "../dialects/own_names.ts";
import { DEEPEST_NESTING, LONGEST_RECORD, MOST_VALUES } from "../input.ts";

/** Where the quoted text that starts at `start` ends, or 0 if it does not. */
function endOfQuoted(text: string, start: number): number {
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
function tryJson(json: string): unknown {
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

const KEY = /[^ \t="]+=/y;
const NUMBER = /^-?\d+(?:\.\d+)?(?:e[+-]\d+)?$/;
const BARE = /[^ \t"]*/y;
/** Ids of Spillway's own, which are text even when they have only digits. */
const TEXT_KEYS = ["req_id", "trace_id", "span_id"];

/** Takes text for another value only if that value would be written as the same text. */
function valueOf(text: string, isQuoted: boolean): Value {
  if (text[0] === "[" && text.endsWith("]")) {
    const list = fromPlain(tryJson(text), DEEPEST_NESTING);
    return toJson(list) === text ? list : text;
  }
  if (isQuoted) return text;
  if (NUMBER.test(text)) return String(Number(text)) === text ? Number(text) : text;
  if (text === "true" || text === "false") return text === "true";
  return text === "null" ? null : text === "{}" ? NO_FIELDS : text;
}

/** Where what the sticky `pattern` matches at `start` ends, or 0 if it does not match. */
function endOf(pattern: RegExp, line: string, start: number): number {
  pattern.lastIndex = start;
  pattern.test(line);
  return pattern.lastIndex;
}

/** The pairs of a line, with their keys as they stand, if it has nothing but pairs. */
export function parseLogfmt(line: string): Struct | undefined {
  const pairs = new Map<string, Value>();
  for (let at = 0; at < line.length;) {
    const start = endOf(KEY, line, at);
    const isQuoted = line[start] === '"';
    const end = start && (isQuoted ? endOfQuoted(line, start) : endOf(BARE, line, start));
    if (end === 0) return undefined;
    let key = line.slice(at, start - 1);
    // A key that comes again gets a number, so that neither value is lost.
    while (pairs.has(key)) key += `_${pairs.size}`;
    let text = isQuoted ? line.slice(start + 1, end - 1) : line.slice(start, end);
    // Other loggers have escapes that JSON lacks, and those are left as they stand.
    if (isQuoted && text.includes("\\")) text = tryJson(`"${text}"`) as string ?? text;
    pairs.set(key, TEXT_KEYS.includes(key) ? text : valueOf(text, isQuoted));
    for (at = end; line[at] === " " || line[at] === "\t";) at++;
    if (pairs.size > MOST_VALUES || (at === end && at < line.length)) return undefined;
  }
  return new Struct(Shape.of([...pairs.keys()]), [...pairs.values()]);
}

/**
 * Makes objects of dotted keys. One stays as it is where an object cannot take its place, which the
 * other pairs of its `line` also decide. An object that was moved aside for those gets its name back.
 */
export function unflatten(pairs: Struct, line: Struct = pairs, depth = 0): Struct {
  if (depth >= DEEPEST_NESTING || !pairs.keys.some((key) => key.includes("."))) return pairs;
  if (depth === 0 && !isSmallEnough(pairs.keys)) return pairs;
  const [keys, onLine] = [new Set(pairs.keys), new Set(line.keys)];
  const isTaken = (name: string): boolean => onLine.has(name) && !keys.has(name);
  const members = new Map<string, { value: Value } | [string, Value][]>();
  for (const [key, value] of pairs.entries()) {
    const isMoved = key.startsWith(MOVED) && isTaken(outerOf(key.slice(MOVED.length)));
    const path = isMoved ? key.slice(MOVED.length) : key;
    const outer = outerOf(path);
    if (!outer || keys.has(outer) || (!isMoved && isTaken(outer))) members.set(key, { value });
    else {
      if (!members.has(outer)) members.set(outer, []);
      (members.get(outer) as [string, Value][]).push([path.slice(outer.length + 1), value]);
    }
  }
  return Struct.of([...members].map(([key, member]) => [
    key,
    Array.isArray(member) ? unflatten(Struct.of(member), undefined, depth + 1) : member.value,
  ]));
}

/** Each dot in a key can make an object, and a copy of the rest of that key. */
function isSmallEnough(keys: readonly string[]): boolean {
  let size = 0;
  for (const key of keys) size += key.length * key.split(".", DEEPEST_NESTING).length;
  return size <= LONGEST_RECORD;
}

/** What comes before a key's first dot, or nothing if that could not name an object. */
function outerOf(key: string): string {
  return key.endsWith(".") ? "" : key.slice(0, Math.max(key.indexOf("."), 0));
}
