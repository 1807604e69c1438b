/** Finds the time, the level and the message among a record's pairs, by the table of dialects. */

import { isBare } from "../../internal/units.ts";
import { Shape } from "../../record/shape.ts";
import { isList, Struct, type Value } from "../../record/value.ts";
import { withoutPath } from "../fields.ts";
import type { Head } from "../lines/head.ts";
import type { Parts } from "../read_entry.ts";
import { readRank, readTime } from "../spellings.ts";
import { MOVED, withOwnNames } from "./own_names.ts";
import { type Dialect, DIALECTS, USUAL } from "./table.ts";

export const PARTS = ["time", "level", "message"] as const;
type Part = (typeof PARTS)[number];

/** What the user has said of a log: the paths of its parts, and the rank for each of its labels. */
export interface Hints {
  readonly keys: Partial<Record<Part, string>>;
  readonly labels: ReadonlyMap<string, number>;
}

/** A key that may lead to a part. `inner` is the rest of the path, and `order` its turn. */
interface CandidateKey {
  readonly part: Part;
  readonly key: string;
  readonly inner: readonly string[];
  readonly dialect: Dialect;
  readonly order: number;
}

/** A candidate key, with the index of its key in a record. */
interface FoundKey extends CandidateKey {
  readonly at: number;
}

/** What follows from a record's keys alone. Records with the same keys share it. */
interface Plan extends Record<Part, readonly FoundKey[]> {
  readonly dialects: readonly Dialect[];
  /** Whether a dialect does more than name the parts. */
  readonly isSpecial: boolean;
  /** The fields that were left when the parts were last taken from the indexes in `taken`. */
  rest?: { readonly taken: readonly number[]; readonly shape: Shape; readonly indexes: number[] };
}

/** The value that a found key leads to, and its path as the record spells it. */
function follow({ at, inner }: FoundKey, pairs: Struct): [Value | undefined, string] {
  let [value, path]: [Value | undefined, string] = [pairs.values[at], pairs.keys[at]!];
  for (const step of inner) {
    if (!(value instanceof Struct)) return [undefined, path];
    const key: string = value.keys.find((key) => key.toLowerCase() === step) ?? step;
    [value, path] = [value.get(key), `${path}.${key}`];
  }
  return [value, path];
}

const valueIn = (foundKey: FoundKey, pairs: Struct): Value | undefined =>
  foundKey.inner.length === 0 ? pairs.values[foundKey.at] : follow(foundKey, pairs)[0];

/** Whether a part is under one of the usual keys, spelt just so. */
const isUsualKey = ({ dialect, key, at, inner }: FoundKey, pairs: Struct): boolean =>
  dialect === USUAL && key === pairs.keys[at] && inner.length === 0;

const isDigit = (label: string): boolean => /^\d$/.test(label);

export class PartFinder {
  /** Whether the user has said nothing, so that the start of a line can be read by itself. */
  readonly isUsual: boolean;
  readonly #labels: ReadonlyMap<string, number>;
  readonly #dialects: readonly Dialect[];
  /** By a key in lower case. */
  readonly #candidates = new Map<string, CandidateKey[]>();
  readonly #plans = new WeakMap<Shape, Plan>();

  constructor({ keys, labels }: Hints) {
    const named = PARTS.filter((part) => keys[part] !== undefined);
    const given: Dialect = Object.fromEntries(named.map((part) => [part, [keys[part]]]));
    this.isUsual = named.length === 0 && labels.size === 0;
    this.#labels = labels;
    this.#dialects = [given, ...DIALECTS];
    const others = PARTS.filter((part) => !named.includes(part));
    this.#dialects.forEach((dialect, row) => {
      for (const part of dialect === given ? named : others) {
        dialect[part]?.forEach((path, index) => {
          // Of the usual keys for a time or a level, the first one in the record counts.
          const order = 100 * row + (dialect === USUAL && part !== "message" ? 0 : index);
          this.#addPath(path, { part, dialect, order });
        });
      }
    });
  }

  /** Each dot in a path can lead into an object, or be part of a key. */
  #addPath(path: string, use: Omit<CandidateKey, "key" | "inner">): void {
    const steps = path.split(".");
    for (let count = 1; count <= steps.length; count++) {
      const key = steps.slice(0, count).join(".");
      const inner = steps.slice(count).map((step) => step.toLowerCase());
      const others = this.#candidates.get(key.toLowerCase()) ?? [];
      this.#candidates.set(key.toLowerCase(), [...others, { ...use, key, inner }]);
    }
  }

  /** Whether `key` may have the time, the level or the message in a line that has a head. */
  mayBePart(key: string): boolean {
    // Such a line has the key `level`, beside which `status` is always a field.
    return key !== "status" && this.#candidates.has(key.toLowerCase());
  }

  /** The records in `pairs`, if they hold many. */
  split(pairs: Struct): Struct[] | undefined {
    const plan = this.#planFor(pairs);
    const split = plan.isSpecial ? plan.dialects.find(({ split }) => split)?.split : undefined;
    const hasNoParts = plan.time.length + plan.level.length + plan.message.length === 0;
    const records = split?.(pairs) ?? (hasNoParts ? this.#listedIn(pairs) : undefined);
    return records?.length ? records : undefined;
  }

  /** The first list in `pairs` whose items all have a time and a message, as the events of an export do. */
  #listedIn(pairs: Struct): Struct[] | undefined {
    const isEvent = (item: Value): boolean => {
      const parts = item instanceof Struct ? this.find(item) : undefined;
      return parts?.time !== undefined && parts.message !== undefined;
    };
    return pairs.values.find((value) =>
      isList(value) && value.length > 0 && value.every(isEvent)
    ) as
      | Struct[]
      | undefined;
  }

  /** Whether the message of `pairs` may be another program's line. */
  wraps(pairs: Struct): boolean {
    return this.#planFor(pairs).dialects.some(({ wraps }) => wraps);
  }

  /**
   * The parts of a record. A value that is not understood stays a field. The `head` of its line, if it has one,
   * gives the time and the level, even if their keys come again, and the fields stay as they are written.
   */
  find(pairs: Struct, head?: Head): Parts {
    const plan = this.#planFor(pairs);
    let time: number | undefined, rank: number | undefined, message: string | undefined;
    let timeKey: FoundKey | undefined,
      levelKey: FoundKey | undefined,
      messageKey: FoundKey | undefined;
    for (const foundKey of plan.time) {
      time = (foundKey.dialect.readTime ?? readTime)(valueIn(foundKey, pairs) ?? null);
      if (time !== undefined && (!head || time === head.time) && (timeKey = foundKey)) break;
    }
    for (const foundKey of plan.level) {
      rank = this.#rankAt(foundKey, pairs, plan);
      if (rank !== undefined && (!head || rank === head.rank) && (levelKey = foundKey)) break;
    }
    if (!head && levelKey && this.#labels.size === 0) {
      const named = this.#nameBeside(levelKey, pairs, plan);
      if (named) [levelKey, rank] = [named, this.#rankAt(named, pairs, plan)];
    }
    // Spillway writes the message right after the level, and any field that is called `msg` later.
    const next = (head ? pairs.keys.indexOf("level") : levelKey?.at ?? -1) + 1;
    for (const foundKey of plan.message) {
      const isNext = foundKey.at === next && foundKey.dialect === USUAL;
      const text = messageKey && !isNext ? undefined : messageAt(foundKey, pairs, !head);
      if (text !== undefined) [message, messageKey] = [text, foundKey];
    }

    const foundKeys = [timeKey, levelKey, messageKey];
    let fields = restOf(pairs, plan, foundKeys);
    let original: Struct | undefined;
    for (const foundKey of foundKeys) {
      if (!foundKey || isUsualKey(foundKey, pairs)) continue;
      if (foundKey.inner.length > 0) fields = withoutPath(fields, follow(foundKey, pairs)[1]);
      original = pairs;
    }
    if (head) return { time: head.time, rank: head.rank, message, fields, original };
    if (!plan.isSpecial) return { time, rank, message, fields, original };
    if (plan.level.length === 0) rank = plan.dialects.find((each) => each.usualRank)?.usualRank;
    const names = plan.dialects.find(({ names }) => names)?.names;
    if (!names) return { time, rank, message, fields, original };
    return { time, rank, message, ...withOwnNames(fields, names), original: pairs };
  }

  /** The key of a level's name, if the level at `numbered` is only a number, which each logger counts in its own way. */
  #nameBeside(numbered: FoundKey, pairs: Struct, plan: Plan): FoundKey | undefined {
    const number = plan.level.length > 1 ? valueIn(numbered, pairs) : undefined;
    if (!isBare(number)) return undefined;
    // Beside pino's numbers, a `severity` is more likely that of an alert or of a ticket.
    const isPinos = /^[1-6]0$/.test(`${number}`);
    return plan.level.find((each) =>
      !isBare(valueIn(each, pairs)) && this.#rankAt(each, pairs, plan) !== undefined &&
      (!isPinos || /level/i.test(each.key))
    );
  }

  #rankAt(foundKey: FoundKey, pairs: Struct, { level }: Plan): number | undefined {
    const value = valueIn(foundKey, pairs);
    if (value === undefined || value instanceof Object) return undefined;
    // `status` is Datadog's name for the level, and everyone else's for something else.
    if (foundKey.key === "status" && foundKey.dialect === USUAL) {
      const hasOther = level.some((other) =>
        other !== foundKey && valueIn(other, pairs) !== undefined
      );
      // `datadogFormat` moves a record's own status aside.
      const isOfRequest = pairs.keys.includes("status_code") &&
        !pairs.keys.includes("fields.status");
      if (hasOther || isOfRequest || !/^[a-z]+$/i.test(String(value))) {
        return undefined;
      }
    }
    const usual = (foundKey.dialect.readRank ?? readRank)(value);
    if (this.#labels.size === 0) return usual;
    // A log that has its own small numbers does not have syslog's.
    const isOwnScale = isDigit(String(value)) && [...this.#labels.keys()].some(isDigit);
    return this.#labels.get(String(value)) ?? (isOwnScale ? undefined : usual);
  }

  #planFor({ shape }: Struct): Plan {
    if (!shape.isShared) return this.#makePlan(shape.keys);
    let plan = this.#plans.get(shape);
    if (!plan) this.#plans.set(shape, plan = this.#makePlan(shape.keys));
    return plan;
  }

  #makePlan(keys: readonly string[]): Plan {
    const has = (key: string): boolean => keys.includes(key);
    const dialects = this.#dialects.filter(({ when }) => when?.(has) ?? true);
    const foundKeys: Record<Part, FoundKey[]> = { time: [], level: [], message: [] };
    keys.forEach((key, at) => {
      for (const candidate of this.#candidates.get(key.toLowerCase()) ?? []) {
        // A key in the dialect's own letter case comes first.
        const order = candidate.order + (key === candidate.key ? 0 : 50);
        if (dialects.includes(candidate.dialect)) {
          foundKeys[candidate.part].push({ ...candidate, order, at });
        }
      }
    });
    for (const part of PARTS) foundKeys[part].sort((a, b) => a.order - b.order);
    const isSpecial = dialects.some(({ names, split, usualRank }) => names || split || usualRank);
    return { ...foundKeys, dialects, isSpecial, rest: undefined };
  }
}

function messageAt(foundKey: FoundKey, pairs: Struct, mayRead: boolean): string | undefined {
  const value = valueIn(foundKey, pairs);
  if (value === undefined) return undefined;
  if (mayRead && foundKey.dialect.readMessage) {
    return foundKey.dialect.readMessage(value, foundKey.key, pairs);
  }
  return value instanceof Object ? undefined : String(value ?? "");
}

const indexOf = (foundKey: FoundKey | undefined): number =>
  foundKey?.inner.length === 0 ? foundKey.at : -1;

/** The pairs that are none of the parts. */
function restOf(pairs: Struct, plan: Plan, foundKeys: readonly (FoundKey | undefined)[]): Struct {
  if (!plan.rest?.taken.every((at, part) => at === indexOf(foundKeys[part]))) {
    plan.rest = restWithout(pairs.keys, foundKeys.map(indexOf));
  }
  const { shape, indexes } = plan.rest;
  return new Struct(shape, indexes.map((at) => pairs.values[at]!));
}

/** The keys that are not `taken`. A field that a format moved aside gets its own name back. */
function restWithout(all: readonly string[], taken: readonly number[]): NonNullable<Plan["rest"]> {
  const timeAt = taken[0]!;
  const isLogstash = all[timeAt] === "@timestamp" && all[timeAt + 1] === "@version";
  // A spool ends each record with a member of its own.
  const gone = [
    ...taken,
    isLogstash ? timeAt + 1 : -1,
    all.at(-1) === "$spool" ? all.length - 1 : -1,
  ];
  const indexes = [...all.keys()].filter((at) => !gone.includes(at));
  const keys = indexes.map((at) => all[at]!);
  for (const name of gone.flatMap((at) => all[at] ?? [])) {
    let moved = name;
    while (keys.includes(MOVED + moved)) moved = MOVED + moved;
    if (moved !== name) keys[keys.indexOf(moved)] = name;
  }
  return { taken, shape: Shape.of(keys), indexes };
}
