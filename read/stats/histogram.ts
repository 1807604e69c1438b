/** Counts records over time, in bounded memory and without knowing the range of their times at first. */

import { ERROR, WARN } from "../../record/level.ts";
import type { ReadEntry } from "../read_entry.ts";

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
/** The widths in which records are counted. Each divides the next, so the counts can be made coarser. */
const GRAINS = [1, 100, SECOND, MINUTE, 15 * MINUTE, 3 * HOUR, DAY, 1000 * DAY, 1e5 * DAY];
const MOST_GRAINS = 20_000;
/** The widths that a bar can have, up to a day. Past that it has any number of days. */
const WIDTHS = [
  ...[1, 2, 5, 10, 20, 50, 100, 200, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 5, 10, 15, 30].map((count) => count * unit)),
  ...[1, 2, 3, 6, 12, 24].map((count) => count * HOUR),
];

/** The records from `time` on, up to the next bar. `error` includes fatal. */
export interface Bar {
  time: number;
  count: number;
  warn: number;
  error: number;
}

/** Where the span of `width` starts that `time` is in, by the local clock. */
function startOf(time: number, width: number, offset: number): number {
  return Math.floor((time + offset) / width) * width - offset;
}

export class Histogram {
  #grain = GRAINS[0]!;
  #bars = new Map<number, Bar>();
  /** The local clock's lead on UTC at the first record. */
  #offset: number | undefined;

  add({ time, rank, parent }: ReadEntry): void {
    if (parent) return;
    this.#offset ??= -new Date(time).getTimezoneOffset() * MINUTE;
    const bar = this.#barAt(this.#bars, time, this.#grain);
    bar.count++;
    if (rank === WARN) bar.warn++;
    if (rank >= ERROR) bar.error++;
    while (this.#bars.size > MOST_GRAINS) {
      this.#bars = this.#coarser(this.#grain = GRAINS[GRAINS.indexOf(this.#grain) + 1]!);
    }
  }

  #barAt(bars: Map<number, Bar>, at: number, width: number): Bar {
    const time = startOf(at, width, this.#offset!);
    let bar = bars.get(time);
    if (!bar) bars.set(time, bar = { time, count: 0, warn: 0, error: 0 });
    return bar;
  }

  #coarser(width: number): Map<number, Bar> {
    const bars = new Map<number, Bar>();
    for (const { time, count, warn, error } of this.#bars.values()) {
      const bar = this.#barAt(bars, time, width);
      [bar.count, bar.warn, bar.error] = [bar.count + count, bar.warn + warn, bar.error + error];
    }
    return bars;
  }

  /** At most `most` bars of one width, from the first record to the last, with the empty ones too. */
  result(most: number): { width: number; bars: Bar[] } {
    const times = [...this.#bars.keys()];
    if (times.length === 0) return { width: 0, bars: [] };
    const [first, last] = [Math.min(...times), Math.max(...times)];
    const least = Math.max((last - first) / (most - 1), this.#grain);
    const unit = Math.max(this.#grain, DAY);
    const width = WIDTHS.find((each) => each >= least && each % this.#grain === 0) ??
      Math.ceil(least / unit) * unit;
    const bars = this.#coarser(width);
    for (let time = startOf(first, width, this.#offset!); time < last; time += width) {
      this.#barAt(bars, time, width);
    }
    return { width, bars: [...bars.values()].sort((a, b) => a.time - b.time) };
  }
}
