/** Merges logs by time. It holds one batch of each, so each must be in order itself. */

import { failure, type Report } from "../internal/report.ts";
import { now, within } from "../internal/runtime/timers.ts";
import { FULL_PACE, isOutOfDescriptors, type Pace } from "./input.ts";
import type { Batches, ReadEntry } from "./read_entry.ts";

/** Each log of a merge holds an open file and a parsed chunk, so their number has a limit. */
const MOST_LOGS = 5000;
/** The logs share this many bytes of chunks, until each has only the smallest chunk. */
const SHARED_SIZE = 2 * 1024 * 1024;
const SMALLEST_CHUNK_SIZE = 2 * 1024;
/** While following, a quiet log holds up the others this much longer than it waits between two looks. */
const PATIENCE_MS = 200;

const spell = (count: number): string => count.toLocaleString("en-US");

/** The pace of each of `count` logs, which together get at most one look a millisecond. Too many are refused. */
export function paceOfMerge(count: number): Pace {
  if (count > MOST_LOGS) {
    throw new RangeError(
      `Cannot merge ${spell(count)} logs: the limit is ${spell(MOST_LOGS)}; name fewer`,
    );
  }
  const share = Math.max(Math.floor(SHARED_SIZE / count), SMALLEST_CHUNK_SIZE);
  return {
    chunkSize: Math.min(share, FULL_PACE.chunkSize),
    pollMs: Math.max(count, FULL_PACE.pollMs),
  };
}

/** One log's place in a merge. */
export class Cursor {
  isDone = false;
  failure: Error | undefined;
  /** The time of the next entry. It is kept here, since the heap would otherwise reach into every log's entries. */
  time = 0;
  /** The log's place among the logs. */
  readonly index: number;
  #entries: ReadEntry[] = [];
  #at = 0;
  readonly #batches: Batches;
  #pending: Promise<void> | undefined;
  #mayStall: boolean;

  /** A followed stream `mayStall`, since it does not say when it is idle. */
  constructor(batches: Batches, index: number, mayStall: boolean) {
    this.#batches = batches;
    this.index = index;
    this.#mayStall = mayStall;
  }

  get next(): ReadEntry | undefined {
    return this.#entries[this.#at];
  }

  /** Takes the next entry, with the lines of its stack trace. */
  takeInto(merged: ReadEntry[]): void {
    do merged.push(this.#entries[this.#at++]!); while (this.next?.parent);
    this.time = this.next?.time ?? 0;
  }

  /** Gets the next batch. A log that may stall gets `patience` milliseconds, and its batch may come later. */
  async fill(patience: number): Promise<void> {
    if (this.next || this.isDone) return;
    this.#pending ??= this.#read().finally(() => this.#pending = undefined);
    await (this.#mayStall ? within(patience, this.#pending) : this.#pending);
  }

  async #read(): Promise<void> {
    try {
      const { done, value } = await this.#batches.next();
      [this.#entries, this.#at, this.isDone] = [value || [], 0, done === true];
      this.time = this.next?.time ?? 0;
      this.#mayStall ||= !this.next;
    } catch (error) {
      [this.failure, this.isDone] = [error as Error, true];
    }
  }

  /** A stream may be waiting for bytes that never come, and then this does not wait for it. */
  async close(): Promise<void> {
    const closed = this.#batches.return().catch(() => {});
    if (!this.#pending) await closed;
  }
}

/** Of two entries with the same time, the earlier log's is first. */
const isBefore = (a: Cursor, b: Cursor): boolean =>
  a.time < b.time || (a.time === b.time && a.index < b.index);

/** The cursors that have an entry, as a binary heap with the earliest at its top. */
class CursorHeap {
  readonly #cursors: Cursor[] = [];

  get isEmpty(): boolean {
    return this.#cursors.length === 0;
  }

  push(cursor: Cursor): void {
    const cursors = this.#cursors;
    let at = cursors.length;
    while (at > 0) {
      const parent = (at - 1) >> 1;
      if (!isBefore(cursor, cursors[parent]!)) break;
      cursors[at] = cursors[parent]!;
      at = parent;
    }
    cursors[at] = cursor;
  }

  /** Takes entries in order until a cursor has no more. That cursor leaves the heap, and is returned. */
  takeInto(merged: ReadEntry[]): Cursor {
    for (;;) {
      const earliest = this.#cursors[0]!;
      earliest.takeInto(merged);
      if (earliest.next) {
        this.#replaceTop(earliest);
        continue;
      }
      const last = this.#cursors.pop()!;
      if (last !== earliest) this.#replaceTop(last);
      return earliest;
    }
  }

  #replaceTop(cursor: Cursor): void {
    const cursors = this.#cursors;
    let at = 0;
    for (let child = 1; child < cursors.length; child = 2 * at + 1) {
      if (child + 1 < cursors.length && isBefore(cursors[child + 1]!, cursors[child]!)) child++;
      if (!isBefore(cursors[child]!, cursor)) break;
      cursors[at] = cursors[child]!;
      at = child;
    }
    cursors[at] = cursor;
  }
}

interface MergeSettings {
  readonly report: Report;
  readonly follow: boolean;
  readonly pace: Pace;
}

/** The entries of all the logs. One that fails does not stop the others, and its error comes last. */
export async function* merge(
  cursors: readonly Cursor[],
  { report, follow, pace }: MergeSettings,
): Batches {
  const patience = pace.pollMs + PATIENCE_MS;
  // A cursor that is not done is in one of these three, so no step has to look at all the logs.
  const ready = new CursorHeap();
  const awaited = [...cursors];
  const idle: Cursor[] = [];
  let idleSince = 0;
  let firstFailure: Error | undefined;

  function noteFailure(error: Error): void {
    // Which logs would be left out is a matter of chance, so the whole merge ends.
    if (isOutOfDescriptors(error)) {
      const reason = 'too many files are open; raise the limit with "ulimit -n", or name fewer';
      throw failure(`merge ${spell(cursors.length)} logs`, new Error(reason, { cause: error }));
    }
    if (firstFailure || follow) report(error);
    firstFailure ??= error;
  }

  try {
    while (awaited.length > 0) {
      await Promise.all(awaited.map((cursor) => cursor.fill(patience)));
      if (idle.length === 0) idleSince = now();
      for (const cursor of awaited.splice(0)) {
        if (cursor.next) ready.push(cursor);
        else if (cursor.failure) noteFailure(cursor.failure);
        else if (!cursor.isDone) idle.push(cursor);
      }
      const areAllIdle = ready.isEmpty && idle.length > 0;
      if (areAllIdle) yield [];
      else if (!ready.isEmpty) {
        const merged: ReadEntry[] = [];
        awaited.push(ready.takeInto(merged));
        yield merged;
      }
      if (areAllIdle || now() - idleSince > patience) awaited.push(...idle.splice(0));
    }
  } finally {
    await Promise.all(cursors.map((cursor) => cursor.close()));
  }
  if (firstFailure) throw firstFailure;
}
