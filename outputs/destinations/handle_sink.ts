import { runDeeper } from "../../internal/reentry.ts";
import { type Handle, writeTo } from "../../internal/runtime/handle.ts";
import { now } from "../../internal/runtime/real_time.ts";
import type { Chunk } from "../streams/chunk.ts";
import { SyncSink } from "../streams/sync_sink.ts";

/** A write is slow if it takes longer than this, plus the time that its bytes take at 20 MB/s. */
const SLOW_WRITE_MS = 10;
const SLOW_BYTES_PER_MS = 20_000;
/** After this many slow writes in a row, log calls stop writing synchronously, for a longer time after each. */
const MOST_SLOW_WRITES = 3;
/** A file that was truncated never reaches the expected size. After this long, the write counts as done. */
const ASSUME_WRITTEN_MS = 5000;

/** Where the next part of a chunk goes, and where that part ends. */
export interface Placement {
  readonly handle: Handle;
  readonly end: number;
}

function isSlow(start: number, bytes: number): boolean {
  return now() - start > SLOW_WRITE_MS + bytes / SLOW_BYTES_PER_MS;
}

/**
 * A destination that the operating system holds open: a file, a pipe or a terminal. It is written
 * synchronously, so that no write is in flight when the program ends. A file that turns out slow is
 * written from another thread until it is quick again.
 */
export abstract class HandleSink extends SyncSink {
  override readonly writesInstantly = true;
  #slowWrites = 0;
  /** Whether the last write on another thread was slow too. One slow write may only have been the first. */
  #isKnownSlow = false;
  /** Whether the last write took nothing. */
  #isFull = false;
  #noSyncWritesUntil = 0;
  #inFlight: (Placement & { readonly chunk: Chunk; readonly sizeAfter: number }) | undefined;

  get isQuick(): boolean {
    return !this.#isFull && !this.#isKnownSlow && this.#slowWrites < MOST_SLOW_WRITES;
  }

  protected abstract place(chunk: Chunk): Placement;

  /** Is called after each write, before its records count as written. It returns false to repeat the write. */
  protected wrote?(count: number): boolean;

  override writeAtDepth(depth: number, chunk: Chunk): Promise<void> {
    return runDeeper(depth, () => this.write(chunk));
  }

  protected writeSome(chunk: Chunk): void | Promise<void> {
    return this.#slowWrites > 0 ? this.#writeOnAnotherThread(chunk) : this.writeSomeSync(chunk);
  }

  override writeSync(chunk: Chunk, stallTimeout: number): void {
    if (stallTimeout > 0 || now() >= this.#noSyncWritesUntil) super.writeSync(chunk, stallTimeout);
  }

  protected writeSomeSync(chunk: Chunk): void {
    const { sent } = chunk;
    const start = now();
    this.writeAt(chunk, this.place(chunk));
    this.#isFull = chunk.sent === sent;
    if (this.#isFull) return;
    this.#slowWrites = isSlow(start, chunk.sent - sent) ? this.#slowWrites + 1 : 0;
    if (this.#slowWrites < MOST_SLOW_WRITES) return;
    const end = now();
    this.#noSyncWritesUntil = end + (end - start) * 4 ** (this.#slowWrites - MOST_SLOW_WRITES) / 2;
  }

  protected writeAt(chunk: Chunk, { handle, end }: Placement): void {
    writeTo(handle, () => {
      while (chunk.sent < end) {
        const stop = handle.atomicSize ? Math.min(end, chunk.endOfRun(handle.atomicSize)) : end;
        const count = handle.writeSync(chunk.bytes.subarray(chunk.sent, stop));
        if (count === 0 || !this.#advance(chunk, count)) return;
      }
    });
  }

  async #writeOnAnotherThread(chunk: Chunk): Promise<void> {
    const { sent } = chunk;
    const start = now();
    const { handle, end } = this.place(chunk);
    // Without its size, nothing could tell at exit whether the write had finished.
    const size = handle.size?.();
    if (!handle.write || size === undefined) return this.writeSomeSync(chunk);
    const write = this.#inFlight = { handle, end, chunk, sizeAfter: size + end - sent };
    try {
      // If another process makes the file grow, this write can pass for done while it still reads its bytes.
      const count = await handle.write(chunk.bytes.slice(sent, end));
      if (this.#inFlight === write) this.#advance(chunk, count);
      this.#isKnownSlow = isSlow(start, count);
      if (!this.#isKnownSlow) this.#slowWrites = this.#noSyncWritesUntil = 0;
    } finally {
      if (this.#inFlight === write) this.#inFlight = undefined;
    }
  }

  protected finishPendingWrite(waited: number): boolean {
    const write = this.#inFlight;
    if (!write) return true;
    if (waited < ASSUME_WRITTEN_MS && (write.handle.size?.() ?? 0) < write.sizeAfter) return false;
    this.#inFlight = undefined;
    this.#advance(write.chunk, write.end - write.chunk.sent);
    return true;
  }

  #advance(chunk: Chunk, count: number): boolean {
    if (this.wrote?.(count) === false) return false;
    if (!chunk.done) chunk.advance(chunk.sent + count);
    return true;
  }
}

/** A {@linkcode HandleSink} that has one handle, which it opens at its first write. */
export class FixedSink extends HandleSink {
  readonly name: string;
  readonly #open: () => Handle;
  #handle: Handle | undefined;

  constructor(name: string, open: () => Handle, onClose?: () => Promise<void>) {
    super(onClose);
    this.name = name;
    this.#open = open;
  }

  protected place(chunk: Chunk): Placement {
    return { handle: this.#handle ??= this.#open(), end: chunk.bytes.length };
  }
}
