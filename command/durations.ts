/** Values of one power of ten are counted to three digits, from 100 to 999. */
const BINS = 900;
/** The powers of ten, in milliseconds, from a microsecond to about three hours. */
const [LEAST_POWER, MOST_POWER] = [-3, 6];

/** Counts durations in bounded memory, and gives their percentiles to three digits. */
export class Durations {
  count = 0;
  readonly #powers: (Float64Array | undefined)[] = [];

  /** `weight` is how many durations this one stands for. */
  add(ms: number, weight = 1): void {
    const kept = Math.min(Math.max(ms, 10 ** LEAST_POWER), 9.99 * 10 ** MOST_POWER);
    const power = Math.floor(Math.log10(kept));
    const digits = Math.min(Math.max(Math.round(kept / 10 ** (power - 2)), 100), 999);
    (this.#powers[power - LEAST_POWER] ??= new Float64Array(BINS))[digits - 100]! += weight;
    this.count += weight;
  }

  /** The least duration that `percent` of them do not exceed. */
  percentile(percent: number): number | undefined {
    // Sums of weights are not exact, so the last duration must be reached a little early.
    let left = this.count * percent / 100 * (1 - 1e-9);
    for (const [index, bins] of this.#powers.entries()) {
      const bin = bins?.findIndex((count) => count > 0 && (left -= count) <= 0) ?? -1;
      if (bin >= 0) return (bin + 100) * 10 ** (index + LEAST_POWER - 2);
    }
  }
}
