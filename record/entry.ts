import { type Report, reportToStderr } from "../internal/report.ts";
import { dateNow } from "../internal/runtime/unwatched.ts";
import { type BoundFields, UNBOUND } from "./bound_fields.ts";
import { INFO, type Level, LEVELS, OFF, rankOf } from "./level.ts";
import { Snapshot } from "./snapshot.ts";
import type { SpanContext } from "./trace.ts";
import { isList, Struct, toPlain, type Value } from "./value.ts";

/**
 * Named values to log. Any value will do: the manual says how the usual kinds are written.
 *
 * - An object with `toJSON` is written as what that returns. An error keeps its `name`, `message`,
 *   `stack`, `code` and `cause` all the same.
 * - An error with no `toJSON` also gets the getters of its class. If a subclass of Error sets no
 *   name, the class's name is used.
 * - Inside an error, or the summary of a request or a response, text under `body` or `data` is cut
 *   at 1,024 characters. An event emitter there, such as a database's client, shows only its plain
 *   settings.
 * - A context of Hono, Koa or Elysia is written as `{ request, response }`, and a File or a Blob as
 *   `{ name, type, size }`. Node's sockets, streams, agents and servers, and events, are short
 *   summaries.
 * - If two fields have the same name, the first source in this list wins: the call, an error's
 *   attached fields, the active span, the child, the context, the root logger, an enricher.
 * - A getter runs inside the log call. If such code logs, and so causes itself to be run again, the
 *   third record of that loop is dropped and reported.
 * - For an object with very many keys, the engine lists all of them before the list can be cut.
 */
export type Fields = Readonly<Record<string, unknown>>;

/** {@linkcode Fields} as they are given, which lets in an object that is typed by an interface. */
// deno-lint-ignore no-explicit-any
export type AnyFields = Readonly<Record<string, any>>;

/** What an output is given: frozen, and made only of JSON's kinds of value. */
export interface LogRecord {
  /** When it was logged, in epoch milliseconds. */
  readonly time: number;
  /** How severe it is. */
  readonly level: Level;
  /** What happened. */
  readonly message: string;
  /** The fields of the call, the logger and the context, merged. */
  readonly fields: Fields;
}

/** The estimated bytes of a record's time, level and fixed keys. */
export const ENTRY_OVERHEAD = 72;

/** The range of a Date. */
export const LAST_TIME = 8.64e15;

/**
 * What outputs know of a unit of work: a request, a task, or else the outermost `withFields`. Queued
 * records keep it alive, so it is small and does not lead to the unit's context.
 */
export interface Unit {
  /** Whether it is a request whose access record is still to come. */
  awaitsAnswer?: boolean;
  /** The span in the `traceparent` that it came with. */
  span?: SpanContext;
  /** Whether the program ended while it was under way. */
  isInterrupted?: boolean;
  /** Asks the host for more time, for a record that is queued after the request was answered. */
  onLateRecord?: () => void;
  /** What outputs keep for it, each under a key of its own. */
  kept?: Map<symbol, unknown>;
}

/** Where a record came from. Records that are logged in the same circumstances share one. */
export interface Origin {
  /** Takes failures to deliver the record. */
  readonly report: Report;
  /** The request or job that logged it. */
  readonly unit: Unit | undefined;
  /**
   * How deeply the log call was nested in logging. It is 0 for an ordinary call, and 1 more for
   * each time that code which logging ran, such as a getter or an output, logged again.
   */
  readonly reentryDepth: number;
  /** The active span, or else the one in its request's `traceparent`. */
  readonly span?: SpanContext;
  /** The place of the log call, if the logger has `callSite`. */
  readonly file?: string;
  /** The keys of the fields that its logger was created with. */
  readonly rootKeys?: readonly string[];
}

export const NO_ORIGIN: Origin = { report: reportToStderr, unit: undefined, reentryDepth: 0 };

/**
 * Maps each public `LogRecord` to its entry. If a caller's output passes the record on to one of
 * Spillway's outputs, the entry is reused and the fields are not copied again.
 */
const entries = new WeakMap<LogRecord, Entry>();

/**
 * A record as Spillway's own outputs pass it on. The shared fields stay apart from the call's, so a
 * log call merges nothing and a formatter can reuse their bytes.
 */
export class Entry {
  readonly time: number;
  readonly rank: number;
  readonly message: string;
  readonly bound: BoundFields;
  readonly own: Struct;
  /** The estimated bytes of the formatted record. */
  readonly size: number;
  readonly origin: Origin;
  #plain: LogRecord | undefined;

  constructor(
    time: number,
    rank: number,
    message: string,
    bound: BoundFields,
    own: Struct,
    size: number,
    origin: Origin,
  ) {
    this.time = time;
    this.rank = rank;
    this.message = message;
    this.bound = bound;
    this.own = own;
    this.size = size;
    this.origin = origin;
  }

  /** The entry behind a record, or a copy of a record that the caller made. */
  static from(record: LogRecord, origin: Origin = NO_ORIGIN): Entry {
    const known = entries.get(record);
    if (known) return known;
    const snapshot = new Snapshot(ENTRY_OVERHEAD);
    const message = snapshot.text(String(record.message ?? ""));
    const own = snapshot.fields(record.fields);
    const time = Math.abs(record.time) <= LAST_TIME ? Number(record.time) : dateNow();
    const rank = rankOf(record.level) ?? OFF;
    return new Entry(
      time,
      rank === OFF ? INFO : rank,
      message,
      UNBOUND,
      own,
      snapshot.size,
      origin,
    );
  }

  /** All fields, merged. */
  get fields(): Struct {
    return this.bound.struct.merge(this.own);
  }

  /** The record as a caller's code sees it. It is frozen because outputs share it. */
  get record(): LogRecord {
    if (!this.#plain) {
      const fields = toPlain(this.fields, Object.freeze) as Fields;
      const level = LEVELS[this.rank]!;
      this.#plain = Object.freeze({ time: this.time, level, message: this.message, fields });
      entries.set(this.#plain, this);
    }
    return this.#plain;
  }

  /** A copy with another message and other fields, after those that are `bound`. */
  revise(message: string, fields: Struct, bound: BoundFields = UNBOUND): Entry {
    const snapshot = new Snapshot(ENTRY_OVERHEAD + message.length + bound.size);
    const own = snapshot.fields(fields);
    return new Entry(this.time, this.rank, message, bound, own, snapshot.size, this.origin);
  }
}

/** What keys that no other object shares add to an object's estimated bytes. */
const OWN_SHAPE = 96;

function ownShapesIn(value: Value): number {
  const items = value instanceof Struct ? value.values : isList(value) ? value : [];
  let count = value instanceof Struct && !value.shape.isShared ? 1 : 0;
  for (const item of items) if (typeof item === "object") count += ownShapesIn(item);
  return count;
}

/**
 * `entry` with a size that also counts the memory of keys that never recur. That is too slow to work out
 * for each record, and matters only in a long queue.
 */
export function withFullSize(entry: Entry): Entry {
  const { time, rank, message, bound, own, size, origin } = entry;
  const extra = OWN_SHAPE * ownShapesIn(own);
  return extra === 0 ? entry : new Entry(time, rank, message, bound, own, size + extra, origin);
}
