import type { Cancel } from "../../internal/runtime/timers.ts";
import type { Batch } from "./batch.ts";

/** Those who wait until a batch, and all the batches before it, are done. */
export class Waiters {
  /** The last batch that each waits for. */
  readonly #lastBatches = new Map<() => void, Batch>();

  get isEmpty(): boolean {
    return this.#lastBatches.size === 0;
  }

  add(release: () => void, last: Batch): Cancel {
    this.#lastBatches.set(release, last);
    return () => void this.#lastBatches.delete(release);
  }

  /** Notes that `batch` is done. `earlier` is the batch before it, if that is not done yet. */
  noteDone(batch: Batch, earlier: Batch | undefined): void {
    for (const [release, last] of this.#lastBatches) {
      if (last !== batch) continue;
      if (earlier) this.#lastBatches.set(release, earlier);
      else if (this.#lastBatches.delete(release)) release();
    }
  }
}
