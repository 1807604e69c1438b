/**
 * Where records are counted and not shown, few of their fields are used. Most lines can then be skimmed,
 * which is faster than parsing them and gives the same counts.
 */

import { unitAt } from "../../internal/text.ts";
import { QUOTE } from "../../outputs/formats/json.ts";
import { asPropertyName, Shape } from "../../record/shape.ts";
import { NO_FIELDS, Struct, type Value } from "../../record/value.ts";
import type { PartFinder } from "../dialects/part_finder.ts";
import type { Skimmer } from "../lines/head.ts";
import { parseObject } from "../lines/pairs.ts";
import { conditionsOf, namePattern, type Query } from "./query.ts";

/** What is used of a record besides its time and its level. */
export interface Usage {
  readonly fields: readonly string[];
  /** What else is used of a record that has these values for those fields. */
  more?(fields: Struct, rank: number): "message" | "all" | undefined;
}

/** Longer lines, deeper values and further fields are left to the parser, which bounds a pattern's work. */
const LONGEST_LINE = 10_000;
const DEEPEST = 3;
const MOST_FIELDS = 12;

/** Of the values that are not text, only numbers start with this character or an earlier one. */
const NINE = 0x39;

const CHARACTERS = '[^"\\\\\\0-\\x1f]*';
const ESCAPE = '\\\\(?:["\\\\/bfnrt]|u[\\da-fA-F]{4})';
const NO_TEXT = "-?(?:0|[1-9]\\d*)(?:\\.\\d+)?(?:[eE][+-]?\\d+)?|true|false|null";
const SCALAR = `"${CHARACTERS}(?:${ESCAPE}${CHARACTERS})*"|${NO_TEXT}`;

/** The pattern for a valid JSON value that has no spaces, and is nested at most `depth` levels. */
function valuePattern(depth: number): string {
  if (depth === 0) return SCALAR;
  const inner = `(?:${valuePattern(depth - 1)})`;
  const object = `\\{(?:"${CHARACTERS}":${inner}(?:,(?=")|(?=\\})))*\\}`;
  const list = `\\[(?:${inner}(?:,(?!\\])|(?=\\])))*\\]`;
  return `${SCALAR}|${object}|${list}`;
}

/**
 * Matches the members of a JSON object up to its end, or up to the next one that is nested or has one of
 * `names`. It captures that member's key, and its value unless that is nested. It refuses a key such as
 * `user.id`, which stands for a part of `user`.
 */
function nextMemberPattern(names: readonly string[]): RegExp {
  const wanted = names.join("|") || "(?!)";
  const other = `(?:,|^\\{)"(?!(?:${wanted})[".])${CHARACTERS}":(?:${SCALAR})`;
  const next = `,"(?!(?:${wanted})\\.)(${CHARACTERS})":(?:(${SCALAR})|(?=[{[]))`;
  return new RegExp(`(?:${other})*(?:\\}$|${next})`, "y");
}

/** The value of valid JSON. A list, and an integer that a double would change, are left to the parser. */
function valueOf(json: string): Value | undefined {
  const first = unitAt(json, 0);
  if (first === QUOTE) return json.includes("\\") ? JSON.parse(json) : json.slice(1, -1);
  if (json[0] === "{" || json[0] === "[") return parseObject(json);
  if (first > NINE) return JSON.parse(json);
  const number = Number(json);
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : undefined;
}

/** Takes the fields called `names` from a line of JSON. */
function picker(names: readonly string[]): (line: string, from: number) => Struct | undefined {
  const pattern = nextMemberPattern(names);
  const nested = new RegExp(valuePattern(DEEPEST), "y");
  /** The shape for each subset of the names. Its index has one bit set for each name in it. */
  const shapes: Shape[] = [];
  const found: Value[] = [];
  return (line, from) => {
    if (line.length > LONGEST_LINE) return undefined;
    let bits = 0;
    for (let at = from;;) {
      pattern.lastIndex = at;
      const match = pattern.exec(line);
      if (!match) return undefined;
      if (match[1] === undefined) break;
      at = nested.lastIndex = pattern.lastIndex;
      if (match[2] === undefined) {
        if (!nested.test(line)) return undefined;
        at = nested.lastIndex;
      }
      const index = names.indexOf(match[1]);
      if (index < 0) continue;
      const value = valueOf(match[2] ?? line.slice(pattern.lastIndex, at));
      if (value === undefined) return undefined;
      // If a key comes twice, its last value counts.
      found[index] = value;
      bits |= 1 << index;
    }
    if (bits === 0) return NO_FIELDS;
    const isFound = (_: unknown, index: number): number => bits >> index & 1;
    shapes[bits] ??= new Shape(names.filter(isFound).map(asPropertyName));
    return new Struct(shapes[bits]!, found.filter(isFound));
  };
}

const OWN_MESSAGE = new RegExp(
  `^\\{"time":"${CHARACTERS}","level":"\\w+","message":"(${CHARACTERS})"`,
);

/** The message of a line of JSON, if it stands where Spillway writes it and does not come again. */
function messageIn(line: string): string | undefined {
  const match = OWN_MESSAGE.exec(line);
  return match && !line.includes('message":', match[0].length) ? match[1] : undefined;
}

/** Makes the skimmer for records that must pass `query`, if they allow one. */
export function skimmerFor(query: Query, usage: Usage, finder: PartFinder): Skimmer | undefined {
  const asked = conditionsOf(query).flatMap((each) =>
    each.part ? [] : [each.key ?? "message", each.otherKey ?? []].flat()
  );
  const paths = [...new Set([...usage.fields.filter((path) => path !== "level"), ...asked])];
  if (paths.includes("message") || paths.includes("msg")) return undefined;
  // Only a plain key can be picked, with all that is in it. A line that may have one of the other paths is
  // left to the parser.
  const keyOf = (path: string): string => path.split(".")[0]!;
  const names = [...new Set(paths.map(keyOf))]
    .filter((key) => /^(?!err$|error$)\w+$/.test(key) && !finder.mayBePart(key))
    .slice(0, MOST_FIELDS);
  const others = paths.filter((path) => !names.includes(keyOf(path)));
  const mayHaveOthers = others.length > 0 ? namePattern(others) : undefined;
  const pick = picker(names);
  return (line, { time, rank, checked = 0 }) => {
    const fields = mayHaveOthers?.test(line) ? undefined : pick(line, checked);
    const more = fields && usage.more?.(fields, rank);
    if (!fields || more === "all") return undefined;
    const message = more === "message" ? messageIn(line) : "";
    return message === undefined ? undefined : { time, rank, message, fields };
  };
}
