import { Check } from "../internal/options.ts";
import type { Report } from "../internal/report.ts";
import { type Cancel, later } from "../internal/runtime/timers.ts";
import { dateNow } from "../internal/runtime/unwatched.ts";
import { detach, head } from "../internal/text.ts";
import { UNBOUND } from "../record/bound_fields.ts";
import { Entry, ENTRY_OVERHEAD } from "../record/entry.ts";
import { ERROR } from "../record/level.ts";
import { runUnscoped } from "../record/scope.ts";
import { Struct } from "../record/value.ts";
import { toNode } from "./streams/custom_output.ts";
import { ending, track, type Unfinished, untrack, watchForEnd } from "./streams/ending.ts";
import {
  type Fate,
  type ManagedOutput,
  type OutputLike,
  OutputNode,
  type SpoolLink,
} from "./streams/output.ts";

/** Options for {@linkcode sampleOutput}. */
export interface SampleOptions {
  /** How many records with one level and message pass in each interval. Defaults to 100. */
  first?: number;
  /** After those, one in this many passes, or none with 0. Defaults to 100. */
  thereafter?: number;
  /** The interval, in milliseconds or as text. Defaults to `"1s"`. */
  interval?: number | string;
}

type SampleSettings = Record<keyof SampleOptions, number>;

/** The counts of this many messages are kept at the least, and of twice as many at the most. */
const GENERATION = 2048;
/** Messages that agree in this many characters count as one. */
const KEY_LENGTH = 256;

interface MessageCounts {
  readonly rank: number;
  readonly message: string;
  readonly report: Report;
  seen: number;
  leftOut: number;
}

class Sampler extends OutputNode implements Unfinished {
  readonly #options: SampleSettings;
  /** Two generations of counts: a message that recurs moves to the newer, and so is not forgotten. */
  #newer = new Map<string, MessageCounts>();
  #older = new Map<string, MessageCounts>();
  #intervalStart = -Infinity;
  #timer: Cancel | undefined;

  constructor(output: OutputNode, options: SampleSettings) {
    super([output]);
    this.#options = options;
    watchForEnd();
  }

  accept(entry: Entry): void {
    if (this.#passes(entry)) this.children[0]!.accept(entry);
  }

  /** An audit record is never left out. */
  deliver(entry: Entry, spool?: SpoolLink): Promise<Fate> {
    if (spool && !this.#passes(entry)) return Promise.resolve("unwanted");
    return this.children[0]!.deliver(entry, spool);
  }

  #passes(entry: Entry): boolean {
    if (entry.rank >= ERROR || ending.isDrained) return true;
    const { first, thereafter, interval } = this.#options;
    const elapsed = entry.time - this.#intervalStart;
    if (Math.abs(elapsed) >= interval) this.#startInterval(entry.time);

    const counts = this.#countsOf(entry);
    const past = ++counts.seen - first;
    if (past <= 0 || past % thereafter === 0) return true;
    counts.leftOut++;
    if (!this.#timer) {
      const left = this.#intervalStart + interval - entry.time;
      this.#timer = runUnscoped(() => later(left, () => this.#summarizeAll()));
      track(this);
    }
    return false;
  }

  #startInterval(time: number): void {
    this.#intervalStart = time;
    this.#summarizeAll();
    this.#newer.clear();
    this.#older.clear();
  }

  #countsOf({ rank, message, origin }: Entry): MessageCounts {
    const key = rank + head(message, KEY_LENGTH);
    let counts = this.#newer.get(key);
    if (counts) return counts;

    const kept = message.length > KEY_LENGTH ? detach(key) : key;
    counts = this.#older.get(key) ??
      { rank, message: kept.slice(1), report: origin.report, seen: 0, leftOut: 0 };
    this.#older.delete(key);
    this.#newer.set(kept, counts);
    if (this.#newer.size >= GENERATION) {
      const forgotten = this.#older;
      [this.#older, this.#newer] = [this.#newer, new Map()];
      this.#summarize(forgotten);
    }
    return counts;
  }

  #summarizeAll(): void {
    this.#timer?.();
    this.#timer = undefined;
    untrack(this);
    this.#summarize(this.#older);
    this.#summarize(this.#newer);
  }

  #summarize(generation: Map<string, MessageCounts>): void {
    for (const counts of generation.values()) {
      const { rank, message, report, leftOut } = counts;
      if (leftOut === 0) continue;
      counts.leftOut = 0;
      const fields = Struct.of([["sampled", leftOut], ["sampled_message", message]]);
      const size = 2 * ENTRY_OVERHEAD + message.length;
      const origin = { report, unit: undefined, reentryDepth: 0 };
      const summary = new Entry(
        dateNow(),
        rank,
        "Left out repeats",
        UNBOUND,
        fields,
        size,
        origin,
      );
      this.children[0]!.accept(summary);
    }
  }

  protected override flushOwn(): boolean {
    this.#summarizeAll();
    return true;
  }

  drainAtExit(): void {
    this.#summarizeAll();
  }

  /** The summaries may have to go over the network, which the drain at exit cannot wait for. */
  deliverBeforeEnd(): boolean {
    return this.flushOwn();
  }
}

/**
 * Thins out records that repeat a level and a message. Error and fatal always pass. After each
 * interval, a record with `sampled` and `sampled_message` says how many of each were left out.
 */
export function sampleOutput(output: OutputLike, options: SampleOptions = {}): ManagedOutput {
  const check = new Check("create sample output");
  const { first = 100, thereafter = 100, interval = 1000 } = check
    .options(options, ["first", "thereafter", "interval"]);
  return new Sampler(toNode(output, check), {
    first: check.integer("first", first),
    thereafter: check.integer("thereafter", thereafter),
    interval: check.delay("interval", interval, 1),
  });
}
