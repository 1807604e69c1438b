/** Merges logs by time. It holds one batch of each, so each must be in order itself. */

import type { Report } from "../internal/report.ts";
import { now, within } from "../internal/runtime/timers.ts";
import type { Batches, ReadEntry } from "./read_entry.ts";

/** While following, a log that is quiet holds up the others for this long, and is then asked again. */
const PATIENCE_MS = 300;

/** One log's place in a merge. */
export class Cursor {
  #entries: ReadEntry[] = [];
  #at = 0;
  /** Whether it has said that it has no more for now. */
  isIdle = false;
  isDone = false;
  failure: Error | undefined;
  readonly #batches: Batches;
  #pending: Promise<void> | undefined;
  #mayStall: boolean;

  /** A followed stream `mayStall`, since it does not say when it is idle. */
  constructor(batches: Batches, mayStall: boolean) {
    this.#batches = batches;
    this.#mayStall = mayStall;
  }

  get next(): ReadEntry | undefined {
    return this.#entries[this.#at];
  }

  /** Whether nothing can be merged until it has been filled. */
  get isAwaited(): boolean {
    return !this.next && !this.isIdle && !this.isDone;
  }

  /** Takes the next entry, with the lines of its stack trace. */
  takeInto(merged: ReadEntry[]): void {
    do merged.push(this.#entries[this.#at++]!); while (this.next?.parent);
  }

  async fill(): Promise<void> {
    this.#pending ??= this.#batches.next().then(({ done, value }) => {
      [this.#entries, this.#at, this.isDone] = [value || [], 0, done === true];
      this.isIdle = this.#entries.length === 0;
      this.#mayStall ||= this.isIdle;
    }, (error) => {
      [this.failure, this.isDone] = [error, true];
    }).finally(() => this.#pending = undefined);
    await (this.#mayStall ? within(PATIENCE_MS, this.#pending) : this.#pending);
    this.isIdle ||= this.#pending !== undefined;
  }

  /** A stream may be waiting for bytes that never come, and then this does not wait for it. */
  async close(): Promise<void> {
    const closed = this.#batches.return().catch(() => {});
    if (!this.#pending) await closed;
  }
}

/** The entries that are sure to come next. Of two with the same time, the earlier log's is first. */
function takeEarliest(cursors: readonly Cursor[]): ReadEntry[] {
  const merged: ReadEntry[] = [];
  for (;;) {
    let earliest: Cursor | undefined;
    for (const cursor of cursors) {
      if (cursor.isAwaited) return merged;
      if (cursor.next && !(earliest && earliest.next!.time <= cursor.next.time)) earliest = cursor;
    }
    if (!earliest) return merged;
    earliest.takeInto(merged);
  }
}

/** The entries of all the logs. One that fails does not stop the others, and its error comes last. */
export async function* merge(cursors: readonly Cursor[], report: Report, follow: boolean): Batches {
  let failure: Error | undefined;
  /** Since when some logs have been idle while others are not. */
  let idleSince = Infinity;
  try {
    while (!cursors.every(({ isDone }) => isDone)) {
      await Promise.all(
        cursors.filter(({ isAwaited }) => isAwaited).map((cursor) => cursor.fill()),
      );
      for (const cursor of cursors.filter(({ failure }) => failure)) {
        if (failure || follow) report(cursor.failure!);
        failure ??= cursor.failure;
        cursor.failure = undefined;
      }
      const merged = takeEarliest(cursors);
      if (merged.length > 0) yield merged;
      const open = cursors.filter(({ isDone }) => !isDone);
      const areIdle = open.length > 0 && open.every(({ isIdle }) => isIdle);
      if (areIdle) yield [];
      if (areIdle || now() - idleSince > PATIENCE_MS) {
        for (const cursor of open) cursor.isIdle = false;
        idleSince = Infinity;
      } else if (open.some(({ isIdle }) => isIdle)) idleSince = Math.min(idleSince, now());
    }
  } finally {
    await Promise.all(cursors.map((cursor) => cursor.close()));
  }
  if (failure) throw failure;
}
