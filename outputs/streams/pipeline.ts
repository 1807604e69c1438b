/** From the queue to the sink: the stream that formats batches, and the output that pipes it. */

import { runDeeper } from "../../internal/reentry.ts";
import type { Encoder } from "../formats/format.ts";
import type { Batch } from "./batch.ts";
import type { BufferSettings } from "./buffer_options.ts";
import { BufferedOutput } from "./buffered_output.ts";
import type { Chunk, Settle } from "./chunk.ts";
import { encode, type Formatting } from "./encode.ts";
import { lastOf } from "./last_records.ts";
import type { Sink } from "./sink.ts";

/** The chunk of a batch's entries. If they have receipts, it also settles those as it moves on. */
function encodeEntries(batch: Batch, formatting: Formatting, sink: Sink, settle: Settle): Chunk {
  const run = batch.receipts && batch.origin.receipt!.follow(batch.receipts.splice(0), sink);
  if (!run) return encode(batch.entries, formatting, settle);
  const settleBoth: Settle = (count, error) => (run.settle(count, error), settle(count, error));
  const chunk = encode(batch.entries, formatting, settleBoth, run.leaveOut);
  run.start();
  chunk.isSpooled = batch.isSpooled;
  return chunk;
}

/**
 * Returns a batch's chunks, and formats the batch on the first call. A nested call during that
 * formatting gets an empty list.
 */
function format(batch: Batch, formatting: Formatting, sink: Sink): readonly Chunk[] {
  if (!batch.isWaiting) return batch.chunks;
  batch.start();
  const { notice, entries, origin } = batch;
  // Settling a record can call `onError`, which can log and so re-enter this function. Records that
  // fail during formatting are therefore settled only after `batch.chunks` is set.
  let early: (() => void)[] | undefined = [];
  const settling = (how: "settle" | "settleNotice"): Settle => (count, error) => {
    if (early) early.push(() => batch[how](count, error));
    else batch[how](count, error);
  };
  batch.chunks = runDeeper(origin.reentryDepth, () => [
    ...notice ? [encode([notice], formatting, settling("settleNotice"))] : [],
    encodeEntries(batch, formatting, sink, settling("settle")),
  ]);
  batch.entries = sink.writesInstantly ? [] : lastOf(entries);
  const due = early;
  early = undefined;
  for (const settle of due) settle();
  if (!notice && entries.length === 0) batch.finish();
  return batch.chunks;
}

/** An output that writes bytes: its queue feeds a stream that formats, which is piped to a sink. */
export class Pipeline extends BufferedOutput {
  readonly #formatting: Formatting;
  readonly #sink: Sink;
  /** Under "block" no write is left in flight, so that a log call can always catch up. */
  readonly #writesSyncFirst: boolean;

  constructor(encoder: Encoder, sink: Sink, settings: BufferSettings) {
    super(sink, settings);
    this.#formatting = { encoder, lendsBytes: sink.writesInstantly };
    this.#sink = sink;
    this.#writesSyncFirst = settings.overflow === "block" && !sink.writesInstantly;
    sink.retain();
  }

  openStream(strategy: QueuingStrategy<Batch>): WritableStream<Batch> {
    const { writable, readable } = new TransformStream<Batch, [Chunk, Batch]>({
      transform: (batch, controller) => {
        for (const chunk of format(batch, this.#formatting, this.#sink)) {
          if (!chunk.done) controller.enqueue([chunk, batch]);
        }
      },
    }, strategy);
    // While a write is under way, backpressure keeps the next batch from being formatted.
    readable.pipeTo(new WritableStream({ write: (next) => this.#write(next[0], next[1]) }));
    return writable;
  }

  #write(chunk: Chunk, batch: Batch): Promise<void> | undefined {
    if (chunk.done) return; // The synchronous path has finished it meanwhile.
    if (this.#writesSyncFirst) this.deliverSync(batch, Infinity);
    return this.#sink.writeAtDepth(batch.leastDepth, chunk);
  }

  deliverSync(batch: Batch, stallTimeout: number): void {
    const sink = this.#sink;
    // A caller's `writeSync` may block, so it is no use to a log call that must not wait.
    if (!sink.writeSync || (stallTimeout === 0 && !sink.writesInstantly)) return;
    for (const chunk of format(batch, this.#formatting, this.#sink)) {
      runDeeper(batch.origin.reentryDepth, () => sink.writeSync!(chunk, stallTimeout));
      if (!chunk.done) return;
    }
  }

  interrupt(): void {
    this.#sink.interrupt();
  }

  protected override release(): Promise<void> {
    return this.#sink.release();
  }
}
