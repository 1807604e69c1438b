import { Check } from "../../internal/options.ts";
import { readEnv } from "../../internal/runtime/host.ts";
import { terminalColumns } from "../../internal/runtime/stdio.ts";
import { withoutOwnFrames } from "../../internal/stack.ts";
import { escapeUnsafe, head } from "../../internal/text.ts";
import { showDuration, showSize } from "../../internal/units.ts";
import { closesFetch, closesRequest, closesTask, LATE_STEP } from "../../record/closing.ts";
import type { Entry } from "../../record/entry.ts";
import { ERROR, INFO } from "../../record/level.ts";
import { Struct } from "../../record/value.ts";
import { ConstantFields } from "./constant_fields.ts";
import { type Format, textFormat } from "./format.ts";
import { hasRequest } from "./known_fields.ts";
import { bySecond, type FormatOptions, readLabels, readTimeForm } from "./layout.ts";
import {
  type Color,
  fill,
  MOST_LINES,
  type Painter,
  painter,
  TerminalValues,
  widthOf,
} from "./terminal_text.ts";

/** Options for {@linkcode terminalFormat}. */
export interface TerminalOptions extends Pick<FormatOptions, "levels"> {
  /** Whether to use colour. By default it does, unless `NO_COLOR` or `FORCE_COLOR` says not to. */
  color?: boolean;
  /** The columns to wrap at. Defaults to the terminal's width, or else 120. */
  width?: number;
  /** The time's form, as for the other formats. Defaults to the local time of day. */
  time?: FormatOptions["time"];
  /** Whether to show every field on every record, and every frame of every stack. */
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
 * A field that the logger was created with is shown once, unless its value ever differs. The
 * error of a 4xx has no stack, unless that record is at error.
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
  const usual = new TerminalValues(paint, verbose ? (frames) => frames : withoutOwnFrames);
  const withoutStacks = new TerminalValues(paint, () => []);
  const constants = new ConstantFields();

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
    const steps = (outcome || (!verbose && message === LATE_STEP)) && stepWords(fields, paint);
    const name = fields.get("logger");
    let leftOut = id === undefined ? [] : repeatedKeys(entry, all);
    if (!verbose) leftOut = leftOut.concat(constants.repeatedIn(all, entry.origin.rootKeys ?? []));
    let tag = "";
    if (id && fields.keys.includes("req_id")) tag = `${paint("dim", escapeUnsafe(shortId(id)))} `;
    if (typeof name === "string") {
      tag += `${paint("cyan", `[${escapeUnsafe(name)}]`)} `;
      leftOut = leftOut.concat("logger");
    }
    leftOut = leftOut.concat(outcome?.keys ?? [], steps ? "steps" : []);
    // A 4xx is the client's fault, and its stack only shows where the server noticed.
    const isClientsFault = rank < ERROR && outcome?.keys === ACCESS_LINE &&
      outcome.result[0] === "4";
    const values = isClientsFault ? withoutStacks : usual;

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

// What the terminal shows of a request or a task: a short id on each record, and one closing line.

const REQUEST_KEYS = ["req_id", "ip", "user_agent", "referer", "trace_id", "span_id"];
const WITH_TARGET = [...REQUEST_KEYS, "method", "url"];
const TASK_KEYS = ["req_id", "task_id", "trace_id", "span_id"];
/** The keys that the line of an outcome stands for, by the record's `type`. */
const ACCESS_LINE = ["type", "status", "status_code", "duration", "size", "route"];
const TASK_LINE = ["type", "status", "duration", "task"];
const FETCH_LINE = ["type", "duration", "fetch"];
const SHORT_ID = 6;
/** However narrow the terminal, the line of an outcome shows this much of its subject. */
const SHORTEST_TARGET = 20;

/** The end of an id, where those of one process differ. */
export function shortId(id: string): string {
  return id.length > SHORT_ID + 2 ? id.slice(-SHORT_ID) : id;
}

/** The id of the request or task that a record was logged in. */
function requestIdOf(fields: Struct): string | undefined {
  const id = fields.get("req_id");
  return typeof id === "string" && (fields.keys.includes("url") || !hasRequest(fields))
    ? id
    : undefined;
}

/** The keys whose values are the same on each record of a request or a task. */
function repeatedKeys({ bound }: Entry, fields: Struct): readonly string[] {
  // A whole URL is not the request's own, but that of a call that the request made.
  const isOwnTarget = String(fields.get("url")).startsWith("/");
  const keys = !hasRequest(fields) ? TASK_KEYS : isOwnTarget ? WITH_TARGET : REQUEST_KEYS;
  // A call can give another value. A record that was read from a file no longer knows if it did.
  const shared = bound.struct;
  if (!shared.keys.includes("req_id")) return keys;
  return keys.filter((key) => fields.get(key) === shared.get(key));
}

/** How a request, a task or a fetch ended. */
interface Outcome {
  /** What ended, such as `GET /cart?page=2`. */
  readonly subject: string;
  /** The status code, or a word such as `ok` or `interrupted`. */
  readonly result: string;
  readonly ms: number;
  /** The keys that its line stands for. */
  readonly keys: readonly string[];
}

/** Reads the closing record of a request or a task, or the record of a fetch, if this is one. */
function outcomeOf(message: string, fields: Struct): Outcome | undefined {
  const duration = fields.get("type") && fields.get("duration");
  if (typeof duration !== "number") return undefined;
  const space = message.lastIndexOf(" ");
  const outcome = {
    subject: message.slice(0, space),
    result: message.slice(space + 1),
    ms: duration * 1000,
  };
  const ends = (key: string): boolean => space > 0 && outcome.result === String(fields.get(key));

  if (closesTask(fields) && ends("status")) return { ...outcome, keys: TASK_LINE };
  if (closesFetch(fields) && message.startsWith("fetch ")) {
    return { ...outcome, keys: FETCH_LINE };
  }
  if (!closesRequest(fields) || !(ends("status_code") || ends("status"))) return undefined;
  const url = fields.get("url");
  const query = typeof url === "string" && url.includes("?") ? url.slice(url.indexOf("?")) : "";
  return { ...outcome, subject: outcome.subject + query, keys: ACCESS_LINE };
}

function colorOf(result: string): Color {
  const code = Number(result);
  if (Number.isNaN(code)) {
    return result === "ok" ? "green" : result === "canceled" ? "yellow" : "red";
  }
  return code >= 500 ? "red" : code >= 400 ? "yellow" : code >= 300 ? "cyan" : "green";
}

/** `GET /cart?page=2 200 2.4 ms 1.23 kB`, with the subject cut so that it takes `width` columns. */
function outcomeLine(
  outcome: Outcome,
  fields: Struct,
  width: number,
  paint: Painter,
): string {
  const { result, ms, keys } = outcome;
  let end = `${paint(colorOf(result), escapeUnsafe(result))} ${showDuration(ms)}`;
  if (keys === ACCESS_LINE) {
    const [status, size] = [fields.get("status"), fields.get("size")];
    if (status === "canceled" || status === "timeout") end += ` ${paint("yellow", status)}`;
    else if (status === "error" && Number(result) < 400) end += ` ${paint("red", status)}`;
    if (typeof size === "number" && size > 0) end += ` ${paint("dim", showSize(size))}`;
  }
  const room = Math.max(width - widthOf(end) - 1, SHORTEST_TARGET);
  const subject = escapeUnsafe(outcome.subject);
  return `${subject.length > room ? `${head(subject, room - 1)}…` : subject} ${end}`;
}

/** The field `steps` as words, such as `[db 3× 12 ms]`, unless it is not what `timeStep` writes. */
function stepWords(fields: Struct, paint: Painter): string[] | undefined {
  const steps = fields.get("steps");
  if (!(steps instanceof Struct)) return undefined;
  const words = [];
  for (const [name, runs] of steps.entries()) {
    if (!(runs instanceof Struct) || !/^count,duration(?:,start,end)?$/.test(runs.keys.join())) {
      return undefined;
    }
    const [count, duration] = runs.values;
    if (typeof count !== "number" || typeof duration !== "number") return undefined;
    const times = count === 1 ? "" : ` ${count}×`;
    words.push(paint("dim", `[${escapeUnsafe(name)}${times} ${showDuration(duration * 1000)}]`));
  }
  return words;
}
