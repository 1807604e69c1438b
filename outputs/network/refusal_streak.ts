import { backoff } from "../../internal/outage.ts";
import { now } from "../../internal/runtime/real_time.ts";

/** After so many single records were refused in a row, the collector may be refusing everything. */
const STREAK = 3;
const DELAYS = { minDelay: 200, maxDelay: 10_000 };
/** Where each record still gets a try of its own, the pause before it is at most this long. */
const LONGEST_PAUSE_MS = 250;

/** Keeps a collector that refuses every record from getting a flood of requests. */
export class RefusalStreak {
  #length = 0;
  /** The smallest body that was too large, and until when no request is made for one as large. */
  #tooLarge = Infinity;
  #until = 0;

  /**
   * Notes that a record was refused alone, and gives the pause that is due before the next request. With
   * the size at which it was `tooLarge`, there is no pause, and others as large are given up unsent.
   */
  add(tooLarge?: number): number {
    this.#tooLarge = Math.min(this.#tooLarge, tooLarge ?? Infinity);
    if (++this.#length < STREAK) return 0;
    const delay = backoff(this.#length - STREAK + 1, DELAYS);
    this.#until = now() + delay;
    return tooLarge ? 0 : Math.min(delay, LONGEST_PAUSE_MS);
  }

  /** Whether a body of this size would be refused as too large, by what the collector has just said. */
  isTooLarge(size: number): boolean {
    return size >= this.#tooLarge && now() < this.#until;
  }

  end(): void {
    this.#length = this.#until = 0;
    this.#tooLarge = Infinity;
  }
}
