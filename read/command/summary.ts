/** `--summary`: the levels, the errors, and the times of routes, tasks and steps. Memory is bounded. */

import { detach } from "../../internal/text.ts";
import { shortId } from "../../outputs/formats/terminal.ts";
import { ERROR, FATAL, LEVELS } from "../../record/level.ts";
import { Struct } from "../../record/value.ts";
import type { Usage } from "../query/skimmer.ts";
import type { ReadEntry } from "../read_entry.ts";
import { localDate } from "../spellings.ts";
import {
  CLOSING_USAGE,
  faultOf,
  ID,
  isAccess,
  rootCauseOf,
  routeOf,
  shortened,
  taskOf,
  weightOf,
} from "./closing_records.ts";
import { Distribution, type Percentiles, Precision } from "./distribution.ts";
import type { Flags } from "./flags.ts";
import {
  clockText,
  countText,
  jsonLines,
  OTHERS,
  type Screen,
  secondsText,
  table,
  type View,
} from "./screen.ts";

const SHOWN_ERRORS = 10;
const SHOWN_CRASHES = 10;
const WIDE_ENOUGH = 100;
/** With more kinds of error than this, the rarer half is forgotten. */
const MOST_ERRORS = 4000;
/** So many names have a row in each table, and so many paths that had no route. */
const MOST_ROWS = { named: 1000, guessed: 200 };
type RowKind = keyof typeof MOST_ROWS;

/** A route, a task or a step. Its percentiles are in seconds. */
interface Row extends Percentiles {
  readonly name: string;
  readonly count: number;
  readonly failures: number;
  /** For a route or a task, the id of the run that took longest, if that has one. */
  readonly slowest?: string;
}

/** An uncaught error that ended the program. */
interface Crash {
  readonly time: string;
  readonly error: string;
  /** The id of the request or task that it came from, if that is known. */
  readonly req_id: string | null;
}

/** What is gathered for one row. */
interface Tally {
  count: number;
  failures: number;
  readonly durations: Distribution;
  longest: number;
  slowest?: string;
}

/** The rows of one table. Those past the bound are counted together. */
class Table {
  readonly #rows = new Map<string, Tally>();
  readonly #room = { ...MOST_ROWS };
  readonly #precision = new Precision();

  /** Counts the closing record `entry` under `name`, with a time of `seconds`. */
  add(name: string, kind: RowKind, seconds: unknown, entry: ReadEntry): void {
    let row = this.#rows.get(name) ??
      (this.#room[kind] > 0 ? undefined : this.#rows.get(name = OTHERS));
    if (!row) {
      const durations = new Distribution(this.#precision);
      row = { count: 0, failures: 0, durations, longest: -Infinity };
      this.#rows.set(detach(name), row);
      this.#room[kind]--;
    }
    const { own, rank } = entry;
    const weight = weightOf(entry);
    row.count += weight;
    if (rank >= ERROR || Number(own.get("status_code")) >= 500) row.failures += weight;
    if (typeof seconds !== "number") return;
    row.durations.add(seconds, weight);
    if (seconds <= row.longest) return;
    const id = own.get("req_id");
    row.longest = seconds;
    row.slowest = typeof id === "string" ? detach(shortened(id)) : undefined;
  }

  /** The rows, with the largest first. */
  rows({ withSlowest = true } = {}): Row[] {
    return [...this.#rows].sort(([, a], [, b]) => b.count - a.count).map(([name, row]) => ({
      name,
      count: Math.round(row.count),
      failures: Math.round(row.failures),
      ...row.durations.percentiles(),
      ...withSlowest && row.slowest && { slowest: row.slowest },
    }));
  }
}

/** A summary as `--json` prints it. */
interface SummaryResult {
  readonly records: number;
  readonly other_lines: number;
  readonly from: string | null;
  readonly to: string | null;
  readonly levels: Record<string, number>;
  readonly errors: readonly { readonly error: string; readonly count: number }[];
  /** The latest crashes, oldest first. */
  readonly crashes: readonly Crash[];
  readonly routes: readonly Row[];
  readonly tasks: readonly Row[];
  readonly steps: readonly Row[];
  /** Whether the counts of errors are only lower bounds, since rare ones had to be forgotten. */
  readonly errors_at_least: boolean;
  /** Whether the rows are estimates from records that were sampled. */
  readonly weighted: boolean;
}

export class Summary {
  readonly usage: Usage = {
    fields: [...CLOSING_USAGE.fields, "req_id", "steps"],
    more: (fields, rank) => rank >= ERROR ? "all" : CLOSING_USAGE.more(fields, rank),
  };
  readonly #levels = LEVELS.map(() => 0);
  #textLines = 0;
  #first = Infinity;
  #last = -Infinity;
  #errors = new Map<string, { error: string; count: number }>();
  readonly #crashes: Crash[] = [];
  #hasDroppedRareErrors = false;
  #isWeighted = false;
  readonly #routes = new Table();
  readonly #tasks = new Table();
  readonly #steps = new Table();

  add(entry: ReadEntry): void {
    if (entry.text !== undefined && (entry.parent || !entry.hasLevel)) {
      this.#textLines++;
      return;
    }
    this.#levels[entry.rank]!++;
    this.#first = Math.min(this.#first, entry.time);
    this.#last = Math.max(this.#last, entry.time);
    if (entry.rank >= ERROR) this.#addError(entry);
    if (entry.rank === FATAL && entry.own.get("type") === "crash") this.#addCrash(entry);
    if (entry.own.keys.includes("type")) this.#addUnit(entry);
  }

  /** Errors that differ only in their numbers and ids are one kind. */
  #addError(entry: ReadEntry): void {
    const { text, hasIds } = faultOf(entry);
    const kind = hasIds ? text.replace(ID, "#") : text;
    const known = this.#errors.get(kind);
    if (known) {
      known.count++;
      if (known.error !== text && known.error !== kind) known.error = detach(kind);
      return;
    }
    if (this.#errors.size >= MOST_ERRORS) {
      this.#errors = new Map(this.#commonestErrors(MOST_ERRORS / 2));
      this.#hasDroppedRareErrors = true;
    }
    this.#errors.set(detach(kind), { error: detach(text), count: 1 });
  }

  #addCrash({ time, own }: ReadEntry): void {
    const id = own.get("req_id");
    this.#crashes.push({
      time: new Date(time).toISOString(),
      error: detach(shortened(rootCauseOf(own.get("error") ?? null))),
      req_id: typeof id === "string" ? detach(shortened(id)) : null,
    });
    this.#crashes.sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
    if (this.#crashes.length > SHOWN_CRASHES) this.#crashes.shift();
  }

  #commonestErrors(count: number): [string, { error: string; count: number }][] {
    return [...this.#errors].sort(([, a], [, b]) => b.count - a.count).slice(0, count);
  }

  /** Adds a closing record, and its steps, each with the time that it took in all of that request or task. */
  #addUnit(entry: ReadEntry): void {
    const { own } = entry;
    const task = taskOf(entry);
    if (task === undefined && !isAccess(entry)) return;
    const [seconds, steps] = [own.get("duration"), own.get("steps")];
    this.#isWeighted ||= weightOf(entry) > 1;
    if (task !== undefined) this.#tasks.add(task, "named", seconds, entry);
    else {
      const kind = typeof own.get("route") === "string" ? "named" : "guessed";
      this.#routes.add(routeOf(entry), kind, seconds, entry);
    }
    for (const [name, step] of steps instanceof Struct ? steps.entries() : []) {
      if (step instanceof Struct) {
        this.#steps.add(shortened(name), "named", step.get("duration"), entry);
      }
    }
  }

  result(): SummaryResult {
    const records = this.#levels.reduce((sum, count) => sum + count);
    const iso = (time: number): string | null => records ? new Date(time).toISOString() : null;
    return {
      records,
      other_lines: this.#textLines,
      from: iso(this.#first),
      to: iso(this.#last),
      levels: Object.fromEntries(LEVELS.map((level, rank) => [level, this.#levels[rank]!])),
      errors: this.#commonestErrors(SHOWN_ERRORS).map(([, error]) => error),
      crashes: this.#crashes,
      routes: this.#routes.rows(),
      tasks: this.#tasks.rows(),
      steps: this.#steps.rows({ withSlowest: false }),
      errors_at_least: this.#hasDroppedRareErrors,
      weighted: this.#isWeighted,
    };
  }
}

/** The local date and time of ISO text. */
function timeText(iso: string): string {
  const time = Date.parse(iso);
  return `${localDate(time)} ${clockText(time).slice(0, 8)}`;
}

function summaryText(summary: SummaryResult, screen: Screen): string {
  const { records, from, to, other_lines, levels, errors, routes, tasks, steps } = summary;
  let title = `${countText(records)} record${records === 1 ? "" : "s"}`;
  if (from && to) title += ` from ${timeText(from)} to ${timeText(to)}`;
  if (other_lines > 0) title += `; other lines: ${countText(other_lines)}`;

  // A narrow terminal gets the short ids, so that the names keep their room.
  const idText = (id: string): string => screen.columns < WIDE_ENOUGH ? shortId(id) : id;
  function timesOf(titles: string[], rows: readonly Row[]): string {
    const hasIds = rows.some(({ slowest }) => slowest);
    return table(
      [...titles, "p50", "p95", "p99", ...hasIds ? ["Slowest"] : []],
      rows.map(({ name, count, failures, p50, p95, p99, slowest }) => [
        ...[name, countText(count), countText(failures)].slice(0, titles.length),
        ...[p50, p95, p99].map(secondsText),
        ...hasIds ? [idText(slowest ?? "-")] : [],
      ]),
      screen,
    );
  }
  const counted = Object.entries(levels).filter(([, count]) => count > 0);
  const crashes = summary.crashes.map((
    each,
  ) => [each.error, timeText(each.time), each.req_id ?? ""]);
  const kinds = errors.map(({ error, count }) => [error, countText(count)]);
  return [
    `${title}\n`,
    table(["Level", "Records"], counted.map(([level, count]) => [level, countText(count)]), screen),
    table(["Crash", "Time", "req_id"], crashes, screen),
    table(["Error", summary.errors_at_least ? "At least" : "Records"], kinds, screen),
    timesOf(["Route", "Requests", "Failures"], routes),
    timesOf(["Task", "Runs", "Failures"], tasks),
    timesOf(["Step", "Requests and tasks"], steps),
    [...routes, ...tasks, ...steps].some(({ name }) => name === OTHERS) &&
    `There are too many names for a row each, so the later ones are in ${OTHERS}.\n`,
    summary.weighted && "The routes' figures are estimates, weighted by sample_rate.\n",
  ].filter(Boolean).join("\n");
}

export function summaryView({ format }: Flags, screen: Screen): View {
  const summary = new Summary();
  return {
    needs: ["level"],
    usage: summary.usage,
    show: (entries) => entries.forEach((entry) => summary.add(entry)),
    ending: () =>
      format === "json" ? jsonLines([summary.result()]) : summaryText(summary.result(), screen),
  };
}
