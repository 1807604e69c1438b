/** How the command prints: its output, its complaints, and the tables of its views. */

import type { Handle } from "../../internal/runtime/handle.ts";
import { errorCode, readEnv } from "../../internal/runtime/host.ts";
import { exitProcess } from "../../internal/runtime/process_end.ts";
import {
  isTerminal,
  openBlockingStdio,
  type StdioName,
  terminalColumns,
} from "../../internal/runtime/stdio.ts";
import { sleepSync } from "../../internal/runtime/timers.ts";
import { escapeUnsafe, head, messageOf } from "../../internal/text.ts";
import { showDuration } from "../../internal/units.ts";
import { toJson } from "../../outputs/formats/json.ts";
import { colorPreference } from "../../outputs/formats/terminal.ts";
import { type Painter, painter, widthOf } from "../../outputs/formats/terminal_text.ts";
import { fromPlain } from "../../record/value.ts";
import { DEEPEST_NESTING } from "../input.ts";
import type { ReadEntry } from "../read_entry.ts";
import type { SearchSettings } from "../search.ts";

const handles: Partial<Record<StdioName, Handle>> = {};

const CLEAR_LINE = "\r\x1b[K";
/** Whether the terminal's last line shows the progress. */
let hasProgress = false;

/** Writes all of `data`, and waits for the reader. One that has gone, as `head` does, ends the run. */
export function print(name: StdioName, data: string | Uint8Array): void {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
  if (hasProgress) {
    hasProgress = false;
    print("stderr", CLEAR_LINE);
  }
  const handle = handles[name] ??= openBlockingStdio(name);
  try {
    for (let at = 0, count; at < bytes.length; at += count) {
      count = handle.writeSync(bytes.subarray(at));
      if (count === 0) sleepSync(1);
    }
  } catch (error) {
    if (name === "stderr") return;
    if (["EPIPE", "ECONNRESET"].includes(errorCode(error) ?? "")) return exitProcess(0);
    complain(`Cannot write to stdout: ${messageOf(error)}`);
    exitProcess(1);
  }
}

/** Shows `text` on stderr's terminal, until anything else is printed. */
export function printProgress(text: string): void {
  print("stderr", `\r${text}`);
  hasProgress = true;
}

const said = new Set<string>();

/** Says what is wrong on stderr: once, though `-n` may read a file twice. It may quote a log. */
export function complain(problem: unknown): void {
  const message = messageOf(problem);
  if (!said.has(message)) print("stderr", `spillway: ${escapeUnsafe(message)}\n`);
  said.add(message);
}

/** Where the output goes. */
export interface Screen {
  readonly paint: Painter;
  readonly color: boolean;
  readonly isTerminal: boolean;
  readonly columns: number;
}

/** What the command does with the entries that it finds. */
export interface View extends Pick<SearchSettings, "needs" | "fields" | "usage"> {
  show(entries: readonly ReadEntry[]): void;
  /** What is printed after the last entry. */
  ending?(): string;
}

/** A pipe has no width unless `COLUMNS` gives one, and its reader may well be on another terminal. */
const PIPE_COLUMNS = 120;

export function stdoutScreen(): Screen {
  const onTerminal = isTerminal("stdout");
  const color = colorPreference() ?? onTerminal;
  const columns = (onTerminal ? terminalColumns() : Number(readEnv("COLUMNS"))) || PIPE_COLUMNS;
  return { paint: painter(color), color, isTerminal: onTerminal, columns };
}

/** A line of JSON for each object. Unlike `JSON.stringify`, this escapes all that could drive a terminal. */
export const jsonLines = (objects: readonly object[]): string =>
  objects.map((object) => `${toJson(fromPlain(object, DEEPEST_NESTING))}\n`).join("");

/** The name of the row that counts whatever has no row of its own. */
export const OTHERS = "(others)";
const GAP = 2;
const NARROWEST = 12;

export const countText = (count: number): string =>
  String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ",");

/** The local time of day, to the millisecond. */
export function clockText(time: number): string {
  const date = new Date(time);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, "0")}`;
}

export const secondsText = (seconds: number | null | undefined): string =>
  typeof seconds === "number" ? showDuration(seconds * 1000) : "-";

/** `text` in at most `width` columns. */
export function fit(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = head(text, width - 1);
  while (widthOf(kept) >= width) kept = head(kept, kept.length - 1);
  return `${kept}…`;
}

/**
 * Aligns the first `left` columns to the left and the others to the right. The left ones are cut
 * so that each row fits in `columns`.
 */
export function aligned(rows: string[][], left = 1, columns = Infinity): string[] {
  const cells = rows.map((row) => row.map(escapeUnsafe));
  const widths = cells[0]!.map((_, at) => Math.max(...cells.map((row) => widthOf(row[at]!))));
  const total = widths.reduce((sum, width) => sum + width + GAP, -GAP);
  for (let excess = total - columns; excess > 0; excess--) {
    const widest = Math.max(...widths.slice(0, left));
    if (widest <= NARROWEST) break;
    widths[widths.indexOf(widest)]!--;
  }
  return cells.map((row) =>
    row.map((whole, at) => {
      const cell = fit(whole, widths[at]!);
      const padding = " ".repeat(widths[at]! - widthOf(cell));
      return at < left ? cell + padding : padding + cell;
    }).join(" ".repeat(GAP))
  );
}

/** Rows under their titles, each on one line of a terminal. With no rows it is nothing. */
export function table(titles: string[], rows: string[][], screen: Screen, left = 1): string {
  if (rows.length === 0) return "";
  const columns = screen.isTerminal ? screen.columns : Infinity;
  const [heading, ...lines] = aligned([titles, ...rows], left, columns);
  return `${[screen.paint("bold", heading!), ...lines].join("\n")}\n`;
}
