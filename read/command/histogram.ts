/** `--histogram`: records over time, in bounded memory and without knowing their range at first. */

import { LAST_TIME } from "../../record/entry.ts";
import { ERROR, WARN } from "../../record/level.ts";
import type { ReadEntry } from "../read_entry.ts";
import { localDate } from "../spellings.ts";
import type { Flags } from "./flags.ts";
import { aligned, clockText, countText, jsonLines, type Screen, type View } from "./screen.ts";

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
const UNITS = { d: DAY, h: HOUR, min: MINUTE, s: SECOND, ms: 1 };
const MOST_BARS = 30;
/** Each kind of record has its own shade, so the chart needs no colour. */
const SHADES = { errors: ["red", "█"], warnings: ["yellow", "▒"], others: ["dim", "░"] } as const;

/** The records from `time` on, up to the next bar. `error` includes fatal. */
interface Bar {
  time: number;
  count: number;
  warn: number;
  error: number;
}

/** Where the span of `width` starts that `time` is in, by the local clock. */
function startOf(time: number, width: number, offset: number): number {
  return Math.floor((time + offset) / width) * width - offset;
}

class Histogram {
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

/** A bar's time, to the precision of its width. The date is left out where all bars have the same. */
function labelOf(time: number, width: number, hasDate: boolean): string {
  if (width >= DAY) return localDate(time);
  const clock = clockText(time).slice(0, width >= MINUTE ? 5 : width >= SECOND ? 8 : 12);
  return hasDate ? `${localDate(time)} ${clock}` : clock;
}

/** A chart with a row for each span of time. */
function chartOf(bars: readonly Bar[], width: number, { paint, columns }: Screen): string {
  if (bars.length === 0) return "0 records\n";
  const [firstDay, lastDay] = [bars[0]!, bars.at(-1)!].map(({ time }) => localDate(time));
  const [heading, ...rows] = aligned([
    [firstDay === lastDay ? firstDay! : "Time", "Records", "Warn", "Error"],
    ...bars.map(({ time, count, warn, error }) => [
      labelOf(time, width, firstDay !== lastDay),
      ...[count, warn, error].map((each) => each > 0 ? countText(each) : "-"),
    ]),
  ]);
  const shaded = (kind: keyof typeof SHADES, length: number): string =>
    length > 0 ? paint(SHADES[kind][0], SHADES[kind][1].repeat(length)) : "";

  const room = Math.max(columns - heading!.length - 3, 3);
  const most = Math.max(...bars.map(({ count }) => count));
  // Even one error among a million records gets a mark.
  const lengthOf = (count: number): number =>
    count > 0 ? Math.max(Math.round(count / most * room), 1) : 0;
  const lines = bars.map(({ count, warn, error }, index) => {
    const errors = Math.min(lengthOf(error), room - Math.sign(warn));
    const warnings = Math.min(lengthOf(warn), room - errors);
    const others = count > warn + error ? lengthOf(count) - errors - warnings : 0;
    const bar = shaded("errors", errors) + shaded("warnings", warnings) + shaded("others", others);
    return `${rows[index]}  ${bar}`.trimEnd();
  });
  const [unit, ms] = Object.entries(UNITS).find(([, ms]) => width % ms === 0)!;
  const key = (["errors", "warnings", "others"] as const).map((kind) =>
    `${shaded(kind, 1)} ${kind}`
  );
  const footer = `Each row is ${width / ms} ${unit}.  ${key.join("  ")}\n`;
  return [paint("bold", heading!), ...lines, "", footer].join("\n");
}

export function histogramView({ format }: Flags, screen: Screen): View {
  const histogram = new Histogram();
  const iso = (time: number): string => new Date(Math.max(time, -LAST_TIME)).toISOString();
  return {
    needs: ["time", "level"],
    usage: { fields: [] },
    show: (entries) => entries.forEach((entry) => histogram.add(entry)),
    ending() {
      const { width, bars } = histogram.result(MOST_BARS);
      if (format !== "json") return chartOf(bars, width, screen);
      return jsonLines(bars.map((bar) => ({ ...bar, time: iso(bar.time) })));
    },
  };
}
