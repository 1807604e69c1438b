/** Reads logfmt, which writes no types and flattens objects. */

import { toJson } from "../outputs/formats/json.ts";
import { Shape } from "../record/shape.ts";
import { fromPlain, NO_FIELDS, Struct, type Value } from "../record/value.ts";
import { MOVED } from "./dialects/own_names.ts";
import { DEEPEST_NESTING, LONGEST_RECORD, MOST_VALUES } from "./input.ts";
import { endOfQuoted, tryJson } from "./json_text.ts";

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
