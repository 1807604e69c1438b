import { now } from "../../internal/runtime/real_time.ts";
import { sleepSync } from "../../internal/runtime/timers.ts";
import type { Chunk } from "./chunk.ts";
import { EAGER_MS, Sink } from "./sink.ts";

/** The longest that a reader who only trickles holds up the program's end. */
const LONGEST_DRAIN_MS = 30_000;

/** A sink that can also be written without awaiting, and so at exit. */
export abstract class SyncSink extends Sink {
  /** Where a wait last ran out. While nothing has been written since, no other wait is made. */
  #gaveUpAt: { readonly chunk: Chunk; readonly sent: number } | undefined;

  /** As `writeSome`, but it leaves nothing in flight. */
  protected abstract writeSomeSync(chunk: Chunk): void;

  /**
   * Checks on an asynchronous write that began earlier, whose promise cannot be awaited here. If that
   * write is over after `waited` milliseconds, this advances its chunk and returns true.
   */
  protected abstract finishPendingWrite(waited: number): boolean;

  /** Writes a chunk and blocks, until the destination has taken nothing for `stallTimeout` milliseconds. */
  override writeSync(chunk: Chunk, stallTimeout: number): void {
    this.enqueue(chunk);
    if (this.isWriting) return;
    const start = now();
    for (let movedAt = start, time = start; !chunk.done;) {
      if (this.pendingWrite && this.finishPendingWrite(time - movedAt)) {
        this.pendingWrite = undefined;
      }
      const moved = !this.pendingWrite && this.step((next) => this.writeSomeSync(next));
      if (chunk.done || (!moved && (stallTimeout === 0 || this.oldest()?.isSpooled))) break;
      time = now();
      if (moved) movedAt = time;
      const oldest = this.oldest()!;
      const gaveUp = this.#gaveUpAt?.chunk === oldest && this.#gaveUpAt.sent === oldest.sent;
      const isStalled = !moved && (gaveUp || time - movedAt > stallTimeout);
      if (stallTimeout < Infinity && (isStalled || time - start > LONGEST_DRAIN_MS)) {
        this.#gaveUpAt = { chunk: oldest, sent: oldest.sent };
        break;
      }
      if (!moved) sleepSync(time - movedAt < EAGER_MS ? 0.05 : 1);
    }
    this.oldest();
  }
}
