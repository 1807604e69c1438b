import type { Entry } from "../../record/entry.ts";
import { ERROR } from "../../record/level.ts";
import { runUnscoped } from "../../record/scope.ts";
import { Batch } from "./batch.ts";
import type { BufferSettings } from "./buffer_options.ts";
import type { Counts } from "./counts.ts";
import type { Fate, SpoolLink } from "./output.ts";

/** A batch is sealed at this size, or once it is half of all that is queued if that is more. */
export const BATCH_SIZE = 1024 * 1024;
/** The part of the high-water mark that only error and fatal records may use. */
const RESERVED_SHARE = 1 / 8;
/** The part that `"drop-oldest"` clears at a time, which keeps a drop cheap. */
const EVICTED_SHARE = 1 / 16;

/** What a {@linkcode DroppingStream} needs of the queue around it. */
interface Owner {
  /** Makes a stream with this `strategy`, whose write of a batch ends when that batch is done. */
  openStream(strategy: QueuingStrategy<Batch>): WritableStream<Batch>;
  /** Is told that a batch takes no more entries. */
  onSealed(batch: Batch): void;
  /** Is told that a batch is done, or that batches have to be handed over again. */
  onChange(): void;
}

/**
 * A `WritableStream` of batches that drops entries where another would wait. Log calls add entries to
 * the open batch, and `handOver` writes the sealed batches to the stream. An entry is let in if the
 * stream's `desiredSize` has room for it and for the batches that are still to be handed over.
 */
export class DroppingStream {
  /** The batches that are not done, oldest first. The synchronous path finds them here. */
  readonly batches: Batch[] = [];
  /** The batch that log calls add to. */
  open: Batch | undefined;
  /** The size up to which entries below error are let in. */
  readonly limit: number;
  /** Entries in flight cannot be evicted, so under "drop-oldest" a batch gets only part of the room. */
  readonly largestBatch: number;

  readonly #settings: BufferSettings;
  readonly #counts: Counts;
  readonly #owner: Owner;
  #writer: WritableStreamDefaultWriter<Batch> | undefined;
  /** The bytes of the sealed batches that are still to be handed over. */
  #unwritten = 0;
  /** The batches whose bytes have been freed, and that `desiredSize` still counts. */
  readonly #stale = new Set<Batch>();
  /** By how much one oversized entry passed the limit. It must not use up the reserve. */
  #excess = 0;

  constructor(settings: BufferSettings, counts: Counts, owner: Owner) {
    this.limit = settings.highWaterMark * (1 - RESERVED_SHARE);
    this.largestBatch = settings.overflow === "drop-oldest" ? this.limit / 4 : Infinity;
    this.#settings = settings;
    this.#counts = counts;
    this.#owner = owner;
  }

  /** The estimated bytes that are queued, those in flight included. */
  get size(): number {
    const open = this.open?.size ?? 0;
    if (this.batches[0] === this.open) return open;
    if (this.#stale.size > 0) this.#leaveStream();
    const { highWaterMark } = this.#settings;
    return highWaterMark - (this.#writer?.desiredSize ?? highWaterMark) + this.#unwritten + open;
  }

  /** The drop decision. An empty queue takes one entry of any size. */
  fits(entry: Entry): boolean {
    return this.#isEmpty || this.size + entry.size <= this.#limitFor(entry);
  }

  get #isEmpty(): boolean {
    return this.batches.every((batch) => batch.size === 0);
  }

  #limitFor({ rank }: Entry): number {
    return rank >= ERROR ? this.#settings.highWaterMark + this.#excess : this.limit;
  }

  /** Adds `entry` to the open batch, or else drops and counts it or older entries. */
  add(entry: Entry): void {
    if (this.#settings.overflow === "drop-oldest" && !this.fits(entry)) this.#evictFor(entry);
    if (this.fits(entry)) {
      if (this.#isEmpty) this.#excess = Math.max(0, entry.size - this.limit);
      return this.#batchFor(entry).push(entry);
    }
    // The notice of the drop goes at the start of the next batch, which is where the gap is.
    if (!this.#counts.needsDropNotice) this.seal();
    this.#counts.dropBefore(this.#batchFor(entry));
  }

  /** Adds an entry even if there is no room. Its caller waits for its fate, which limits how many there are. */
  addAwaited(entry: Entry, listener: (fate: Fate) => void, spool: SpoolLink | undefined): void {
    const batch = this.#batchFor(entry, true, spool);
    batch.spool = spool;
    batch.push(entry);
    (batch.listeners ??= []).push(listener);
  }

  /** The open batch, or a new one if that has started, is full or has another kind of entries. */
  #batchFor({ origin, time }: Entry, isAwaited = false, spool?: SpoolLink): Batch {
    const { open } = this;
    const isAlike = open?.state === "open" && !!open.listeners === isAwaited &&
      open.spool === spool;
    if (isAlike && !this.#isFull(open)) return open;
    this.seal();
    this.open = new Batch(origin, time, this.#counts, this.#onFreed);
    this.batches.push(this.open);
    return this.open;
  }

  #isFull({ entries, size }: Batch): boolean {
    return entries.length >= (this.#settings.batching?.count ?? Infinity) ||
      size >= Math.min(this.largestBatch, Math.max(BATCH_SIZE, this.size / 2));
  }

  /** Drops the oldest entries that wait: errors only for another error, and only if it must. */
  #evictFor(entry: Entry): void {
    const limit = this.#limitFor(entry);
    const [oldest] = this.batches;
    // Evicting gains nothing if the entry would not fit beside those in flight.
    if (!oldest!.isWaiting && oldest!.size + entry.size > limit) return;
    for (const sparesErrors of entry.rank >= ERROR ? [true, false] : [true]) {
      if (this.fits(entry)) return;
      let needed = this.size + entry.size - limit + this.#settings.highWaterMark * EVICTED_SHARE;
      for (const batch of [...this.batches]) {
        const { size } = batch;
        if (needed > 0 && !batch.listeners) batch.evict(needed, sparesErrors);
        needed -= size - batch.size;
      }
    }
  }

  /** Makes the open batch take no more entries. */
  seal(): void {
    const { open } = this;
    if (!open) return;
    if (open.state === "open") open.state = "sealed";
    this.open = undefined;
    this.#unwritten += open.size;
    this.#owner.onSealed(open);
  }

  /** Writes the sealed batches to the stream. */
  handOver(): void {
    const first = this.batches.findLastIndex((batch) => batch.isInStream) + 1;
    for (const batch of this.batches.slice(first)) {
      if (batch === this.open || batch.isInStream || batch.state === "done") continue;
      const { highWaterMark } = this.#settings;
      this.#writer ??= runUnscoped(() =>
        this.#owner.openStream({ highWaterMark, size: (batch) => batch!.size }).getWriter()
      );
      batch.isInStream = true;
      this.#unwritten -= batch.size;
      // A write is rejected only when its stream has been left.
      this.#writer.write(batch).then(() => this.#stale.delete(batch), () => {});
    }
  }

  readonly #onFreed = (batch: Batch, bytes: number): void => {
    const isDone = batch.state === "done";
    if (batch === this.open && isDone) this.seal();
    if (batch.isInStream) this.#stale.add(batch);
    else if (batch !== this.open) this.#unwritten -= bytes;
    if (!isDone) return;
    this.#excess = 0;
    this.batches.splice(this.batches.indexOf(batch), 1);
    this.#owner.onChange();
  };

  /**
   * A stream cannot be told that entries were evicted, or were written while it could not run. So it
   * is left behind, and the next handover gives the remaining batches to a new one.
   */
  #leaveStream(): void {
    this.#writer!.abort().catch(() => {});
    this.#writer = undefined;
    this.#stale.clear();
    for (const batch of this.batches.filter(({ isInStream }) => isInStream)) {
      batch.isInStream = false;
      this.#unwritten += batch.size;
    }
    this.#owner.onChange();
  }
}
