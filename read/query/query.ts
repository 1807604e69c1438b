/** A query is a tree of conditions. Part of it can be undecided, and so its truth has three values. */

import { parseSize } from "../../internal/units.ts";
import { shortId } from "../../outputs/formats/terminal.ts";
import { isList, Struct, type Value } from "../../record/value.ts";
import { Field } from "../fields.ts";
import type { Head } from "../lines/head.ts";
import type { ReadEntry } from "../read_entry.ts";
import { MOMENTS, RANK_NAMES, readMoment, readRank } from "../spellings.ts";

export const [NO, MAYBE, YES] = [0, 0.5, 1];

/** A condition on the time or the level, which a line's head is enough to decide. */
interface PartCondition {
  readonly part: "time" | "level";
  holds(head: Head): boolean;
}

/** A condition on the message or the fields. */
interface ValueCondition {
  readonly part?: undefined;
  /** The field that it names, if it names one. */
  readonly key?: string;
  /** A second field that it looks at. */
  readonly otherKey?: string;
  /** It can hold for a line that has a head only if one of these is in the line. With none, it always can. */
  readonly patterns: readonly RegExp[];
  holds(entry: ReadEntry): boolean;
}

export type Condition = PartCondition | ValueCondition;

export type Query =
  | { readonly kind: "and" | "or" | "not"; readonly parts: readonly Query[] }
  | { readonly kind: "condition"; readonly condition: Condition };

export const allOf = (parts: readonly Query[]): Query =>
  parts.length === 1 ? parts[0]! : { kind: "and", parts };

export const not = (query: Query): Query => ({ kind: "not", parts: [query] });

export function conditionsOf(query: Query): Condition[] {
  return query.kind === "condition" ? [query.condition] : query.parts.flatMap(conditionsOf);
}

/** `NO`, `MAYBE` or `YES` for `subject`, where `judge` says the same of each condition. */
export function truthOf<Subject>(
  query: Query,
  subject: Subject,
  judge: (condition: Condition, subject: Subject) => number,
): number {
  if (query.kind === "condition") return judge(query.condition, subject);
  if (query.kind === "not") return YES - truthOf(query.parts[0]!, subject, judge);
  const [decisive, pick] = query.kind === "and" ? [NO, Math.min] : [YES, Math.max];
  let truth = YES - decisive;
  for (let index = 0; index < query.parts.length && truth !== decisive; index++) {
    truth = pick(truth, truthOf(query.parts[index]!, subject, judge));
  }
  return truth;
}

/** Each is told how a value compares with the one in the query: by a number below, at or above 0. */
const ORDERS = {
  "=": (order: number) => order === 0,
  ">": (order: number) => order > 0,
  ">=": (order: number) => order >= 0,
  "<": (order: number) => order < 0,
  "<=": (order: number) => order <= 0,
};

export type Operator = keyof typeof ORDERS | "!=" | "~" | "!~";

/** What the conditions of one query share. */
export interface Context {
  readonly ignoreCase: boolean;
  readonly now: number;
}

/** A value that a condition cannot have. Its message says what is wanted there. */
export class BadValue extends Error {}

const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const INTEGER = /^-?\d{1,100}$/;
/** The power of ten of each small unit, so that 2.4ms is exactly the 0.0024 of a record. */
const POWERS = new Map([["ns", -9], ["us", -6], ["µs", -6], ["ms", -3], ["s", 0], ["sec", 0]]);
const SECONDS = new Map([["m", 60], ["min", 60], ["h", 3600], ["d", 86_400]]);
/** Durations are in seconds, as Spillway writes them, except under such names. */
const UNIT_NAMES = [
  [/(?:^|[_.-])(?:ms|millis)$|[a-z](?:Ms|Millis)$|^responseTime$/, -3],
  [/[_.-](?:us|micros)$|[a-z](?:Us|Micros)$/, -6],
  [/[_.-](?:ns|nanos)$|[a-z](?:Ns|Nanos)$/, -9],
] as const;

/** The unit of a field's durations, as the power of ten of its seconds. */
export const unitPowerOf = (key: string): number =>
  UNIT_NAMES.find(([name]) => name.test(key))?.[1] ?? 0;

/** The number that text such as `7`, `500ms` or `1.5MB` stands for in the field `key`, or `NaN`. */
export function amountOf(text: string, key: string): number {
  if (text.length > 120) return NaN;
  if (NUMBER.test(text)) return Number(text);
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?|\.\d+) ?([a-zµ]+)$/i.exec(text) ?? [];
  if (/b$/i.test(unit)) return parseSize(text);
  const power = (POWERS.get(unit) ?? (SECONDS.has(unit) ? 0 : NaN)) - unitPowerOf(key);
  return Number(`${amount}e${power}`) * (SECONDS.get(unit) ?? 1);
}

const asQuery = (condition: Condition): Query => ({ kind: "condition", condition });

function refuse(wanted: string): never {
  throw new BadValue(wanted);
}

/** Whether any text or other plain value inside `value` passes `test`. */
function someText(value: Value, test: (text: string) => boolean): boolean {
  if (isList(value)) return value.some((item) => someText(item, test));
  return value instanceof Struct ? someText(value.values, test) : test(String(value));
}

/** Makes the function that compares a field's value with `given`. It gives `NaN` for what is no number. */
function comparerFor(given: string, key: string): (value: Value) => number {
  const amount = amountOf(given, key);
  return (value) => {
    if (typeof value !== "number" && typeof value !== "string") return NaN;
    const difference = (typeof value === "number" ? value : amountOf(value, key)) - amount;
    // Two ids of 64 bits can round to the same number.
    if (difference !== 0 || !INTEGER.test(given) || !INTEGER.test(`${value}`)) return difference;
    return Number(BigInt(`${value}`) - BigInt(given));
  };
}

function equality(key: string, given: string, { ignoreCase }: Context): Condition {
  const field = new Field(key);
  const wanted = ignoreCase ? given.toLowerCase() : given;
  const hasUnit = !NUMBER.test(given) && !Number.isNaN(amountOf(given, key));
  const compare = comparerFor(given, key);
  function test(value: Value): boolean {
    if (value instanceof Struct) return false;
    const text = ignoreCase ? String(value).toLowerCase() : String(value);
    return text === wanted || (key === "req_id" && shortId(text) === wanted) ||
      (hasUnit && compare(value) === 0);
  }
  // The name of a log is in none of its lines.
  const patterns = hasUnit || /^source(_log)?$/.test(key)
    ? []
    : requiredPatterns(given, ignoreCase, key);
  if (key !== "req_id") return { key, patterns, holds: (entry) => field.some(entry, test) };
  // Whoever searches for a request may have only the id that its framework made.
  const other = new Field("other_id");
  const holds = (entry: ReadEntry): boolean =>
    field.some(entry, test) || other.some(entry, (value) => value === given);
  return { key, otherKey: other.path, patterns, holds };
}

function pattern(key: string, source: string, { ignoreCase }: Context): Condition {
  let regExp: RegExp;
  try {
    regExp = new RegExp(source, ignoreCase ? "i" : "");
  } catch {
    refuse("a regular expression");
  }
  const field = new Field(key);
  const test = (value: Value): boolean => someText(value, (text) => regExp.test(text));
  const isLiteral = /^\^?[\w /:=-]*\$?$/.test(source) && !/^(level|source(_log)?)$/.test(key);
  return {
    key,
    patterns: isLiteral ? requiredPatterns(source, ignoreCase, key) : [],
    holds: (entry) => field.some(entry, test),
  };
}

/** `key operator given`, as in `user.id = 7`. It throws a {@linkcode BadValue} if that can never be judged. */
export function comparison(
  key: string,
  operator: Operator,
  given: string,
  context: Context,
): Query {
  if (operator === "!=") return not(comparison(key, "=", given, context));
  if (operator === "!~") return not(comparison(key, "~", given, context));
  if (operator === "~") return asQuery(pattern(key, given, context));
  const isInOrder = ORDERS[operator];
  if (key === "level") {
    const rank = readRank(given) ?? refuse(RANK_NAMES);
    return asQuery({ part: "level", holds: (head) => isInOrder(head.rank - rank) });
  }
  if (operator === "=") return asQuery(equality(key, given, context));
  // A number is meant for a field that is called `time`.
  if (key === "time" && !NUMBER.test(given)) {
    const time = readMoment(given, context.now) ?? refuse(MOMENTS);
    return asQuery({ part: "time", holds: (head) => isInOrder(head.time - time) });
  }
  if (!Number.isFinite(amountOf(given, key))) {
    refuse("a number, which may have a unit, as in 500ms or 2MB");
  }
  const [field, compare] = [new Field(key), comparerFor(given, key)];
  const test = (value: Value): boolean => isInOrder(compare(value));
  return asQuery({ key, patterns: [], holds: (entry) => field.some(entry, test) });
}

/** The record has the field `key`. */
export function presence(key: string): Query {
  const field = new Field(key);
  return asQuery({ key, patterns: [], holds: (entry) => field.some(entry) });
}

/** The message or a field's value has `text` in it. */
export function containing(text: string, { ignoreCase }: Context): Query {
  const lower = text.toLowerCase();
  const test = (found: string): boolean =>
    ignoreCase ? found.toLowerCase().includes(lower) : found.includes(text);
  return asQuery({
    patterns: requiredPatterns(text, ignoreCase),
    holds: (entry) =>
      test(entry.text ?? entry.message) || someText(entry.fields, test) ||
      (!!entry.text && test(entry.message)),
  });
}

/** The record is from `since` to `until`, which are included. */
export function between(since: number, until: number): Query {
  return asQuery({ part: "time", holds: ({ time }) => time >= since && time <= until });
}

/** JSON can write any character as an escape. */
const ESCAPE = /\\u/g;
/** A number with an exponent or with too many digits is not shown as it is written. */
const ODD_NUMBER = "-?[\\d.]+[eE]|-?[\\d.]{17}";
/** The reader itself writes these: for a torn line, for what is nested too deep, and for `1e999`. */
const MADE_UP = "text truncated -infinity";

/** Patterns of which one is sure to be in such a line, or none if nothing is sure. `key` names the value. */
function requiredPatterns(text: string, ignoreCase: boolean, key?: string): RegExp[] {
  const words = text.match(/[\w-]{3,}/g)?.filter((word) => !MADE_UP.includes(word.toLowerCase()));
  const word = words?.sort((a, b) => b.length - a.length)[0]?.slice(0, 100);
  if (!word) return [];
  // The Kelvin sign and the Turkish İ have ASCII letters as their lower case.
  const patterns = ignoreCase
    ? [new RegExp(word, "gi"), /[\u212a\u0130]/g]
    : [new RegExp(word, "g")];
  if (!/^[\de-]+$/i.test(word)) return [...patterns, ESCAPE];
  const name = key && !/^(message|msg)$/.test(key) && nameIn(key);
  const odd = name
    ? `${name}\\w*"?\\s*[:=]\\s*(?:[[{]|"\\[|${ODD_NUMBER})`
    : `[:,[]\\s*(?:${ODD_NUMBER})`;
  return [...patterns, ESCAPE, new RegExp(odd, "g")];
}

/** The end of a field's path, which is in the line of each record that has the field. */
function nameIn(path: string): string {
  const name = /\w*$/.exec(path.slice(-100))![0];
  return name === "error" ? "err" : name;
}

/** Finds each line that may have one of the fields at `paths`. */
export function namePattern(paths: readonly string[], flags = ""): RegExp {
  return new RegExp([...paths.map(nameIn), ESCAPE.source].join("|"), flags);
}
