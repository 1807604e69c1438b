/** Styles, measures and wraps text and values for a terminal. */

import { workingFolder } from "../../internal/runtime/host.ts";
import { parseStack, type StackFrame } from "../../internal/stack.ts";
import { escapeUnsafe, isPrintable, withoutStyles } from "../../internal/text.ts";
import { isErrorValue, isList, Struct, type Value } from "../../record/value.ts";
import { toJson } from "./json.ts";

/** The ANSI codes. `@std/fmt/colors` will not do, since on Deno `NO_COLOR` turns it off for good. */
const COLORS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 };

export type Color = keyof typeof COLORS;

/** Styles text, or leaves it as it is when colour is off. */
export type Painter = (color: Color, text: string) => string;

export function painter(color: boolean): Painter {
  if (!color) return (_, text) => text;
  return (name, text) => `\x1b[${COLORS[name]}m${text}\x1b[${COLORS[name] < 30 ? 22 : 39}m`;
}

// These are text until they are needed: an engine takes milliseconds to read a Unicode property.
const ZERO_WIDTH = "[\\p{Mark}\\p{Default_Ignorable_Code_Point}]";
const DOUBLE_WIDTH =
  "[\\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60]";
let widths: { zero: RegExp; double: RegExp } | undefined;

/** About how many columns `text` takes. */
export function widthOf(text: string): number {
  if (isPrintable(text)) return text.length;
  const shown = withoutStyles(text);
  if (isPrintable(shown)) return shown.length;
  widths ??= { zero: new RegExp(ZERO_WIDTH, "gu"), double: new RegExp(DOUBLE_WIDTH, "gu") };
  return [...shown.replace(widths.zero, "").replace(widths.double, "  ")].length;
}

/** Joins `words` with spaces into lines of up to `width` columns. A longer word gets its own. */
export function fill(words: readonly string[], width: number): string[] {
  const lines: string[] = [];
  let used = 0;
  for (const word of words) {
    const size = widthOf(word);
    if (lines.length > 0 && used + 1 + size <= width) {
      lines[lines.length - 1] += ` ${word}`;
      used += 1 + size;
    } else {
      lines.push(word);
      used = size;
    }
  }
  return lines;
}

/** A record is cut to this many lines, which is more than anyone scrolls through. */
export const MOST_LINES = 2000;
/** However deep a value lies, it gets this many columns. */
const NARROWEST = 24;
const OWN_PARTS = ["message", "cause", "errors"];

const indent = (lines: string[]): string[] => lines.map((line) => `  ${line}`);

/** Gives the frames of a stack that are worth showing. */
type FrameChoice = (frames: StackFrame[]) => StackFrame[];

/** Lays out values as lines of styled text. A caller's text is escaped before it is styled. */
export class TerminalValues {
  readonly #paint: Painter;
  readonly #chooseFrames: FrameChoice;

  constructor(paint: Painter, chooseFrames: FrameChoice) {
    this.#paint = paint;
    this.#chooseFrames = chooseFrames;
  }

  /** Prose, wrapped at spaces. */
  prose(text: string, width: number): string[] {
    if (text.length <= width && isPrintable(text)) return [text.trimEnd()];
    return text.trimEnd().split(/\r?\n/, MOST_LINES + 1).flatMap((line) =>
      fill(escapeUnsafe(line.replaceAll("\t", "  ")).split(" "), width)
    );
  }

  /** Sorts fields into `key=value` words and the lines of those that need more than one. */
  fields(
    fields: Struct,
    width: number,
    leftOut: readonly string[],
  ): { words: string[]; blocks: string[] } {
    const words: string[] = [];
    const blocks: string[][] = [];
    const errors: string[][] = [];
    for (let index = 0; index < fields.values.length; index++) {
      const key = fields.keys[index]!;
      if (leftOut.includes(key)) continue;
      const value = fields.values[index]!;
      const label = this.#paint("dim", `${keyText(key)}=`);
      const word = this.#inline(value, width - widthOf(label), true);
      if (word !== undefined) words.push(label + word);
      else if ((key === "error" || key === "err") && isErrorValue(value)) {
        errors.push(this.#error(value, width));
      } else blocks.push(this.#block(`${keyText(key)}:`, value, width));
    }
    return {
      words,
      blocks: blocks.length + errors.length > 0 ? [...blocks, ...errors].flat() : [],
    };
  }

  /** A value on one line, unless it is an error or needs more than `width` columns. */
  #inline(value: Value, width: number, bare = false): string | undefined {
    const paint = this.#paint;
    if (typeof value === "string") {
      if (/\n./s.test(value) || (value.length > width && (!bare || value.includes(" ")))) return;
      return bare && isWord(value) ? value : paint("green", toJson(value));
    }
    if (typeof value !== "object" || value === null) return paint("yellow", String(value));
    if (isErrorValue(value)) return;

    const parts: string[] = [];
    const items = isList(value) ? value : value.values;
    let room = width - 2;
    for (let index = 0; index < items.length; index++) {
      const label = isList(value) ? "" : paint("dim", `${keyText(value.keys[index]!)}: `);
      const item = room > 0 ? this.#inline(items[index]!, room) : undefined;
      if (item === undefined || (room -= widthOf(label + item) + 2) < 0) return;
      parts.push(label + item);
    }
    if (isList(value)) return `[${parts.join(", ")}]`;
    return parts.length > 0 ? `{ ${parts.join(", ")} }` : "{}";
  }

  /** A labelled value, on as many lines as it needs. */
  #block(label: string, value: Value, width: number): string[] {
    const title = this.#paint("dim", label);
    const inline = this.#inline(value, width - widthOf(label) - 1);
    if (inline !== undefined) return [`${title} ${inline}`];
    const inner = Math.max(width - 2, NARROWEST);
    let lines: string[];
    if (isErrorValue(value)) lines = this.#error(value, inner);
    else if (value instanceof Struct) {
      lines = value.entries().flatMap(([key, item]) =>
        this.#block(`${keyText(key)}:`, item, inner)
      );
    } else if (isList(value)) lines = this.#list(value, inner);
    else lines = this.prose(String(value), inner).map((line) => this.#paint("green", line));
    if (label === "-") return [`${title} ${lines[0]}`, ...indent(lines.slice(1))];
    return [title, ...indent(lines)];
  }

  #list(list: readonly Value[], width: number): string[] {
    const words = list.map((item) =>
      item instanceof Object ? undefined : this.#inline(item, width)
    );
    if (words.includes(undefined)) return list.flatMap((item) => this.#block("-", item, width));
    return fill(words.map((word, index) => index < list.length - 1 ? `${word},` : word!), width);
  }

  /** An error, its frames and properties, and then its causes. `above` are its effect's frames. */
  #error(error: Struct, width: number, lead = "", above: readonly StackFrame[] = []): string[] {
    const paint = this.#paint;
    const [name, message, stack] = error.values.slice(0, 3)
      .map((part) => typeof part === "string" ? part : toJson(part));
    const lines = this.prose(`${lead}${name}${message ? `: ${message}` : ""}`, width)
      .map((line) => paint("red", line));

    const all = parseStack(stack!, message).slice(0, MOST_LINES);
    // Data can have an error's keys. A stack that has no frames and does not repeat the message is shown.
    const isStack = all.length > 0 || stack === "" || stack === name ||
      (message !== "" && stack!.endsWith(`: ${message}`));
    const leftOut = [error.keys[0]!, ...OWN_PARTS, ...isStack ? ["stack"] : []];
    const { words, blocks } = this.fields(error, width - 2, leftOut);
    const frames = this.#chooseFrames(all);
    const inner = error.get("errors");
    const members = inner === undefined ? [] : this.#block("errors:", inner, width - 2);
    const details = [
      ...fill(words, width - 2),
      ...blocks,
      ...this.#frames(frames, above),
      ...members,
    ];

    const cause = error.get("cause");
    let causes: string[] = [];
    if (isErrorValue(cause)) causes = this.#error(cause, width, "Caused by ", frames);
    else if (cause !== undefined) causes = this.#block("Caused by:", cause, width);
    return [...lines, ...indent(details), ...causes];
  }

  #frames(frames: readonly StackFrame[], above: readonly StackFrame[]): string[] {
    const paint = this.#paint;
    // Stacks are cut at a fixed length, so the two need not end at the same frame.
    const outer = above.map(({ text }) => text);
    const own = frames.findIndex(({ text }, index) => {
      const start = index > 0 ? outer.indexOf(text) : -1;
      return start >= 0 &&
        frames.slice(index).every((frame, offset) => frame.text === outer[start + offset]);
    });
    const shared = own < 0 ? 0 : frames.length - own;
    const folder = workingFolder();
    const lines = frames.slice(0, frames.length - shared).map((frame) => {
      const path = frame.file.replace(/^file:\/\//, "");
      const file = folder && path.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : path;
      const place = escapeUnsafe([file, frame.line, frame.column].filter(Boolean).join(":"));
      const name = frame.name ? `${escapeUnsafe(frame.name)} ` : "";
      if (!frame.inApp) return paint("dim", `at ${name}${place}`);
      return `${paint("dim", "at")} ${name}${paint("cyan", place)}`;
    });
    return shared > 0 ? [...lines, paint("dim", `… ${shared} more as above`)] : lines;
  }
}

/** Whether text can stand without quotes and still not be taken for anything else. */
function isWord(text: string): boolean {
  return text !== "" && !/[\s"=\\]/.test(text) && escapeUnsafe(text) === text;
}

function keyText(key: string): string {
  return isWord(key) ? key : toJson(key);
}
