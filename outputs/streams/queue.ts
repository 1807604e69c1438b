import { Loss } from "../../internal/report.ts";
import type { Cancel } from "../../internal/runtime/timers.ts";
import { type Entry, withFullSize } from "../../record/entry.ts";
import { WARN } from "../../record/level.ts";
import type { Batch } from "./batch.ts";
import type { BufferSettings } from "./buffer_options.ts";
import { Counts } from "./counts.ts";
import { BATCH_SIZE, DroppingStream } from "./dropping_stream.ts";
import { ending } from "./ending.ts";
import type { Fate, SpoolLink } from "./output.ts";
import { LINGER, LINGER_SIZE, MICROTASK, Scheduler, TURN } from "./scheduler.ts";

/** After a catch-up that fell short, this many more bytes are logged before the next try. */
const CATCH_UP_PAUSE = 64 * 1024;

/** What takes a queue's batches: through a stream as a rule, and directly when it cannot wait. */
export interface Consumer {
  /** Whether a log call can write without being held up. */
  readonly isQuick: boolean;
  /** Makes the stream that batches are written to, with this `strategy`. A write ends when its batch is done. */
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
 * The queue of a buffered output. Its {@linkcode DroppingStream} decides which entries are let in, and
 * its {@linkcode Scheduler} when they leave. This class joins the two, and has the synchronous path.
 */
export class Queue {
  readonly counts: Counts;

  protected readonly consumer: Consumer;
  protected readonly stream: DroppingStream;
  readonly #settings: BufferSettings;
  readonly #scheduler: Scheduler;
  /**
   * Above this many queued bytes, a log call writes synchronously what the destination takes
   * without waiting, because the program may be in a loop that never awaits.
   */
  readonly #flushThreshold: number;
  /** How many bytes `add` can still put in the open batch without checking any limit. */
  #knownRoom = 0;
  #catchUpIn = 0;
  #isDraining = false;
  /** Those who wait for batches, each with the batches that are not done yet. */
  readonly #waiters = new Map<() => void, Batch[]>();

  constructor(consumer: Consumer, settings: BufferSettings, remoteName?: string) {
    const { batching } = settings;
    this.consumer = consumer;
    this.#settings = settings;
    this.counts = new Counts(settings.onDrop, remoteName);
    this.stream = new DroppingStream(settings, this.counts, {
      openStream: (strategy) => consumer.openStream(strategy),
      onSealed: (batch) => {
        this.#knownRoom = 0;
        this.#scheduler.noteSealed(batch);
      },
      onChange: () => this.#onChange(),
    });
    this.#flushThreshold = Math.min(BATCH_SIZE, this.stream.limit / 2);
    // A batch that waits for more must not fill the buffer.
    const size = Math.min(batching?.size ?? 0, this.#flushThreshold / 2);
    const handOver = (): void => {
      if (this.stream.open) this.#scheduler.noteLeaving(this.stream.open);
      this.handOver();
    };
    const expectsAnswer = (): boolean =>
      this.stream.open?.entries.every(({ origin }) => origin.unit?.awaitsAnswer) === true;
    this.#scheduler = new Scheduler(handOver, expectsAnswer, {
      ...settings,
      batching: batching && { ...batching, size },
    });
  }

  add(entry: Entry): void {
    const { stream } = this;
    const endsWait = entry.rank >= WARN && this.#scheduler.isLingering;
    if ((this.#knownRoom -= entry.size) >= 0 && !endsWait) stream.open!.push(entry);
    else this.#addChecked(entry);
    const oldest = stream.batches[0];
    if (oldest && this.consumer.isQuick && this.#scheduler.writesEarly(entry, oldest)) {
      this.drain(0);
    }
  }

  /** Adds the first entry of a batch, or one that finds the destination lagging. */
  #addChecked(entry: Entry): void {
    const { stream } = this;
    const { sync, overflow, batching } = this.#settings;
    this.#knownRoom = 0;
    this.counts.report = entry.origin.report;
    if (stream.size > BATCH_SIZE) entry = withFullSize(entry);
    if (overflow === "block" && !stream.fits(entry)) this.drain(Infinity);
    else if (!sync && stream.size + entry.size > this.#flushThreshold) this.#catchUp(entry);
    stream.add(entry);
    this.#drainIfDue();
    if (!this.isBusy) return;

    const roomBelowThreshold = this.#flushThreshold - stream.size;
    this.#schedule(roomBelowThreshold < 0 ? MICROTASK : this.#mayLinger(entry) ? LINGER : TURN);
    // A drain that is under way may start this batch, and then nothing more can be added to it.
    const canGrow = stream.open?.state === "open" && !this.#isDraining;
    if (!canGrow || sync || batching || ending.hasBegun) return;
    const largest = Math.min(
      stream.largestBatch,
      this.#scheduler.isLingering ? LINGER_SIZE : Infinity,
    );
    this.#knownRoom = Math.min(roomBelowThreshold, largest - stream.open!.size);
  }

  /** Adds an entry that no full buffer drops, and tells `listener` what becomes of it. */
  addAwaited(entry: Entry, listener: (fate: Fate) => void, spool: SpoolLink | undefined): void {
    this.#knownRoom = 0;
    this.stream.addAwaited(entry, listener, spool);
    if (spool) spool.onWithdraw.add(this.#forgetWithdrawn);
    else {
      // A collector may refuse a part of a request without saying which, so an audit record goes alone.
      if (this.#settings.batching) this.stream.seal();
      this.#drainIfDue();
    }
    if (this.isBusy) this.#schedule(MICROTASK);
  }

  readonly #forgetWithdrawn = (): void => {
    const error = new Loss("The spool has taken its records back");
    this.abandon(error, ({ spool }) => spool?.isWithdrawn === true);
  };

  /** Writes at once under `sync`, and when the program has no later turn. */
  #drainIfDue(): void {
    if (this.#settings.sync) this.drain(Infinity);
    else if (ending.isDrained) this.consumer.drainAtExit();
  }

  /**
   * Whether the batch may wait for more records. That requires sustained traffic, and `entry` must
   * be below warn and the first entry of the only batch.
   */
  #mayLinger(entry: Entry): boolean {
    const { open, batches } = this.stream;
    if (open !== batches[0] || open?.entries.length !== 1) return false;
    return this.#scheduler.noteOpened(entry) && entry.rank < WARN && open.size < LINGER_SIZE &&
      !this.counts.needsDropNotice;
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

  /** Writes the sealed batches to the stream, and the open one if nothing is ahead of it. */
  protected handOver(): void {
    const { stream, stream: { open } } = this;
    if (open && open === stream.batches[0] && this.isDue(open)) stream.seal();
    stream.handOver();
  }

  /** Whether the open batch should leave now. */
  protected isDue(open: Batch): boolean {
    return this.#waiters.size > 0 || this.counts.needsDropNotice ||
      !this.#scheduler.holdsBack(open, this.#onOld);
  }

  readonly #onOld = (): void => {
    this.stream.seal();
    this.handOver();
  };

  #onChange(): void {
    for (const [release, awaited] of this.#waiters) {
      while (awaited.at(-1)?.state === "done") awaited.pop();
      if (awaited.length === 0 && this.#waiters.delete(release)) release();
    }
    if (this.isBusy) this.continueDelivery();
    else this.consumer.setBusy(false);
  }

  protected continueDelivery(): void {
    this.#schedule(MICROTASK);
  }

  /**
   * Writes the batches synchronously, where the streams cannot run or would run too late: at exit, in
   * a loop that never awaits, before a signal could cost records, and for `"block"` and `sync`. It stops
   * once the destination has taken nothing for `stallTimeout` milliseconds.
   */
  drain(stallTimeout: number): void {
    if (this.#isDraining) return;
    this.#isDraining = true;
    this.#knownRoom = 0;
    try {
      for (let batch; (batch = this.stream.batches[0]);) {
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
    this.#catchUpIn = this.isBusy ? CATCH_UP_PAUSE : 0;
  }

  /** The batches that are not done, oldest first. */
  get batches(): readonly Batch[] {
    return this.stream.batches;
  }

  /** The estimated bytes that are queued. */
  get size(): number {
    return this.stream.size;
  }

  /** How many records are on their way, apart from those that a spool answers for. */
  get count(): number {
    return this.batches.reduce((sum, batch) => sum + (batch.spool ? 0 : batch.queued), 0);
  }

  /** The undelivered entries that are still at hand. A batch that has been formatted has only its last. */
  get lastEntries(): Entry[] {
    return this.batches.flatMap((batch) => batch.spool ? [] : batch.undelivered);
  }

  /** Whether any batch is on its way, even one that has only a notice. */
  get isBusy(): boolean {
    return this.batches.length > 0;
  }

  /** Whether `size` more bytes would leave half of the room to log calls. */
  hasRoomToSpare(size: number): boolean {
    return this.size + size <= this.stream.limit / 2;
  }

  /** Calls `release` once all that is queued now is done, unless the wait is canceled first. */
  whenDone(release: () => void): Cancel {
    this.#waiters.set(release, this.batches.toReversed());
    this.#onChange();
    return () => this.#waiters.delete(release);
  }

  /** Gives up on all that is queued, or on the batches that pass `test`. */
  abandon(error: Error, test: (batch: Batch) => boolean = () => true): void {
    for (const batch of this.batches.filter(test)) batch.abandon(error);
  }
}
