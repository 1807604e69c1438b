import type { Cancel } from "../../internal/runtime/timers.ts";
import type { Entry } from "../../record/entry.ts";
import { ERROR, WARN } from "../../record/level.ts";
import type { Receipt } from "../../record/receipt.ts";
import { Batch } from "./batch.ts";
import type { BufferSettings } from "./buffer_options.ts";
import { ByteCount, MOST_IN_STREAM } from "./byte_count.ts";
import { Counts } from "./counts.ts";
import { EarlyWrites } from "./early_writes.ts";
import { ending } from "./ending.ts";
import { LINGER, LINGER_SIZE, MICROTASK, Scheduler, TURN } from "./scheduler.ts";
import { Waiters } from "./waiters.ts";
import { withFullSize } from "./weight.ts";

/** A batch is sealed at this size, or once it is half of all that is queued if that is more. */
const BATCH_SIZE = 1024 * 1024;
/** The part of the high-water mark that only error and fatal records may use. */
const RESERVED_SHARE = 1 / 8;
/** The part that `"drop-oldest"` clears at a time, which keeps a drop cheap. */
const EVICTED_SHARE = 1 / 16;
/** After a catch-up that fell short, this many more bytes are logged before the next try. */
const CATCH_UP_PAUSE = 64 * 1024;

/** What takes a queue's batches: through a stream as a rule, and directly when it cannot wait. */
export interface Consumer {
  /** Whether a log call can write without being held up. */
  readonly isQuick: boolean;
  /** Makes the stream that batches are written to, with the queue's `strategy`. */
  openStream(strategy: QueuingStrategy<Batch>): WritableStream<Batch>;
  /** Writes `batch` without awaiting, until nothing has moved for `stallTimeout` milliseconds. */
  deliverSync(batch: Batch, stallTimeout: number): void;
  /** Forgets a write that will never end, because the request that made it is over. */
  interrupt(): void;
  /** Is told when the queue comes to hold batches, and when it no longer does. */
  setBusy(isBusy: boolean): void;
  /** Delivers what it can, as the program ends. */
  drainAtExit(): void;
}

/**
 * The bounded queue that every buffered output uses. Log calls add entries to the open batch, which
 * is later written to a `WritableStream`. An entry is accepted if it fits under the stream's
 * high-water mark. The count includes the batches in the stream, those not yet written to it, and
 * those that have left it but are not done.
 *
 * This class decides which entries are accepted. `ByteCount` counts the bytes, and `Scheduler`
 * decides when a batch is written to the stream.
 */
export class Queue {
  readonly counts: Counts;

  protected readonly consumer: Consumer;
  readonly #settings: BufferSettings;
  /**
   * Above this many queued bytes, a log call writes synchronously what the destination takes
   * without waiting, because the program may be in a loop that never awaits.
   */
  readonly #flushThreshold: number;
  /** The batches that are not done, oldest first. The synchronous path finds them here. */
  protected readonly batches: Batch[] = [];
  /**
   * The batch that log calls add to. `#knownRoom` is the number of bytes that `add` can still put
   * in it without checking any limit.
   */
  protected open: Batch | undefined;
  #knownRoom = 0;
  /** By how much one oversized entry passed the limit. It must not use up the reserve. */
  #excess = 0;
  #catchUpIn = 0;
  #isDraining = false;
  readonly #bytes: ByteCount;
  readonly #scheduler: Scheduler;
  readonly #earlyWrites = new EarlyWrites();
  readonly #waiters = new Waiters();

  constructor(consumer: Consumer, settings: BufferSettings, remoteName?: string) {
    const { highWaterMark, batching } = settings;
    this.consumer = consumer;
    this.#settings = settings;
    this.counts = new Counts(settings.onDrop, remoteName);
    this.#flushThreshold = Math.min(BATCH_SIZE, this.#limit / 2);
    this.#bytes = new ByteCount(highWaterMark, (strategy) => consumer.openStream(strategy));
    // A batch that waits for more must not fill the buffer.
    const size = Math.min(batching?.size ?? 0, this.#flushThreshold / 2);
    this.#scheduler = new Scheduler(this.#onScheduled, {
      ...settings,
      batching: batching && { ...batching, size },
    });
  }

  add(entry: Entry): void {
    if (entry.origin.receipt) return this.#addWithReceipt(entry, entry.origin.receipt);
    const endsWait = entry.rank >= WARN && this.#scheduler.isLingering;
    if ((this.#knownRoom -= entry.size) >= 0 && !endsWait) this.open!.push(entry);
    else this.#addChecked(entry);
    if (this.consumer.isQuick && this.#shouldWriteEarly(entry)) this.drain(0);
  }

  #shouldWriteEarly(entry: Entry): boolean {
    const oldest = this.batches[0];
    if (!oldest) return false;
    const isAlone = oldest === this.open && oldest.entries.length === 1;
    return this.#earlyWrites.allow(entry, oldest.openedAt + this.#scheduler.allowedWait, isAlone);
  }

  /**
   * Adds an entry even if the queue is full. `logAudit` or the spool waits for the receipt, which
   * limits how many such entries are queued.
   */
  #addWithReceipt(entry: Entry, receipt: Receipt<Entry>): void {
    const { sync, batching } = this.#settings;
    // A collector may refuse a part of a request without saying which, so an audit record goes alone.
    const goesAlone = batching && !receipt.isSpooled;
    this.#knownRoom = 0;
    receipt.expect();
    const batch = this.#batchFor(entry);
    batch.push(entry);
    batch.receipts!.push(receipt);
    if (goesAlone) this.seal();
    if (receipt.isSpooled) return this.#schedule(MICROTASK);
    if (sync) this.drain(Infinity);
    else if (ending.isDrained) this.consumer.drainAtExit();
    if (this.isBusy) this.#schedule(MICROTASK);
  }

  /** Adds the first entry of a batch, or one that finds the destination lagging. */
  #addChecked(entry: Entry): void {
    const { sync, overflow, batching } = this.#settings;
    this.#knownRoom = 0;
    this.counts.report = entry.origin.report;
    if (this.size > BATCH_SIZE) entry = withFullSize(entry);
    if (overflow === "block" && !this.#fits(entry)) this.drain(Infinity);
    else if (!sync && this.size + entry.size > this.#flushThreshold) this.#catchUp(entry);
    if (overflow === "drop-oldest" && !this.#fits(entry)) this.#evictFor(entry);

    if (this.#fits(entry)) {
      if (this.#isEmpty) this.#excess = Math.max(0, entry.size - this.#limit);
      this.#batchFor(entry).push(entry);
    } else {
      // The notice of the drop goes at the start of the next batch, which is where the gap is.
      if (!this.counts.needsDropNotice) this.seal();
      this.counts.dropBefore(this.#batchFor(entry));
    }

    if (sync) this.drain(Infinity);
    else if (ending.isDrained) this.consumer.drainAtExit();
    if (this.batches.length === 0) return;
    const roomBelowThreshold = this.#flushThreshold - this.size;
    this.#schedule(roomBelowThreshold < 0 ? MICROTASK : this.#mayLinger(entry) ? LINGER : TURN);
    // A drain that is under way may start this batch, and then nothing more can be added to it.
    const canGrow = this.open?.state === "open" && !this.#isDraining;
    if (!canGrow || sync || batching || ending.hasBegun) return;
    const largest = Math.min(
      this.#largestBatch,
      this.#scheduler.isLingering ? LINGER_SIZE : Infinity,
    );
    this.#knownRoom = Math.min(roomBelowThreshold, largest - this.open!.size);
  }

  /**
   * Whether the batch may wait for more records. That requires sustained traffic, and `entry` must
   * be below warn and the first entry of the only batch.
   */
  #mayLinger({ rank }: Entry): boolean {
    const open = this.open;
    if (open !== this.batches[0] || open?.entries.length !== 1) return false;
    return this.#scheduler.noteOpened() && rank < WARN && open.size < LINGER_SIZE &&
      !this.counts.needsDropNotice;
  }

  /** The estimated bytes that are queued, those in flight included. */
  get size(): number {
    const open = this.open?.size ?? 0;
    // While nothing is sealed, the stream need not be asked.
    return this.batches[0] === this.open ? open : open + this.#bytes.size;
  }

  /** The size up to which entries below error are let in. */
  get #limit(): number {
    return this.#settings.highWaterMark * (1 - RESERVED_SHARE);
  }

  /** Entries in flight cannot be evicted, so under "drop-oldest" they get only part of the room. */
  get #largestBatch(): number {
    return this.#settings.overflow === "drop-oldest" ? this.#limit / 4 : Infinity;
  }

  get #isEmpty(): boolean {
    return this.batches.every((batch) => batch.size === 0);
  }

  #limitFor({ rank }: Entry): number {
    return rank >= ERROR ? this.#settings.highWaterMark + this.#excess : this.#limit;
  }

  /** The drop decision. An empty queue takes one entry of any size. */
  #fits(entry: Entry): boolean {
    return this.#isEmpty || this.size + entry.size <= this.#limitFor(entry);
  }

  /** The open batch, or a new one if that has started or is full. */
  #batchFor({ origin, time }: Entry): Batch {
    const { batching } = this.#settings;
    const open = this.open;
    const isFull = open && (open.entries.length >= (batching?.count ?? Infinity) ||
      open.size >= Math.min(this.#largestBatch, Math.max(BATCH_SIZE, this.size / 2)));
    const isAlike = open?.origin.receipt?.isSpooled === origin.receipt?.isSpooled;
    if (open?.state === "open" && !isFull && isAlike) return open;
    this.seal();
    this.batches.push(this.open = new Batch(origin, time, this.counts, this.#onFreed));
    return this.open;
  }

  protected seal(): void {
    const open = this.open;
    if (!open) return;
    if (open.state === "open") open.state = "sealed";
    this.#bytes.add(open.size);
    this.#scheduler.noteSealed(open);
    this.#knownRoom = 0;
    this.open = undefined;
  }

  /** Has the records that wait for others leave now, and returns whether there were any. */
  stopLingering(): boolean {
    if (!this.#scheduler.isLingering) return false;
    this.#schedule(MICROTASK);
    return true;
  }

  #schedule(when: number): void {
    this.consumer.setBusy(true);
    this.#scheduler.arrange(when, this.consumer.isQuick);
  }

  readonly #onScheduled = (): void => {
    if (this.open) this.#scheduler.noteLeaving(this.open);
    this.handOver();
  };

  /** Writes the sealed batches to the stream, and the open one if nothing is ahead of it. */
  protected handOver(): void {
    if (this.open && this.open === this.batches[0] && this.isDue(this.open)) this.seal();
    for (const batch of this.batches.slice(0, 2 * MOST_IN_STREAM)) {
      if (batch === this.open || this.#bytes.isStreamFull) return;
      if (batch.isHandedOver || batch.state === "done") continue;
      batch.isHandedOver = true;
      this.#bytes.write(batch, this.#onRoomInStream);
    }
  }

  readonly #onRoomInStream = (): void => this.handOver();
  readonly #onOld = (): void => (this.seal(), this.handOver());

  /** Whether the open batch should leave now. */
  protected isDue(open: Batch): boolean {
    return !this.#waiters.isEmpty || this.counts.needsDropNotice ||
      !this.#scheduler.holdsBack(open, this.#onOld);
  }

  /**
   * Frees the bytes of entries that were evicted or settled. If the batch is done, this also
   * removes it from the queue and schedules the next batch.
   */
  readonly #onFreed = (batch: Batch, bytes: number): void => {
    if (batch === this.open && batch.state === "done") this.seal();
    if (batch !== this.open) this.#bytes.free(bytes);
    if (batch.state !== "done") return;
    this.#excess = 0;
    const index = this.batches.indexOf(batch);
    this.batches.splice(index, 1);
    this.#waiters.noteDone(batch, this.batches[index - 1]);
    if (this.batches.length > 0) this.continueDelivery();
    else this.consumer.setBusy(false);
  };

  protected continueDelivery(): void {
    this.#schedule(MICROTASK);
  }

  /**
   * Writes the batches synchronously, for when streams cannot run: at exit, in a loop that never
   * awaits, and for `"block"` and `sync`. It stops once the destination has taken nothing for
   * `stallTimeout` milliseconds. A batch that is finished here may still be in the stream, where it
   * produces no chunks.
   */
  drain(stallTimeout: number): void {
    if (this.#isDraining) return;
    this.#isDraining = true;
    this.#knownRoom = 0;
    try {
      for (let batch; (batch = this.batches[0]);) {
        this.consumer.deliverSync(batch, stallTimeout);
        if (batch.state !== "done") break;
      }
    } finally {
      this.#isDraining = false;
    }
  }

  /** Writes what the destination takes without waiting. */
  #catchUp({ size }: Entry): void {
    if ((this.#catchUpIn -= size) > 0) return;
    this.drain(0);
    this.#catchUpIn = this.batches.length > 0 ? CATCH_UP_PAUSE : 0;
  }

  /** Drops the oldest entries that wait: errors only for another error, and only if it must. */
  #evictFor(entry: Entry): void {
    const limit = this.#limitFor(entry);
    const [oldest] = this.batches;
    // Evicting gains nothing if the entry would not fit beside those in flight.
    if (!oldest!.isWaiting && oldest!.size + entry.size > limit) return;
    for (const sparesErrors of entry.rank >= ERROR ? [true, false] : [true]) {
      if (this.#fits(entry)) return;
      let needed = this.size + entry.size - limit + this.#settings.highWaterMark * EVICTED_SHARE;
      for (const batch of [...this.batches]) {
        const { size } = batch;
        if (needed > 0 && !batch.receipts) batch.evict(needed, sparesErrors);
        needed -= size - batch.size;
      }
    }
  }

  /** How many records are on their way, apart from those that a spool answers for. */
  get count(): number {
    return this.batches.reduce((sum, batch) => sum + (batch.isSpooled ? 0 : batch.queued), 0);
  }

  /** The undelivered entries that are still at hand. A batch that has been formatted has only its last. */
  get lastEntries(): Entry[] {
    return this.batches.flatMap((batch) => batch.isSpooled ? [] : batch.undelivered);
  }

  /** Whether any batch is on its way, even one that has only a notice. */
  get isBusy(): boolean {
    return this.batches.length > 0;
  }

  /** Whether `size` more bytes would leave half of the room to log calls. */
  hasRoomToSpare(size: number): boolean {
    return this.size + size <= this.#limit / 2;
  }

  /** Calls `release` once all that is queued now is done, unless the wait is canceled first. */
  whenDone(release: () => void): Cancel {
    const last = this.batches.at(-1);
    if (!last) return release(), () => {};
    this.#schedule(MICROTASK);
    return this.#waiters.add(release, last);
  }

  /** Gives up on all that is queued, or on the batches that pass `test`. */
  abandon(error: Error, test: (batch: Batch) => boolean = () => true): void {
    for (const batch of this.batches.filter(test)) batch.abandon(error);
  }
}
