/** Counts records by the values of some fields, in all or on the two sides of a time. */

import { detach, head } from "../../internal/text.ts";
import { toJson } from "../../outputs/formats/json.ts";
import { isErrorValue, type Value } from "../../record/value.ts";
import { amountOf } from "../query/conditions.ts";
import { Field } from "../query/fields.ts";
import type { Usage } from "../query/skimmer.ts";
import type { ReadEntry } from "../read_entry.ts";
import { CLOSING_USAGE, isAccess, routeOf, shortened } from "./closing_records.ts";
import { Distribution, type Percentiles, Precision } from "./distribution.ts";
import { OTHERS } from "./summary.ts";

/** The records of any further group are counted together. */
export const MOST_GROUPS = 10_000;
const LONGEST_VALUE = 1000;

type Label = string | number | boolean | null;

/** What to group by. With no `by`, the groups are the routes of the access records. */
export interface Grouping {
  readonly by: readonly string[];
  /** The field whose percentiles are wanted. */
  readonly stat?: string;
  /** The time that parts the records before from those after. */
  readonly compare?: number;
}

/** The records of a group, with the percentiles of `stat` if there is one. */
export type Figures = { readonly count: number } & Partial<Percentiles>;

export type Group = { readonly by: Record<string, Label> } & Figures;

export interface Comparison {
  readonly by: Record<string, Label>;
  readonly before: Figures;
  readonly after: Figures;
  /** After over before: of the p95, or else of the records a second. It is null if one side has none. */
  readonly change: number | null;
}

/** The records of one group on one side of the time. */
interface Side {
  count: number;
  values?: Distribution;
}

function labelOf(value: Value | undefined): Label {
  if (isErrorValue(value)) return shortened(`${value.values[0]}: ${value.values[1]}`);
  const plain = value instanceof Object ? toJson(value) : value ?? null;
  return typeof plain === "string" && plain.length > LONGEST_VALUE
    ? head(plain, LONGEST_VALUE)
    : plain;
}

export class Groups {
  readonly usage: Usage;
  readonly #names: readonly string[];
  readonly #fields: readonly Field[];
  readonly #stat: Field | undefined;
  readonly #compare: number;
  readonly #groups = new Map<Label | undefined, { labels: Label[]; sides: [Side, Side] }>();
  readonly #precision = new Precision();
  #first = Infinity;
  #last = -Infinity;
  /** Whether some of the records were sampled, so that they stand for more than are counted. */
  isSampled = false;

  constructor({ by, stat, compare = Infinity }: Grouping) {
    this.#names = by.length > 0 ? by : ["route"];
    this.#fields = by.map((path) => new Field(path));
    this.#stat = stat === undefined ? undefined : new Field(stat);
    this.#compare = compare;
    const usage = by.length > 0 ? { fields: [...by, "sample_rate"] } : CLOSING_USAGE;
    this.usage = { ...usage, fields: usage.fields.concat(stat ?? []) };
  }

  /** Whether there were more groups than the bound. */
  get hasOthers(): boolean {
    return this.#groups.has(undefined);
  }

  add(entry: ReadEntry): void {
    const fields = this.#fields;
    if (entry.parent || (fields.length === 0 && !isAccess(entry))) return;
    const labels = fields.length > 0
      ? fields.map((field) => labelOf(field.valueIn(entry)))
      : [routeOf(entry)];
    const key = labels.length === 1 ? labels[0]! : JSON.stringify(labels);
    const { sides } = this.#groups.get(key) ?? this.#open(key, labels);
    const side = sides[entry.time < this.#compare ? 0 : 1];
    side.count++;
    this.#first = Math.min(this.#first, entry.time);
    this.#last = Math.max(this.#last, entry.time);
    this.isSampled ||= entry.own.keys.includes("sample_rate");
    const given = this.#stat?.valueIn(entry);
    const value = typeof given === "string" ? amountOf(given, this.#stat!.path) : given;
    if (Number.isFinite(value)) {
      (side.values ??= new Distribution(this.#precision)).add(value as number);
    }
  }

  #open(key: Label | undefined, labels: Label[]): { sides: [Side, Side] } {
    if (this.#groups.size >= MOST_GROUPS) [key, labels] = [undefined, labels.map(() => OTHERS)];
    const copy = (label: Label): Label => typeof label === "string" ? detach(label) : label;
    const group = this.#groups.get(key) ??
      { labels: labels.map(copy), sides: [{ count: 0 }, { count: 0 }] as [Side, Side] };
    this.#groups.set(key === undefined ? key : copy(key), group);
    return group;
  }

  #figures({ count, values = new Distribution(this.#precision) }: Side): Figures {
    return { count, ...this.#stat && values.percentiles() };
  }

  #by(labels: readonly Label[]): Record<string, Label> {
    return Object.fromEntries(this.#names.map((name, index) => [name, labels[index]!]));
  }

  /** The groups, with the largest first. */
  groups(): Group[] {
    return [...this.#groups.values()]
      .map(({ labels, sides }) => ({ by: this.#by(labels), ...this.#figures(sides[0]) }))
      .sort((a, b) => b.count - a.count);
  }

  /** The groups before and after the time, with the largest change first. */
  comparisons(): Comparison[] {
    // The two sides may be of different lengths, so their counts are compared as rates.
    const lengths = (this.#last - this.#compare) / (this.#compare - this.#first);
    const scale = lengths > 0 && lengths < Infinity ? lengths : 1;
    return [...this.#groups.values()].map(({ labels, sides }) => {
      const [before, after] = [this.#figures(sides[0]), this.#figures(sides[1])];
      const [from, to] = this.#stat
        ? [before.p95 ?? NaN, after.p95 ?? NaN]
        : [before.count * scale, after.count];
      const change = from === to
        ? 1
        : Number.isFinite(to / from)
        ? Number((to / from).toPrecision(3))
        : null;
      const size = this.#stat ? Math.abs(Math.log(to / from)) : Math.abs(to - from);
      return {
        size: Number.isNaN(size) ? -1 : Math.min(size, 1e300),
        row: { by: this.#by(labels), before, after, change },
      };
    }).sort((a, b) => b.size - a.size).map(({ row }) => row);
  }
}
