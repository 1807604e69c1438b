/**
 * `--summary`. Its memory is bounded, whatever the number of records, errors and paths: durations
 * are counted to three digits, and errors and routes up to the limits below.
 */

import { type Painter, widthOf } from "../outputs/formats/terminal_text.ts";
import { isText } from "../read/entries.ts";
import { localDate } from "../read/spellings.ts";
import type { Entry } from "../record/entry.ts";
import { ERROR, LEVELS } from "../record/level.ts";
import { errorKeyOf, Struct } from "../record/value.ts";
import { detach, escapeUnsafe, head } from "../support/text.ts";
import { showDuration } from "../support/units.ts";
import { Durations } from "./durations.ts";

const SHOWN_ERRORS = 10;
/** With more kinds of error than this, the rarer half is forgotten, and counts are "At least". */
const MOST_ERRORS = 4000;
/** So many named routes have a row, and so many paths that had no route. The rest are "(others)". */
const MOST_ROUTES = { named: 1000, guessed: 200 };
const LONGEST_NAME = 120;
/** A number, or a long word with a digit, which is taken for an id. */
const ID = /\b(?:\d+|(?=[a-z-]{0,40}\d)[\da-z-]{8,40})\b/gi;

interface Route {
  requests: number;
  failures: number;
  readonly durations: Durations;
}

const countText = (count: number): string =>
  String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ",");
const timeText = (time: number): string =>
  `${localDate(time)} ${new Date(time).toTimeString().slice(0, 8)}`;
const shortened = (text: string): string => head(text, LONGEST_NAME).split("\n")[0]!;

/** The clouds' formats keep `type`, but have the rest in other places and units. */
function isAccess({ own }: Entry): boolean {
  return own.get("type") === "access" &&
    (typeof own.get("status_code") === "number" || own.get("status") === "interrupted");
}

/** How many requests an access record stands for, which is more than one if it was sampled. */
function weightOf({ own }: Entry): number {
  const rate = own.get("sample_rate");
  return typeof rate === "number" && rate > 1e-12 && rate <= 1 ? 1 / rate : 1;
}

/** An access record's method with its route, or with its path less what looks like an id. */
function routeOf({ message, own }: Entry): { name: string; kind: keyof typeof MOST_ROUTES } {
  const [method, path = ""] = shortened(message).split(" ");
  const route = own.get("route");
  if (typeof route === "string") return { name: shortened(`${method} ${route}`), kind: "named" };
  const parts = path.split("/").map((part) => part && part.replace(ID, "") === "" ? ":id" : part);
  return { name: `${method} ${parts.join("/")}`, kind: "guessed" };
}

/** What went wrong, by a record's error if it has one. */
function errorTextOf(entry: Entry): string {
  const { message, own } = entry;
  const error = own.get(errorKeyOf(own) ?? "");
  if (error instanceof Struct) return shortened(`${error.values[0]}: ${error.values[1]}`);
  if (!isAccess(entry)) return shortened(message);
  const result = own.get("status") === "interrupted" ? "interrupted" : own.get("status_code");
  return `${routeOf(entry).name} ${result}`;
}

export class Summary {
  readonly #levels = LEVELS.map(() => 0);
  #textLines = 0;
  #first = Infinity;
  #last = -Infinity;
  #errors = new Map<string, { text: string; count: number }>();
  #hasForgotten = false;
  #isWeighted = false;
  readonly #routes = new Map<string, Route>();
  readonly #room = { ...MOST_ROUTES };

  add(entry: Entry): void {
    if (isText(entry)) return void this.#textLines++;
    this.#levels[entry.rank]!++;
    this.#first = Math.min(this.#first, entry.time);
    this.#last = Math.max(this.#last, entry.time);
    if (entry.rank >= ERROR) this.#addError(entry);
    if (isAccess(entry)) this.#addRequest(entry);
  }

  /** Errors that differ only in their numbers and ids are one kind. */
  #addError(entry: Entry): void {
    const text = errorTextOf(entry);
    const kind = isAccess(entry) && !errorKeyOf(entry.own) ? text : text.replace(ID, "#");
    const known = this.#errors.get(kind);
    if (known) {
      known.count++;
      if (known.text !== text && known.text !== kind) known.text = detach(kind);
      return;
    }
    if (this.#errors.size >= MOST_ERRORS) {
      this.#errors = new Map(this.#commonestErrors(MOST_ERRORS / 2));
      this.#hasForgotten = true;
    }
    this.#errors.set(detach(kind), { text: detach(text), count: 1 });
  }

  #commonestErrors(count: number): [string, { text: string; count: number }][] {
    return [...this.#errors].sort(([, a], [, b]) => b.count - a.count).slice(0, count);
  }

  #addRequest(entry: Entry): void {
    let { name, kind } = routeOf(entry);
    if (this.#room[kind] <= 0 && !this.#routes.has(name)) name = "(others)";
    let route = this.#routes.get(name);
    if (!route) {
      route = { requests: 0, failures: 0, durations: new Durations() };
      this.#routes.set(detach(name), route);
      this.#room[kind]--;
    }
    const [code, seconds] = [entry.own.get("status_code"), entry.own.get("duration")];
    const weight = weightOf(entry);
    this.#isWeighted ||= weight > 1;
    route.requests += weight;
    if (entry.rank >= ERROR || (typeof code === "number" && code >= 500)) route.failures += weight;
    if (typeof seconds === "number") route.durations.add(seconds * 1000, weight);
  }

  render(paint: Painter): string {
    const total = this.#levels.reduce((sum, count) => sum + count);
    let title = `${countText(total)} record${total === 1 ? "" : "s"}`;
    if (total > 0) title += ` from ${timeText(this.#first)} to ${timeText(this.#last)}`;
    if (this.#textLines > 0) title += `; other lines: ${countText(this.#textLines)}`;

    const levels = LEVELS.map((level, rank) => [level, countText(this.#levels[rank]!)])
      .filter(([, count]) => count !== "0");
    const errors = this.#commonestErrors(SHOWN_ERRORS)
      .map(([, { text, count }]) => [text, countText(count)]);
    const routes = [...this.#routes].sort(([, a], [, b]) => b.requests - a.requests)
      .map(([name, { requests, failures, durations }]) => [
        name,
        countText(requests),
        countText(failures),
        ...[50, 95, 99].map((percent) => durations.percentile(percent))
          .map((ms) => ms === undefined ? "-" : showDuration(ms)),
      ]);
    return [
      `${title}\n`,
      table(["Level", "Records"], levels, paint),
      table(["Error", this.#hasForgotten ? "At least" : "Records"], errors, paint),
      table(["Route", "Requests", "Failures", "p50", "p95", "p99"], routes, paint),
      this.#isWeighted && "The routes' figures are estimates, weighted by sample_rate.\n",
    ].filter(Boolean).join("\n");
  }
}

/** Aligns the first column to the left and the others to the right. With no rows it is nothing. */
function table(titles: string[], rows: string[][], paint: Painter): string {
  if (rows.length === 0) return "";
  const cells = [titles, ...rows].map((row) => row.map(escapeUnsafe));
  const widths = titles.map((_, at) => Math.max(...cells.map((row) => widthOf(row[at]!))));
  const [heading, ...lines] = cells.map((row) =>
    row.map((cell, at) => {
      const gap = " ".repeat(widths[at]! - widthOf(cell));
      return at === 0 ? cell + gap : gap + cell;
    }).join("  ")
  );
  return `${[paint("bold", heading!), ...lines].join("\n")}\n`;
}
