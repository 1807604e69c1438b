import { runUnscoped } from "../../record/scope.ts";
import type { Batch } from "./batch.ts";

/** A stalled stream keeps the batches that `"drop-oldest"` emptied, so it gets no more than this. */
export const MOST_IN_STREAM = 64;

/**
 * Counts the bytes of a queue's sealed batches. The stream counts those that are in it, through its
 * `desiredSize`. A batch's bytes are added here once, when it is sealed, and freed once:
 *
 *     sealed ─▶ written to the stream ─▶ taken from the stream ─▶ done
 *      here          desiredSize                  here
 *
 * Bytes that are freed while the stream has their batch make `#outsideStream` smaller all the same,
 * which cancels what `desiredSize` still counts.
 */
export class ByteCount {
  readonly #highWaterMark: number;
  readonly #openStream: (strategy: QueuingStrategy<Batch>) => WritableStream<Batch>;
  #writer: WritableStreamDefaultWriter<Batch> | undefined;
  #outsideStream = 0;
  /** `desiredSize` grows a moment before a write resolves. Until then, that room is not counted. */
  #confirmedRoom = Infinity;
  #batchesInStream = 0;

  constructor(
    highWaterMark: number,
    openStream: (strategy: QueuingStrategy<Batch>) => WritableStream<Batch>,
  ) {
    this.#highWaterMark = highWaterMark;
    this.#openStream = openStream;
  }

  /** The estimated bytes of the sealed batches that are not done. */
  get size(): number {
    const room = Math.min(this.#writer?.desiredSize ?? this.#highWaterMark, this.#confirmedRoom);
    return this.#highWaterMark - room + this.#outsideStream;
  }

  get isStreamFull(): boolean {
    return this.#batchesInStream >= MOST_IN_STREAM;
  }

  add(bytes: number): void {
    this.#outsideStream += bytes;
  }

  free(bytes: number): void {
    this.#outsideStream -= bytes;
  }

  /** Writes a batch to the stream. `onRoom` is called if the stream was full until this batch left it. */
  write(batch: Batch, onRoom: () => void): void {
    const writer = this.#writer ??= runUnscoped(() =>
      this.#openStream({ highWaterMark: this.#highWaterMark, size: (batch) => batch!.size })
        .getWriter()
    );
    const { size } = batch;
    const before = writer.desiredSize!;
    this.#batchesInStream++;
    this.#outsideStream -= size;
    writer.write(batch).then(() => {
      this.#outsideStream += size;
      this.#confirmedRoom = writer.desiredSize!;
      if (this.#batchesInStream-- === MOST_IN_STREAM) onRoom();
    });
    this.#confirmedRoom = Math.min(this.#confirmedRoom, before) - (before - writer.desiredSize!);
  }
}
