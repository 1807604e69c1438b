/** Percentiles in bounded memory. They have seven digits, and fewer once there are many different values. */

/** Once all the distributions of one result hold so many values, they round to so many digits. */
const STEPS = [[20_000, 3], [400_000, 2]] as const;

/** What the distributions of one result share. */
export class Precision {
  digits = 7;
  #values = 0;

  grow(count: number): void {
    this.#values += count;
    for (const [most, digits] of STEPS) {
      if (this.#values > most) this.digits = Math.min(this.digits, digits);
    }
  }
}

/** Values are counted from 1e-24 to 1e38, and others as the nearer of those. */
const MOST_SHIFT = 31;
const SCALES = Array.from({ length: 64 }, (_, index) => 10 ** (index - MOST_SHIFT));

/** A value's first digits and its power of ten, as one small integer, which a Map finds much faster. */
function keyOf(value: number, digits: number): number {
  const wanted = digits - 1 - Math.floor(Math.log10(Math.abs(value)));
  const index = Math.max(Math.min(wanted, MOST_SHIFT), -MOST_SHIFT) + MOST_SHIFT;
  return Math.max(Math.min(Math.round(value * SCALES[index]!), 1e7), -1e7) << 6 | index;
}

const valueOf = (key: number): number => Number(`${key >> 6}e${MOST_SHIFT - (key & 63)}`);

/** The median, and the values that 95 and 99 in a hundred do not exceed. With no values they are null. */
export interface Percentiles {
  readonly p50: number | null;
  readonly p95: number | null;
  readonly p99: number | null;
}

export class Distribution {
  readonly #precision: Precision;
  #digits = 7;
  #weights = new Map<number, number>();

  constructor(precision: Precision) {
    this.#precision = precision;
  }

  /** `weight` is how many values this one stands for. */
  add(value: number, weight = 1): void {
    if (this.#digits !== this.#precision.digits) this.#coarsen();
    const key = keyOf(value, this.#digits);
    const known = this.#weights.get(key);
    if (known === undefined) this.#precision.grow(1);
    this.#weights.set(key, (known ?? 0) + weight);
  }

  #coarsen(): void {
    const finer = this.#weights;
    [this.#weights, this.#digits] = [new Map(), this.#precision.digits];
    this.#precision.grow(-finer.size);
    finer.forEach((weight, key) => this.add(valueOf(key), weight));
  }

  percentiles(): Percentiles {
    const sorted = [...this.#weights].map(([key, weight]) => ({ value: valueOf(key), weight }))
      .sort((a, b) => a.value - b.value);
    const total = sorted.reduce((sum, { weight }) => sum + weight, 0);
    function at(percent: number): number | null {
      // Sums of weights are not exact, so the last value must be reached a little early.
      let left = total * percent / 100 * (1 - 1e-9);
      return sorted.find(({ weight }) => (left -= weight) <= 0)?.value ?? null;
    }
    return { p50: at(50), p95: at(95), p99: at(99) };
  }
}
