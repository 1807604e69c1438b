import { Check } from "../../internal/options.ts";
import { readEnv } from "../../internal/runtime/host.ts";
import { terminalColumns } from "../../internal/runtime/stdio.ts";
import { escapeUnsafe } from "../../internal/text.ts";
import type { Entry } from "../../record/entry.ts";
import { ERROR, INFO } from "../../record/level.ts";
import { Struct } from "../../record/value.ts";
import { type Format, textFormat } from "./format.ts";
import { bySecond, type FormatOptions, readLabels, readTimeForm } from "./layout.ts";
import {
  outcomeLine,
  outcomeOf,
  repeatedKeys,
  requestIdOf,
  shortId,
  stepWords,
} from "./terminal_requests.ts";
import { fill, painter, widthOf } from "./terminal_text.ts";
import { MOST_LINES, TerminalValues } from "./terminal_values.ts";

/** Options for {@linkcode terminalFormat}. */
export interface TerminalOptions extends Pick<FormatOptions, "levels"> {
  /** Whether to use colour. By default it does, unless `NO_COLOR` or `FORCE_COLOR` says not to. */
  color?: boolean;
  /** The columns to wrap at. Defaults to the terminal's width, or else 120. */
  width?: number;
  /** The time's form, as for the other formats. Defaults to the local time of day. */
  time?: FormatOptions["time"];
  /** Whether to show all of a request's fields on each of its records, and Spillway's own frames. */
  verbose?: boolean;
  /** Fields to leave out, as in `["pid", "user.email"]`. `"time"` and `"level"` leave out those columns. */
  hide?: readonly string[];
}

/** The names of the options that only the terminal format has. */
export const TERMINAL_OPTIONS: readonly string[] = ["color", "width", "verbose", "hide"];

const LEVEL_COLORS = ["dim", "blue", "green", "yellow", "red", "magenta"] as const;
/** Fields start at this column of the message, so that they line up from record to record. */
const MESSAGE_COLUMNS = 32;

/** What `FORCE_COLOR` and `NO_COLOR` ask for, if anything. */
export function colorPreference(): boolean | undefined {
  const forced = readEnv("FORCE_COLOR");
  if (forced) return forced !== "0" && forced !== "false";
  return readEnv("NO_COLOR") ? false : undefined;
}

const timeOfDay = bySecond((time) => `${new Date(time).toTimeString().slice(0, 8)}.`);

/** `fields` less those at `paths`, in which a dot may lead into an object. */
function withoutPaths(fields: Struct, paths: readonly string[]): Struct {
  if (paths.length === 0) return fields;
  return fields.without(...paths).map((value, key) => {
    if (!(value instanceof Struct)) return value;
    const inner = paths.filter((path) => path.startsWith(`${key}.`));
    return withoutPaths(value, inner.map((path) => path.slice(key.length + 1)));
  });
}

/**
 * For people: coloured and aligned, with long text wrapped, large values unfolded, and errors shown
 * with their stacks and causes. A line that continues a record starts with `│`. A record of a
 * request or a task shows a short id in place of its fields, and the closing record is one line.
 *
 * The access record's path is cut to fit, and any record at 2,000 lines. Stacks leave out
 * Spillway's frames, unless it is bundled into the program.
 */
export function terminalFormat(options: TerminalOptions = {}): Format<string> {
  const check = new Check("create terminal format");
  check.options(options, [...TERMINAL_OPTIONS, "time", "levels"]);
  const paint = painter(check.boolean("color", options.color ?? colorPreference() ?? true));
  const columns = options.width === undefined ? undefined : check.integer("width", options.width);
  const verbose = check.boolean("verbose", options.verbose ?? false);
  const hidden = check.array("hide", options.hide ?? []).map((path) => check.text("hide", path));
  const form = options.time === undefined ? timeOfDay : readTimeForm(options.time, check);
  const clock = hidden.includes("time") ? undefined : form;
  const values = new TerminalValues(paint, verbose);

  const names = readLabels(options.levels, (level) => level.toUpperCase(), check).map(String);
  const labelWidth = hidden.includes("level") ? 0 : Math.max(...names.map(widthOf)) + 1;
  const labels = names.map((name, rank) =>
    labelWidth
      ? paint("bold", paint(LEVEL_COLORS[rank]!, name)) + " ".repeat(labelWidth - widthOf(name))
      : ""
  );

  function render(entry: Entry): string {
    const { time, rank, message } = entry;
    const when = clock && escapeUnsafe(String(clock(time)));
    const stamp = when === undefined ? "" : `${paint("dim", when)} `;
    const margin = (when === undefined ? 0 : widthOf(when) + 1) + labelWidth;
    const width = Math.max((columns ?? terminalColumns() ?? 120) - margin, 40);

    const all = entry.fields;
    const fields = withoutPaths(all, hidden);
    const id = verbose ? undefined : requestIdOf(all);
    const outcome = verbose ? undefined : outcomeOf(message, all);
    const steps = outcome && stepWords(fields, paint);
    const name = fields.get("logger");
    let leftOut = id === undefined ? [] : repeatedKeys(entry, all);
    let tag = "";
    if (id && fields.keys.includes("req_id")) tag = `${paint("dim", escapeUnsafe(shortId(id)))} `;
    if (typeof name === "string") {
      tag += `${paint("cyan", `[${escapeUnsafe(name)}]`)} `;
      leftOut = leftOut.concat("logger");
    }
    if (outcome) leftOut = leftOut.concat(outcome.keys, steps ? "steps" : []);

    const room = Math.max(width - widthOf(tag), 20);
    const style = rank >= ERROR ? "bold" : rank < INFO ? "dim" : undefined;
    let lines = outcome
      ? [outcomeLine(outcome, fields, room, paint)]
      : values.prose(message, room).map((line) => style ? paint(style, line) : line);
    lines[0] = tag + lines[0];

    const { words, blocks } = values.fields(fields, width, leftOut);
    if (steps) words.unshift(...steps);
    if (lines.length === 1 && words.length + blocks.length === 0) {
      return `${stamp}${labels[rank]}${lines[0]}\n`;
    }
    const used = widthOf(lines[0]);
    const beside = words.join(" ");
    const gap = Math.min(Math.max(MESSAGE_COLUMNS - used, 2), width - used - widthOf(beside));
    if (beside && lines.length === 1 && gap >= 2) lines[0] += " ".repeat(gap) + beside;
    else lines = lines.concat(fill(words, width));
    if (blocks.length > 0) lines = lines.concat(blocks);
    if (lines.length === 1) return `${stamp}${labels[rank]}${lines[0]}\n`;
    if (lines.length > MOST_LINES) lines = [...lines.slice(0, MOST_LINES), "[Truncated]"];

    const gutter = `\n${" ".repeat(Math.max(margin - 2, 0))}${paint(LEVEL_COLORS[rank]!, "│")} `;
    return `${stamp}${labels[rank]}${lines.join(gutter)}\n`;
  }

  return textFormat({ encode: (entry, out) => out.utf8(render(entry)) });
}
