import { type BoundFields, UNBOUND } from "../record/bound_fields.ts";
import { Entry, ENTRY_OVERHEAD, NO_ORIGIN } from "../record/entry.ts";
import { INFO } from "../record/level.ts";
import { isErrorValue, Struct, type Value } from "../record/value.ts";

/** What a record or a line of text says. Only the fields are always there. */
export interface Parts {
  readonly time: number | undefined;
  readonly rank: number | undefined;
  readonly message: string | undefined;
  readonly fields: Struct;
  /** A cloud format's names for fields that also have Spillway's names. The terminal leaves them out. */
  readonly aliases?: BoundFields;
  /** The record's pairs as they were written, if a dialect has changed them. A query can name those too. */
  readonly original?: Struct;
}

/** The fields of a line that is no record. */
export const TEXT: Struct = Struct.of([["type", "text"]]);

/** An error and its causes, each with the name, the message and the stack first, by which an error is known. */
function inOrder(error: Value): Value {
  if (!(error instanceof Struct) || isErrorValue(error)) return error;
  const first = [error.keys.includes("name") ? "name" : "type", "message", "stack"];
  if (!first.every((key) => typeof error.get(key) === "string")) return error;
  return Struct.of(first.map((key) => [key, null]))
    .merge(error.map((value, key) => key === "cause" ? inOrder(value) : value));
}

/** A host or a tool may have sorted a record's keys. */
function withErrorInOrder(fields: Struct): Struct {
  const key = fields.keys.includes("error") ? "error" : "err";
  const error = fields.get(key);
  const ordered = error && inOrder(error);
  return ordered === error ? fields : fields.merge(Struct.of([[key, ordered]]));
}

/** A record or a line of text that was read, with what the later stages need to know of it. */
export class ReadEntry extends Entry {
  /** Where its time comes from: its own line, the record before it, or the file's modified time. */
  timeFrom: "line" | "neighbour" | "file" = "line";
  hasLevel: boolean;
  original: Struct | undefined;
  /** The whole line, if it is text and no record. */
  text: string | undefined;
  /** Whether that line shows all that is known of its time. */
  showsTime = true;
  /** Whether it is text with no sign of being a log's line, as a start-up banner is. */
  isProse = false;
  /** For a line of a stack trace, the line that the trace belongs to. */
  parent: ReadEntry | undefined;
  /** The name of its log, if several logs are merged. */
  source: string | undefined;
  /** Whether it has passed the filter, and is not only shown for its neighbour's sake. */
  isMatch = true;
  /** Whether the entry before it was left out, where matches are shown with their neighbours. */
  followsGap = false;

  constructor(parts: Parts, time: number, size: number) {
    const { rank = INFO, message = "", aliases = UNBOUND, fields } = parts;
    super(time, rank, message, aliases, withErrorInOrder(fields), ENTRY_OVERHEAD + size, NO_ORIGIN);
    this.hasLevel = parts.rank !== undefined;
    this.original = parts.original;
  }

  /** The entry to pass on, with `fields` and the name of its log. A record's own `source` stays. */
  labelled(fields: Struct = this.fields): Entry {
    const key = fields.keys.includes("source") ? "source_log" : "source";
    const all = this.source ? Struct.of([[key, this.source]]).merge(fields) : fields;
    return new Entry(this.time, this.rank, this.message, UNBOUND, all, this.size, this.origin);
  }
}

/** Entries in order. An empty batch says that a followed log has no more for now. */
export type Batches = AsyncGenerator<ReadEntry[], void>;
