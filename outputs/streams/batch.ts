import { Loss } from "../../internal/report.ts";
import { dateNow } from "../../internal/runtime/unwatched.ts";
import { UNBOUND } from "../../record/bound_fields.ts";
import { Entry, ENTRY_OVERHEAD, type Origin } from "../../record/entry.ts";
import { ERROR, WARN } from "../../record/level.ts";
import { Shape } from "../../record/shape.ts";
import { Struct } from "../../record/value.ts";
import type { Chunk } from "./chunk.ts";
import type { Counts } from "./counts.ts";
import type { Fate, SpoolLink } from "./output.ts";

const NOTICE = new Shape(["dropped"]);

/** The record that stands for `dropped` others. */
export function dropNotice(dropped: number, origin: Origin): Entry {
  const message = "Dropped records because the output fell behind";
  const fields = new Struct(NOTICE, [dropped]);
  return new Entry(dateNow(), WARN, message, UNBOUND, fields, 2 * ENTRY_OVERHEAD, origin);
}

/** How many drops `entry` tells of, if it is such a notice. */
export function droppedIn({ own }: Entry): number | undefined {
  return own.shape === NOTICE ? own.values[0] as number : undefined;
}

/**
 * Entries that go through the streams together. A batch is open while log calls add to it, sealed
 * while it waits, started once it is being formatted, and done when all of it is written or failed.
 */
export class Batch {
  /** The origin of the entry that opened it, which takes its failures. */
  readonly origin: Origin;
  /** The time of that entry. */
  readonly openedAt: number;
  /** Its entries. Once it has been formatted, only those that `printLastRecords` may want are kept. */
  entries: Entry[] = [];
  /** Whether any entry is at error or above. */
  hasError = false;
  /** The estimated bytes of the entries. */
  size = 0;
  state: "open" | "sealed" | "started" | "done" = "open";
  /** Whether the queue's stream has it. */
  isInStream = false;
  /** Once it has started, how many of its entries have neither been written nor failed. */
  left = 0;
  /** The notice of the drops before it, from its start until that has been written or has failed. */
  notice: Entry | undefined;
  /** Its bytes, once it has been formatted. A notice goes apart, so that no record fails with it. */
  chunks: readonly Chunk[] = [];
  /**
   * The lowest reentry depth among the entries, which `start` computes. The write runs at this
   * depth, so it counts as part of a logging loop only if all the entries are part of one.
   */
  leastDepth: number;
  /** If its entries came through `deliver`, what is told the fate of each one that is left, in order. */
  listeners: ((fate: Fate) => void)[] | undefined;
  /** The spool that its entries came from, which answers for them. */
  spool: SpoolLink | undefined;

  #onDone: (() => void) | undefined;
  readonly #counts: Counts;
  readonly #onFreed: (batch: Batch, bytes: number) => void;
  /**
   * The number of entries when `evict` last found only errors left, or -1. Until that number
   * changes, an eviction that spares errors can skip this batch.
   */
  #onlyErrorsAt = -1;

  /** `onFreed` is told each time that entries are evicted, and when it is done. */
  constructor(
    origin: Origin,
    openedAt: number,
    counts: Counts,
    onFreed: (batch: Batch, bytes: number) => void,
  ) {
    this.origin = origin;
    this.openedAt = openedAt;
    this.leastDepth = origin.reentryDepth;
    this.#counts = counts;
    this.#onFreed = onFreed;
  }

  /** Whether it has not started, and so can still be evicted. */
  get isWaiting(): boolean {
    return this.state === "open" || this.state === "sealed";
  }

  /** How many logged records it still holds. */
  get queued(): number {
    return this.isWaiting ? this.entries.length : this.left;
  }

  /** Those of its entries that have neither been written nor failed. */
  get undelivered(): Entry[] {
    return this.queued > 0 ? this.entries.slice(-this.queued) : [];
  }

  push(entry: Entry): void {
    if (entry.rank >= ERROR) this.hasError = true;
    this.entries.push(entry);
    this.size += entry.size;
  }

  /** Resolves once it is done. Only the stream that asked last is told, so an earlier one can be collected. */
  whenDone(): Promise<void> | undefined {
    if (this.state !== "done") return new Promise((resolve) => this.#onDone = resolve);
  }

  /** Drops its oldest entries until `bytes` are free, with errors spared if so told. */
  evict(bytes: number, sparesErrors: boolean): void {
    const { entries: { length }, size } = this;
    if (!this.isWaiting || (sparesErrors && this.#onlyErrorsAt === length)) return;
    const target = size - bytes;
    this.entries = this.entries.filter((entry) => {
      if (this.size <= target || (sparesErrors && entry.rank >= ERROR)) return true;
      this.size -= entry.size;
      return false;
    });
    this.#onlyErrorsAt = this.size > target ? this.entries.length : -1;
    if (this.entries.length === length) return;
    this.#counts.evict(length - this.entries.length);
    this.#onFreed(this, size - this.size);
    if (this.size === 0 && this.state === "sealed") this.finish();
  }

  start(): void {
    // Most often the first entry has the depth 0, and no other can have less.
    for (let at = 0; this.leastDepth > 0 && at < this.entries.length; at++) {
      this.leastDepth = Math.min(this.leastDepth, this.entries[at]!.origin.reentryDepth);
    }
    const dropped = this.#counts.takeGapBefore(this);
    if (dropped > 0) this.notice = dropNotice(dropped, this.origin);
    this.state = "started";
    this.left = this.entries.length;
  }

  /** Notes that the next `count` entries were written or, with an `error`, that they failed. */
  settle(count: number, error?: Error): void {
    if (count === 0) this.spool?.onRetry();
    for (const listener of this.listeners?.splice(0, count) ?? []) listener(error ?? "delivered");
    this.#count(count, error);
  }

  /** Settles the entries that the format gave no bytes for. Each index leads to the format's error, if it threw. */
  leaveOut(skipped: ReadonlyMap<number, Error | undefined>): void {
    const { listeners } = this;
    this.listeners = listeners?.filter((_, index) => !skipped.has(index));
    skipped.forEach((error, index) => listeners?.[index]?.(error ?? "delivered"));
    const errors = [...skipped.values()].filter((error) => error !== undefined);
    if (skipped.size > errors.length) this.#count(skipped.size - errors.length);
    if (errors.length > 0) this.#count(errors.length, errors[0]);
  }

  /** As `settle`, for the notice, which is not counted. If it fails, the next batch has another. */
  settleNotice(count: number, error?: Error): void {
    if (count > 0 && error) this.#counts.reopenGap(droppedIn(this.notice!)!);
    else if (count > 0) this.#counts.noteNoticed(droppedIn(this.notice!)!);
    if (count > 0) this.notice = undefined;
    this.#count(0, error);
  }

  #count(count: number, error?: Error): void {
    this.left -= count;
    const isGivenBack = error instanceof Loss && this.spool;
    if (!isGivenBack) this.#counts[error ? "failed" : "written"] += count;
    if (this.left === 0 && !this.notice) this.finish();
    // This comes last, because `onError` may log.
    if (!isGivenBack) this.#counts.reportOutcome(error, this.origin.report, count);
  }

  /** Gives up on it: what has started has failed, and what waits is dropped. */
  abandon(error: Error): void {
    for (const listener of this.listeners?.splice(0) ?? []) listener(error);
    for (const chunk of this.chunks) chunk.fail(error);
    if (this.state === "started") this.#count(this.left, error);
    if (!this.spool) this.evict(Infinity, false);
    this.finish();
  }

  /** Lets go of all that it holds, since the stream may keep the batch itself for longer. */
  finish(): void {
    if (this.state === "done") return;
    this.state = "done";
    this.entries = [];
    this.chunks = [];
    this.#onDone?.();
    this.#onFreed(this, this.size);
  }
}
