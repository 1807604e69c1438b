/** How the command shows records, one after another. */

import { Check } from "../../internal/options.ts";
import { escapeUnsafe, withoutStyles } from "../../internal/text.ts";
import { ByteBuffer, textFrom } from "../../outputs/formats/byte_buffer.ts";
import { encoderOf } from "../../outputs/formats/format.ts";
import { jsonFormat } from "../../outputs/formats/json.ts";
import { logfmtFormat } from "../../outputs/formats/logfmt.ts";
import { terminalFormat } from "../../outputs/formats/terminal.ts";
import { widthOf } from "../../outputs/formats/terminal_text.ts";
import { UNBOUND } from "../../record/bound_fields.ts";
import { Entry, NO_ORIGIN } from "../../record/entry.ts";
import { Struct } from "../../record/value.ts";
import { Field, onlyPaths } from "../fields.ts";
import type { ReadEntry } from "../read_entry.ts";
import { localDate } from "../spellings.ts";
import type { Flags } from "./flags.ts";
import { clockText, print, type Screen, type View } from "./screen.ts";

type Write = (entry: ReadEntry, out: ByteBuffer) => void;

const LABEL_COLORS = ["cyan", "magenta", "blue", "green"] as const;

/** A file does not say which fields its logger was created with. These are their usual names. */
const PROGRAM_KEYS = [
  ...["app", "service", "version", "release", "commit"],
  ...["env", "environment", "region", "hostname", "pid"],
];

const check = new Check("show the log");

/** Makes the function that gives the fields that `--fields` names, if it names any. */
function chooser(paths: readonly string[]): ((entry: ReadEntry) => Struct) | undefined {
  if (paths.length === 0) return undefined;
  const fields = paths.filter((path) => !/^(level|message|msg|source)$/.test(path))
    .map((path) => new Field(path));
  return (entry) => {
    const chosen = onlyPaths(entry.fields, paths);
    // A field under an alias gets its path as its key.
    const others = fields.filter(({ path }) => onlyPaths(chosen, [path]).keys.length === 0);
    return chosen.merge(Struct.of(new Map(others.map((each) => [each.path, each.valueIn(entry)]))));
  };
}

function linesWriter({ format, fields }: Flags): Write {
  const encoder = encoderOf(format === "json" ? jsonFormat() : logfmtFormat(), check);
  const choose = chooser(fields);
  return (entry, out) =>
    encoder.encode(choose || entry.source ? entry.labelled(choose?.(entry)) : entry, out);
}

/** The terminal format in `columns`, with other text as it was. */
function recordWriter(flags: Flags, { color, paint }: Screen, width: number | undefined): Write {
  const choose = chooser(flags.fields);
  const options = { color, width, verbose: flags.verbose || !!choose, hide: flags.hide };
  const encoder = encoderOf(terminalFormat(options), check);
  const origin = { ...NO_ORIGIN, rootKeys: PROGRAM_KEYS };
  return (entry, out) => {
    const { time, rank, message, own, size, text } = entry;
    if (text !== undefined) {
      if (!entry.showsTime) out.utf8(`${paint("dim", clockText(time))} `);
      return out.utf8(`${withoutStyles(text).split("\t").map(escapeUnsafe).join("\t")}\n`);
    }
    const fields = choose?.(entry) ?? own;
    encoder.encode(new Entry(time, rank, message, UNBOUND, fields, size, origin), out);
  };
}

/** Puts a margin before each record, with a mark for a match and its log's name. A line marks a gap or a new day. */
function terminalWriter(flags: Flags, screen: Screen, sources: readonly string[]): Write {
  const { paint } = screen;
  const names = sources.map(escapeUnsafe);
  const nameWidth = Math.max(0, ...names.map((name) => widthOf(name) + 1));
  const labels = new Map(names.map((name, index) => [
    sources[index],
    paint(LABEL_COLORS[index % LABEL_COLORS.length]!, name) + " ".repeat(nameWidth - widthOf(name)),
  ]));
  const margin = nameWidth + (flags.around ? 2 : 0);
  const width = screen.isTerminal && margin === 0
    ? undefined
    : Math.max(screen.columns - margin, 0);
  const write = recordWriter(flags, screen, width);
  let date = screen.isTerminal ? localDate(Date.now()) : undefined;
  let minute = NaN;
  let isFirst = true;
  return (entry, out) => {
    if (entry.followsGap && !isFirst) out.utf8(`${paint("dim", "--")}\n`);
    isFirst = false;
    if (
      (entry.text === undefined || !entry.showsTime) && Math.floor(entry.time / 60_000) !== minute
    ) {
      minute = Math.floor(entry.time / 60_000);
      const day = localDate(entry.time);
      if (date && day !== date) out.utf8(`${paint("dim", `── ${day} ──`)}\n`);
      date = day;
    }
    if (margin === 0) return write(entry, out);
    const mark = !flags.around ? "" : entry.isMatch ? `${paint("bold", ">")} ` : "  ";
    const prefix = mark + (labels.get(entry.source) ?? "");
    for (const line of textFrom((lines) => write(entry, lines)).slice(0, -1).split("\n")) {
      out.utf8(`${prefix}${line}\n`);
    }
  };
}

/** Prints each entry as it comes. `sources` are the names of the logs, if they are merged. */
export function recordsView(flags: Flags, screen: Screen, sources: readonly string[]): View {
  const write = flags.format === "terminal"
    ? terminalWriter(flags, screen, sources)
    : linesWriter(flags);
  const out = new ByteBuffer();
  return {
    fields: flags.fields.filter((path) => path !== "time"),
    show(entries) {
      out.rewind(0);
      for (const entry of entries) write(entry, out);
      print("stdout", out.bytes.subarray(0, out.length));
    },
  };
}
