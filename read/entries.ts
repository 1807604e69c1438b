/** The last stage: from frames to entries. */

import { UNBOUND } from "../record/bound_fields.ts";
import { Entry, ENTRY_OVERHEAD, NO_ORIGIN } from "../record/entry.ts";
import { INFO } from "../record/level.ts";
import { fromPlain, Struct } from "../record/value.ts";
import type { Frame } from "./frames.ts";
import { DEEPEST_NESTING, type Input } from "./input.ts";
import { parseLogfmt, unflatten } from "./logfmt_pairs.ts";
import type { PartFinder, Parts } from "./record_parts.ts";
import { tryJson } from "./try_json.ts";

/** What may stand before a record, in this order. */
const PREFIXES = [
  // deno-lint-ignore no-control-regex
  /(?:\x1b\[[\d;]*m)?[\w.-]{1,200} *\| ?(?:\x1b\[0m ?)?/, // docker compose
  /\[pod\/\S{1,300}\] /, // kubectl --prefix
  /(?:\d{4}-\d\d-\d\dT[\d:.+Z-]{9,30}|\w{3} [ \d]\d [\d:.]{8,15}) /, // their times, and journalctl's
  /std(?:out|err) F |\S{1,255} [\w./@-]{1,64}\[\d+\]: /, // containerd, or journalctl's host and unit
  /<\d>/, // journalFormat
];
let prefix: RegExp | undefined;
/** Zeros are what a crash, or a writer that does not append, leaves in a file. */
const PADDING = /^[\0\ufeff]+/;
const RECORD_START = /^(?:\{(?:"|$)|(?:time|ts|level)=)/;
/** An empty line of a container's. */
const ONLY_PREFIX = /[-_]\d+ *\||\dT\d/;

const TEXT = /* @__PURE__ */ Struct.of([["type", "text"]]);

/** Whether an entry stands for a line that was no record. */
export function isText({ own }: Entry): boolean {
  return own === TEXT;
}

class EntryMaker {
  readonly #input: Input;
  readonly #finder: PartFinder;
  /** The last time that a record gave. */
  #time: number | undefined;

  constructor(input: Input, finder: PartFinder) {
    this.#input = input;
    this.#finder = finder;
  }

  make(frames: readonly Frame[]): Entry[] {
    const parsed = frames.map((frame) => this.#parse(frame));
    // Text that comes before any record takes the time of the first.
    this.#time ??= parsed.find((parts) => parts?.time !== undefined)?.time;
    const entries: Entry[] = [];
    parsed.forEach((parts, index) => {
      if (!parts) return;
      const time = (this.#time = parts.time ?? this.#time) ?? this.#input.time;
      const { rank = INFO, message = "", fields } = parts;
      const size = ENTRY_OVERHEAD + sizeOf(frames[index]!);
      entries.push(new Entry(time, rank, message, UNBOUND, fields, size, NO_ORIGIN));
    });
    return entries;
  }

  #parse(frame: Frame): Parts | undefined {
    if (typeof frame === "string") {
      return (frame[0] === "{" && this.#record(frame)) || this.#line(frame, true);
    }
    if ("unended" in frame) return this.#line(frame.unended, false);
    const fields = fromPlain(frame.map, DEEPEST_NESTING) as Struct;
    return this.#finder.find(fields) ?? { time: undefined, rank: INFO, message: "", fields };
  }

  /** Reads a line that is a record and nothing else. */
  #record(line: string): Parts | undefined {
    if (line[0] === "{") {
      // A parse that throws costs as much as twenty that do not.
      const object = line.endsWith("}") ? tryJson(line) : undefined;
      return object ? this.#finder.find(fromPlain(object, DEEPEST_NESTING) as Struct) : undefined;
    }
    const pairs = parseLogfmt(line);
    const parts = pairs && this.#finder.find(pairs);
    return parts && { ...parts, fields: unflatten(parts.fields, pairs) };
  }

  /** Reads a line that may have more around its record, as in Docker's files, or be other text. */
  #line(raw: string, isEnded: boolean): Parts | undefined {
    const wrapped = raw.startsWith('{"log":"') && tryJson(raw) as { log: string; stream?: string };
    if (wrapped && wrapped.stream) return this.#line(String(wrapped.log).trimEnd(), true);
    const line = raw.replace(PADDING, "").replace(/\r{1,2}$/, "");
    prefix ??= new RegExp(`^${PREFIXES.map(({ source }) => `(?:${source})?`).join("")}\\s*`);
    const rest = line.replace(prefix, "").trimEnd();
    if (rest === "" && (line.trim() === "" || ONLY_PREFIX.test(line))) return undefined;
    const parts = this.#record(rest);
    if (!isEnded && (parts || RECORD_START.test(rest)) && !(rest[0] === "{" && tryJson(rest))) {
      // Nothing but its newline says that a line of logfmt is whole.
      this.#input.noteDamage(parts ? "its last line may be cut off" : "its last line is cut off");
      return parts;
    }
    return parts ?? { time: undefined, rank: INFO, message: line, fields: TEXT };
  }
}

function sizeOf(frame: Frame): number {
  return typeof frame === "string"
    ? frame.length
    : "size" in frame
    ? frame.size
    : frame.unended.length;
}

export function entryStream(input: Input, finder: PartFinder): TransformStream<Frame[], Entry[]> {
  const maker = new EntryMaker(input, finder);
  return new TransformStream({
    transform(frames, controller) {
      const entries = maker.make(frames);
      if (entries.length > 0 || frames.length === 0) controller.enqueue(entries);
    },
  });
}
