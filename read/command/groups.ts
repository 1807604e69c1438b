/** `--by` and `--compare`: records by the values of some fields, in all or on the two sides of a time. */

import { detach, head } from "../../internal/text.ts";
import { showSize } from "../../internal/units.ts";
import { toJson } from "../../outputs/formats/json.ts";
import { isErrorValue, type Value } from "../../record/value.ts";
import { Field } from "../fields.ts";
import type { Needs } from "../query/filter.ts";
import { amountOf, unitPowerOf } from "../query/query.ts";
import type { Usage } from "../query/skimmer.ts";
import type { ReadEntry } from "../read_entry.ts";
import { CLOSING_USAGE, isAccess, routeOf, shortened } from "./closing_records.ts";
import { Distribution, type Percentiles, Precision } from "./distribution.ts";
import type { Flags, Grouping } from "./flags.ts";
import {
  complain,
  countText,
  jsonLines,
  OTHERS,
  type Screen,
  secondsText,
  table,
  type View,
} from "./screen.ts";

/** The records of any further group are counted together. */
const MOST_GROUPS = 10_000;
const LONGEST_VALUE = 1000;

type Label = string | number | boolean | null;

/** The records of a group, with the percentiles of `stat` if there is one. */
type Figures = { readonly count: number } & Partial<Percentiles>;

type Group = { readonly by: Record<string, Label> } & Figures;

interface Comparison {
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
  #isSampled = false;

  constructor({ by, stat, compare = Infinity }: Grouping) {
    this.#names = by.length > 0 ? by : ["route"];
    this.#fields = by.map((path) => new Field(path));
    this.#stat = stat === undefined ? undefined : new Field(stat);
    this.#compare = compare;
    const usage = by.length > 0 ? { fields: [...by, "sample_rate"] } : CLOSING_USAGE;
    this.usage = { ...usage, fields: usage.fields.concat(stat ?? []) };
  }

  /** What makes the counts less than exact. */
  notices(): string[] {
    const most = countText(MOST_GROUPS);
    return [
      this.#groups.has(undefined) &&
      `There are over ${most} groups, so the later ones are counted together as ${OTHERS}`,
      this.#isSampled &&
      "Some records have a sample_rate, and each of them is counted once; --summary weighs them",
    ].filter((notice) => notice !== false);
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
    this.#isSampled ||= entry.own.keys.includes("sample_rate");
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
      const ratio = from === to ? 1 : to / from;
      const change = Number.isFinite(ratio) ? Number(ratio.toPrecision(3)) : null;
      const size = this.#stat ? Math.abs(Math.log(to / from)) : Math.abs(to - from);
      return {
        size: Number.isNaN(size) ? -1 : Math.min(size, 1e300),
        row: { by: this.#by(labels), before, after, change },
      };
    }).sort((a, b) => b.size - a.size).map(({ row }) => row);
  }
}

/** A value of the field `stat`, with its unit where the name tells that. */
function statText(value: number | null | undefined, stat: string): string {
  if (typeof value !== "number") return "-";
  const power = unitPowerOf(stat);
  if (value >= 0 && (power !== 0 || /(^|\.)duration$/.test(stat))) {
    return secondsText(value * 10 ** power);
  }
  return stat === "size" ? showSize(value) : String(Number(value.toPrecision(6)));
}

function changeText({ before, after, change }: Comparison): string {
  if (before.count === 0 || after.count === 0) return before.count === 0 ? "new" : "gone";
  return change === null ? "-" : `${change >= 10 ? change.toFixed(0) : change.toPrecision(2)}x`;
}

/** The title of a column, and what a row has in it. */
type Column<Row> = readonly [title: string, cell: (row: Row) => string];

function groupColumns(stat: string | undefined): Column<Group>[] {
  const percentiles = stat ? ["p50", "p95", "p99"] as const : [];
  return [
    ["Records", ({ count }) => countText(count)],
    ...percentiles.map((key): Column<Group> => [key, (group) => statText(group[key], stat!)]),
  ];
}

function comparisonColumns(stat: string | undefined): Column<Comparison>[] {
  const sides = stat ? ["before", "after"] as const : [];
  return [
    ["Before", ({ before }) => countText(before.count)],
    ["After", ({ after }) => countText(after.count)],
    ...sides.map((
      side,
    ): Column<Comparison> => [`p95 ${side}`, (row) => statText(row[side].p95, stat!)]),
    [stat ? "Change" : "Change in rate", changeText],
  ];
}

export function groupsView({ grouping, format }: Flags, screen: Screen): View {
  const { by, stat, compare } = grouping;
  const groups = new Groups(grouping);

  function textOf<Row extends Group | Comparison>(rows: Row[], columns: Column<Row>[]): string {
    if (format === "json") return jsonLines(rows);
    const names = Object.keys(rows[0]?.by ?? {});
    const cells = rows.map((row) => [
      ...Object.values(row.by).map((label) => String(label ?? "(none)")),
      ...columns.map(([, cell]) => cell(row)),
    ]);
    return table([...names, ...columns.map(([title]) => title)], cells, screen, names.length);
  }

  function ending(): string {
    groups.notices().forEach(complain);
    if (compare === undefined) return textOf(groups.groups(), groupColumns(stat));
    const rows = groups.comparisons();
    if (rows.length === 0 && by.length === 0) {
      complain("No access record was found; say what to compare with --by");
    }
    return textOf(rows, comparisonColumns(stat));
  }

  const needs: Needs = compare === undefined ? [] : ["time"];
  return {
    needs: by.includes("level") ? [...needs, "level"] : needs,
    fields: stat ? [...by, stat] : by,
    usage: groups.usage,
    show: (entries) => entries.forEach((entry) => groups.add(entry)),
    ending,
  };
}
