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
import { conditionsOf, namePattern, type Query } from "./query.ts";

/** What is used of a record besides its time and its level. */
export interface Usage {
  readonly fields: readonly string[];
  /** What else is used of a record that has these values for those fields. */
  more?(fields: Struct, rank: number): "message" | "all" | undefined;
}

/** Longer lines and further fields are left to the parser, which bounds a pattern's work. */
const LONGEST_LINE = 10_000;
const MOST_FIELDS = 7;

/** Of the values that are not text, only `true`, `false` and `null` start with a later character. */
const NINE = 0x39;

const CHARACTERS = '[^"\\\\\\0-\\x1f]*';
const ESCAPE = '\\\\(?:["\\\\/bfnrt]|u[\\da-fA-F]{4})';
const NO_TEXT = "-?(?:0|[1-9]\\d*)(?:\\.\\d+)?(?:[eE][+-]?\\d+)?|true|false|null";

/**
 * Matches a valid JSON object with nothing nested in it, from its start or from the end of a member.
 *
 * The members called `names` can come in any order. So the pattern has a row of groups for the first
 * such member, another row for the second, and so on. Each row has one group for each name, and the
 * group of the member's own name captures its value.
 */
function flatObjectPattern(names: readonly string[]): RegExp {
  const plain = `"${CHARACTERS}"|${NO_TEXT}`;
  const escaped = `"${CHARACTERS}(?:${ESCAPE}${CHARACTERS})+"`;
  const other = `"(?!(?:${names.join("|")})")${CHARACTERS}":(?:${plain}|${escaped})`;
  const wanted = `"(?:${names.map((name) => `${name}":(${plain})`).join("|")})`;
  // A group that repeats keeps only its last capture, so the members are spelt out.
  const rest = names.reduce((later) => `(?:,${wanted}(?:,${other})*${later})?`, "");
  return new RegExp(`(?:^\\{${other})?(?:,${other})*${rest}\\}$`, "y");
}

/** The value of JSON that has no escapes. An integer that a double would change is left to the parser. */
function valueOf(json: string): Value | undefined {
  const first = unitAt(json, 0);
  if (first === QUOTE) return json.slice(1, -1);
  if (first > NINE) return JSON.parse(json);
  const number = Number(json);
  return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : undefined;
}

/** Takes the fields called `names` from a line of flat JSON. */
function picker(names: readonly string[]): (line: string, from: number) => Struct | undefined {
  const pattern = flatObjectPattern(names);
  /** The shape for each subset of the names. Its index has one bit set for each name in it. */
  const shapes = Array.from(
    { length: 1 << names.length },
    (_, bits) => new Shape(names.filter((_, index) => bits >> index & 1).map(asPropertyName)),
  );
  return (line, from) => {
    pattern.lastIndex = from;
    const match = line.length <= LONGEST_LINE && pattern.exec(line);
    if (!match) return undefined;
    let bits = 0;
    const values: Value[] = [];
    for (let index = 0; index < names.length; index++) {
      // If a key comes twice, its last value counts.
      let at = match.length - names.length + index;
      while (at > 0 && match[at] === undefined) at -= names.length;
      if (at <= 0) continue;
      const value = valueOf(match[at]!);
      if (value === undefined) return undefined;
      values.push(value);
      bits |= 1 << index;
    }
    return bits === 0 ? NO_FIELDS : new Struct(shapes[bits]!, values);
  };
}

const OWN_MESSAGE = new RegExp(
  `^\\{"time":"${CHARACTERS}","level":"\\w+","message":"(${CHARACTERS})"`,
);

/** The message of a line of flat JSON, if it stands where Spillway writes it and does not come again. */
function messageIn(line: string): string | undefined {
  const match = OWN_MESSAGE.exec(line);
  return match && !line.includes('message":', match[0].length) ? match[1] : undefined;
}

/** Makes the skimmer for records that must pass `query`, if they allow one. */
export function skimmerFor(query: Query, usage: Usage, finder: PartFinder): Skimmer | undefined {
  const asked = conditionsOf(query).flatMap((each) => each.part ? [] : each.key ?? "message");
  const paths = [...new Set([...usage.fields.filter((path) => path !== "level"), ...asked])];
  if (paths.includes("message") || paths.includes("msg")) return undefined;
  // Only a plain key can be picked. A line that may have one of the other paths is left to the parser.
  const names = paths.filter((path) => /^(?!err$|error$)\w+$/.test(path) && !finder.mayBePart(path))
    .slice(0, MOST_FIELDS);
  const others = paths.filter((path) => !names.includes(path));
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
