/** The last stage: from frames to entries. It gives each entry a time, and each stack trace its record. */

import { detach } from "../internal/text.ts";
import { WARN } from "../record/level.ts";
import { Struct } from "../record/value.ts";
import type { PartFinder } from "./dialects/part_finder.ts";
import { type Frame, framesOf, type Splitter } from "./frames.ts";
import { type Input, MOST_VALUES, type Source } from "./input.ts";
import { Assembler, JsonJoiner, MOST_STREAMS } from "./lines/assembler.ts";
import { type Head, headAt, type Skimmer } from "./lines/head.ts";
import { hasTooManyValues, parseLogfmt, parseObject, unflatten } from "./lines/pairs.ts";
import { continues, readTextLine, startsTrace } from "./lines/text_line.ts";
import { asFromStern, bare, type Line, streamKeyOf, unwrap } from "./lines/wrappers.ts";
import { type Batches, type Parts, ReadEntry, TEXT } from "./read_entry.ts";

/** Whether a record has more than fields. */
const hasParts = ({ time, rank, message }: Parts): boolean =>
  (time ?? rank ?? message) !== undefined;

/** The record that is all of `text`, if there is one. */
function recordIn(text: string, finder: PartFinder, head?: Head): Parts | undefined {
  const pairs = text[0] === "{" ? parseObject(text) : parseLogfmt(text);
  const parts = pairs && finder.find(pairs, head);
  if (!parts || text[0] === "{") return parts;
  // A URL with a query, or a variable of the environment, only looks like logfmt.
  const isRecord = hasParts(parts) ||
    (pairs.keys.every((key) => /^[\w.@-]+$/.test(key)) && /^[a-z][^=]*=[^=]|=\S* /.test(text));
  return isRecord ? { ...parts, fields: unflatten(parts.fields, pairs) } : undefined;
}

/** The record in an object. If its message is another program's line, that line's level and fields count. */
function recordOf(object: Struct, finder: PartFinder): Parts {
  const outer = finder.find(object);
  const { time, rank, message, fields } = outer;
  if (!message || (rank !== undefined && !finder.wraps(object))) return outer;
  const inner = recordIn(bare(message), finder) ?? readTextLine(message, false);
  if (inner?.rank === undefined) return outer;
  if (inner.fields === TEXT) return { ...outer, time: time ?? inner.time, rank: inner.rank };
  return { ...inner, time: inner.time ?? time, fields: fields.merge(inner.fields) };
}

/** A crash leaves zeros in a file, and joining files leaves their byte-order marks. */
const PADDING = /^[\0\ufeff]+/;
const RECORD_START = /^(?:\{(?:"|$)|(?:time|ts|level)=)/;
/** Further lines of a stack trace stand by themselves, which bounds what a filter must hold back. */
const LONGEST_TRACE = 2000;

/** The fields that a line's prefix gives. */
const sourceOf = ({ service, pod }: Line): Struct | undefined =>
  service ? Struct.of([["service", service], ["pod", pod]]) : undefined;

class EntryMaker {
  readonly assembler: Assembler;
  readonly #input: Input;
  readonly #finder: PartFinder;
  readonly #skim: Skimmer | undefined;
  /** For each stream since the last line with a head: what a stack trace would belong to, and its length so far. */
  readonly #traces = new Map<string, { parent: ReadEntry; length: number }>();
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
  }

  /** The record in a line that has a head, unless it is torn. */
  #partsAfter(head: Head, text: string): Parts | undefined {
    // The comma is that of an array with a record on each line.
    return this.#skim?.(text, head) ?? recordIn(text, this.#finder, head) ??
      recordIn(text.trimEnd().replace(/\} ?[,\]]$/, "}"), this.#finder, head);
  }

  /** Adds a last line that has no newline. */
  #addLastLine(text: string): void {
    const content = bare(this.#unwrap(text).content);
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
    const record = recordIn(bare(ofPod.content), this.#finder);
    const isLogLine = record
      ? hasParts(record)
      : (ofPod.time ?? readTextLine(ofPod.content, false)?.time) !== undefined;
    return isLogLine ? ofPod : line;
  }

  #addWhole(line: Line, object: Struct | undefined): void {
    if (object) {
      for (const each of this.#finder.split(object) ?? [object]) {
        this.#addRecord(recordOf(each, this.#finder), line);
      }
      return;
    }
    const content = bare(line.content);
    const parts = content[0] === "{" ? undefined : recordIn(content, this.#finder);
    // An indented `count=3` is more likely a part of a stack trace.
    if (parts && (hasParts(parts) || !/^\s/.test(line.content))) this.#addRecord(parts, line);
    else this.#addText(line);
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
      (!key && this.#headEntry ? { parent: this.#headEntry, length: 0 } : undefined);
    const own = readTextLine(line.content, line.time !== undefined);
    if (own || !trace || !continues(trace.parent, trace.length, line)) {
      const entry = this.#pushText({ ...own, time: own?.time ?? line.time }, line);
      entry.showsTime = !line.isEnveloped || own?.time !== undefined;
      return this.#startTrace(line, entry);
    }
    const { parent } = trace;
    const entry = this.#pushText({ rank: parent.rank }, line, parent.time);
    entry.timeFrom = parent.timeFrom;
    if (trace.length === 0 && parent.hasLevel && parent.rank < WARN && startsTrace(line.content)) {
      entry.hasLevel = false;
    }
    if (++trace.length <= LONGEST_TRACE) entry.parent = parent;
    this.#traces.set(key, trace);
  }

  #startTrace(line: Line, parent: ReadEntry): void {
    if (this.#traces.size > MOST_STREAMS) this.#traces.clear();
    this.#traces.set(streamKeyOf(line), { parent, length: 0 });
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
