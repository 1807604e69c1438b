/** The last stage: from frames to entries. It gives each entry a time, and each stack trace its record. */

import { detach, withoutStyles } from "../internal/text.ts";
import { ERROR, WARN } from "../record/level.ts";
import { Struct } from "../record/value.ts";
import type { PartFinder } from "./dialects/part_finder.ts";
import { type Frame, framesOf, type Splitter } from "./frames.ts";
import { type Input, MOST_VALUES, type Source } from "./input.ts";
import { Assembler, JsonJoiner, MOST_STREAMS } from "./lines/assembler.ts";
import { type Head, headAt, type Skimmer } from "./lines/head.ts";
import { hasTooManyValues, parseObject } from "./lines/pairs.ts";
import { hasParts, recordIn, recordInText, recordsOf } from "./lines/records_in.ts";
import { readTextLine } from "./lines/text_line.ts";
import { startsCrash, startsTrace, Trace, withoutHostPrefix } from "./lines/trace.ts";
import { asFromStern, type Line, streamKeyOf, unwrap } from "./lines/wrappers.ts";
import { type Batches, type Parts, ReadEntry, TEXT } from "./read_entry.ts";

/** A crash leaves zeros in a file, and joining files leaves their byte-order marks. */
const PADDING = /^[\0\ufeff]+/;
/** Loki's labels, as in `{app="shop"}`, are a prefix and no JSON. */
const JSON_START = /^\{(?!\w*[=}])/;
const RECORD_START = /^(?:\{(?:"|$)|(?:time|ts|level)=)/;
/** A line that is no record although it starts as JSON does, or has the start of a record after a prefix. */
const BROKEN_JSON = /^\{ ?"[^"]{0,100}" ?:|\{"time":"\d|\{"level":\d+,"time":/;
/** Further lines of a stack trace stand by themselves, which bounds what a filter must hold back. */
const LONGEST_TRACE = 2000;
/** Bun shows the lines of source around an error, which may quote a record. */
const SOURCE_LINE = /^ *\d+ \| /;

function hasBrokenJson(text: string): boolean {
  const start = text.search(BROKEN_JSON);
  return start >= 0 && !SOURCE_LINE.test(text) && !parseObject(text.slice(start).trimEnd());
}

/** The fields that a line's prefix gives. */
const sourceOf = ({ service, pod }: Line): Struct | undefined =>
  service ? Struct.of([["service", service], ["pod", pod]]) : undefined;

class EntryMaker {
  readonly assembler: Assembler;
  readonly #input: Input;
  readonly #finder: PartFinder;
  readonly #skim: Skimmer | undefined;
  /** For each stream since the last line with a head: the stack trace that its next line may go on with. */
  readonly #traces = new Map<string, Trace>();
  /** The entry of that line. */
  #headEntry: ReadEntry | undefined;
  /** The last time that a line gave. */
  #time: number | undefined;
  #made: ReadEntry[] = [];

  constructor(input: Input, finder: PartFinder, skim: Skimmer | undefined) {
    this.assembler = new Assembler(input, (line, object) => this.#addWhole(line, object));
    this.#input = input;
    this.#finder = finder;
    this.#skim = skim;
  }

  make(frames: readonly Frame[]): ReadEntry[] {
    for (const frame of frames) {
      if (this.assembler.isRefused) break;
      if (typeof frame === "string") this.#addLine(frame);
      else if ("unended" in frame) this.#addLastLine(frame.unended);
      else this.#push(this.#finder.find(frame.pairs), frame.size);
    }
    return this.#take();
  }

  /** The entries for what is unfinished at the end. */
  finish(): ReadEntry[] {
    if (this.assembler.isWaiting) this.#input.noteDamage("its last record is cut off");
    this.assembler.end();
    return this.#take();
  }

  #take(): ReadEntry[] {
    const made = this.#made;
    this.#made = [];
    // Text that comes before any record takes the time of the first.
    const first = made[0]?.timeFrom === "file"
      ? made.find(({ timeFrom }) => timeFrom === "line")
      : undefined;
    for (const entry of first ? made : []) {
      if (entry.timeFrom === "file") {
        Object.assign(entry, { time: first!.time, timeFrom: "neighbour" });
      }
    }
    return made;
  }

  #addLine(text: string): void {
    const head = this.#finder.isUsual && headAt(text, 0);
    if (!head) return this.assembler.add(this.#unwrap(text));
    this.assembler.end(true);
    if (this.#traces.size > 0) this.#traces.clear();
    const parts = this.#partsAfter(head, text);
    this.#headEntry = parts
      ? this.#push(parts, text.length)
      : this.#pushText(head, { whole: text, content: text });
    if (!parts && text[0] === "{") this.#noteBroken();
  }

  /** The record in a line that has a head, unless it is torn. */
  #partsAfter(head: Head, text: string): Parts | undefined {
    // The comma is that of an array with a record on each line.
    return this.#skim?.(text, head) ?? recordIn(text, this.#finder, head) ??
      recordIn(text.trimEnd().replace(/\} ?[,\]]$/, "}"), this.#finder, head);
  }

  /** Adds a last line that has no newline. */
  #addLastLine(text: string): void {
    const content = this.#unwrap(text).content.trim();
    const isJson = content[0] === "{";
    const isRecord = isJson
      ? new JsonJoiner().push(content)?.length
      : recordIn(content, this.#finder);
    if (!isRecord && RECORD_START.test(content)) {
      return this.#input.noteDamage("its last line is cut off");
    }
    // Nothing but its newline says that a line of logfmt is whole.
    if (isRecord && !isJson) this.#input.noteDamage("its last line may be cut off");
    this.#addLine(text);
  }

  #unwrap(raw: string): Line {
    const text = raw.replace(PADDING, "");
    if (text[0] === "{") return { whole: text, content: text };
    const line = unwrap(text, this.#input.time);
    const ofPod = asFromStern(line, this.#input.time);
    if (!ofPod || this.#traces.has(streamKeyOf(ofPod))) return ofPod ?? line;
    const record = recordIn(ofPod.content.trim(), this.#finder);
    const isLogLine = record
      ? hasParts(record)
      : (ofPod.time ?? readTextLine(ofPod.content, false)?.time) !== undefined;
    return isLogLine ? ofPod : line;
  }

  #addWhole(line: Line, object: Struct | undefined): void {
    if (object) {
      for (const each of this.#finder.split(object) ?? [object]) {
        for (const parts of recordsOf(each, this.#finder)) this.#addRecord(parts, line);
      }
      return;
    }
    const content = line.content.trim();
    const parts = JSON_START.test(content) ? undefined : recordInText(content, this.#finder);
    // An indented `count=3` is more likely a part of a stack trace.
    if (parts && (hasParts(parts) || !/^\s/.test(line.content))) this.#addRecord(parts, line);
    else this.#addText(withoutHostPrefix(line));
  }

  #addRecord(parts: Parts, line: Line): void {
    const source = sourceOf(line);
    const fields = source ? parts.fields.merge(source).merge(parts.fields) : parts.fields;
    const entry = this.#push(
      { ...parts, time: parts.time ?? line.time, fields },
      line.content.length,
    );
    this.#startTrace(line, entry);
  }

  #addText(line: Line): void {
    const key = streamKeyOf(line);
    const trace = this.#traces.get(key) ??
      (!key && this.#headEntry ? new Trace(this.#headEntry) : undefined);
    const own = readTextLine(line.content, line.time !== undefined);
    if (!own && trace?.takes(line)) {
      const { parent } = trace;
      const entry = this.#pushText({ rank: parent.rank }, line, parent.time);
      entry.timeFrom = parent.timeFrom;
      // After a routine line, a trace may be that of a crash, whose level is unknown.
      if (
        trace.length === 1 && parent.hasLevel && parent.rank < WARN && startsTrace(line.content)
      ) {
        entry.hasLevel = false;
      }
      if (trace.length <= LONGEST_TRACE) entry.parent = parent;
      this.#traces.set(key, trace);
      return;
    }
    const isCrash = own?.rank === undefined && startsCrash(line.content);
    const crash = isCrash && { rank: ERROR, message: withoutStyles(line.content) };
    const entry = this.#pushText({ ...own, ...crash, time: own?.time ?? line.time }, line);
    entry.showsTime = !line.isEnveloped || own?.time !== undefined;
    entry.isProse = !own && !startsTrace(line.content);
    if (hasBrokenJson(line.content)) this.#noteBroken();
    if (!entry.isProse || !trace?.outlasts()) this.#startTrace(line, entry);
  }

  #startTrace(line: Line, parent: ReadEntry): void {
    if (this.#traces.size > MOST_STREAMS) this.#traces.clear();
    this.#traces.set(streamKeyOf(line), new Trace(parent, line.content));
  }

  #noteBroken(): void {
    this.#input.noteDamage("a line is broken JSON, and is read as text");
  }

  #pushText(parts: Partial<Parts>, line: Line, time?: number): ReadEntry {
    if (line.content[0] === "{" && hasTooManyValues(line.content)) {
      this.#input.noteDamage(`a line of JSON has over ${MOST_VALUES} values, and is read as text`);
    }
    // A slice would keep its whole chunk in memory.
    const text = detach(line.whole);
    const message = parts.message === undefined ? text : detach(parts.message);
    const source = sourceOf(line);
    // A message that is not the whole line has lost its prefix.
    const fields = source && message !== text ? TEXT.merge(source) : TEXT;
    const all = { time: parts.time, rank: parts.rank, message, fields, original: source };
    const entry = this.#push(all, text.length, time);
    entry.text = text;
    return entry;
  }

  #push(parts: Parts, size: number, given?: number): ReadEntry {
    const time = this.#time = parts.time ?? this.#time;
    const entry = new ReadEntry(parts, given ?? time ?? this.#input.time, size);
    if (parts.time === undefined) entry.timeFrom = time === undefined ? "file" : "neighbour";
    this.#made.push(entry);
    return entry;
  }
}

/** How lines become entries. The last two are the shortcuts of a search. */
export interface Parsing {
  readonly finder: PartFinder;
  readonly split?: Splitter;
  readonly skim?: Skimmer;
}

/** The entries of a file or a stream, up to a record that passes the limit. */
export async function* entriesOf(source: Source, { finder, split, skim }: Parsing): Batches {
  const maker = new EntryMaker(source.input, finder, skim);
  for await (const batch of framesOf(source, split)) {
    const entries = maker.make(batch);
    if (entries.length > 0 || batch.length === 0) yield entries;
    if (maker.assembler.isRefused) return;
  }
  const entries = maker.finish();
  if (entries.length > 0) yield entries;
}
