import { hashOf, newId } from "../../internal/ids.ts";
import type { Check } from "../../internal/options.ts";
import type { Entry } from "../../record/entry.ts";
import { HeldRecords, MOST_HELD, type Taker } from "../../record/held_records.ts";
import { WARN } from "../../record/level.ts";
import type { Gate } from "../../record/scope.ts";

/**
 * The option `sample` of the request adapters and of `logTask`.
 *
 * - The choice depends only on the id, so services that have the same rate keep the same requests.
 *   A failure in one service does not make the others keep their part.
 * - A request's records are held until it is known whether to keep them. They can therefore follow
 *   the later records of other requests, and SIGKILL loses them. A request is kept once it has
 *   logged 1 MiB, or when all requests together hold 16 MiB.
 * - If a request that was left out logs after its end, those records are left out too, until one is
 *   at warn or above.
 */
export interface SampleRule {
  /** The share of ordinary requests or tasks to keep, from 0 to 1. */
  rate: number;
  /** One that takes longer is always kept. It is in milliseconds, or text such as `"500ms"`. */
  slow?: number | string;
}

/** A checked {@linkcode SampleRule}. */
export interface Sampling {
  readonly rate: number;
  readonly slowMs: number;
}

/**
 * A unit is kept if its records exceed {@linkcode MOST_HELD}, or if those of all undecided units exceed this. A unit that
 * chance has chosen counts too, although it holds nothing. Otherwise it would still stand for others that were kept.
 */
const MOST_FOR_ALL = 16 * 1024 * 1024;

let heldByAll = 0;

export function readSampling(rule: SampleRule | undefined, check: Check): Sampling | undefined {
  if (rule === undefined) return undefined;
  const { rate, slow = Infinity } = check.options(rule, ["rate", "slow"], "sample");
  if (typeof rate !== "number" || !(rate >= 0 && rate <= 1)) {
    const kind = typeof rate === "number" ? RangeError : TypeError;
    check.fail("sample.rate", "a number from 0 to 1", rate, kind);
  }
  return { rate, slowMs: check.duration("sample.slow", slow) };
}

/** Keeps or leaves out all the records of one unit of work. */
export class Sampler implements Gate {
  readonly #sampling: Sampling;
  readonly #unit: { readonly id: string | undefined };
  #state: "undecided" | "kept" | "left out" = "undecided";
  #isInShare: boolean | undefined;
  readonly #start = performance.now();
  /** The estimated bytes of the records so far. */
  #size = 0;
  #held: HeldRecords | undefined;

  constructor(sampling: Sampling, unit: { readonly id: string | undefined }) {
    this.#sampling = sampling;
    this.#unit = unit;
  }

  /** Whether the id is one of the share that is kept. A chain of middleware may set the id late. */
  get #isChosen(): boolean {
    return this.#isInShare ??= hashOf(this.#unit.id ?? newId()) / 2 ** 32 < this.#sampling.rate;
  }

  #isNotable(rank: number): boolean {
    if (rank >= WARN) return true;
    return this.#state === "undecided" && performance.now() - this.#start > this.#sampling.slowMs;
  }

  pass(entry: Entry, output: Taker): void {
    if (this.#state !== "kept" && (this.#isNotable(entry.rank) || this.#isTooLarge(entry.size))) {
      this.#settle("kept");
    }
    if (this.#state === "left out") return;
    if (this.#state === "kept") return output.accept(entry);
    this.#size += entry.size;
    heldByAll += entry.size;
    if (this.#isChosen) return output.accept(entry);
    (this.#held ??= new HeldRecords()).add(entry, output);
  }

  #isTooLarge(size: number): boolean {
    if (this.#state !== "undecided") return false;
    return this.#size + size > MOST_HELD || heldByAll + size > MOST_FOR_ALL;
  }

  /**
   * Says whether to write the closing record. It gets `sample_rate` only if chance alone kept the
   * unit, since only then does the unit stand for others.
   */
  decide(rank: number, closing: Record<string, unknown>): boolean {
    if (this.#state === "undecided" && !this.#isNotable(rank)) {
      if (!this.#isChosen) {
        this.#settle("left out");
        return false;
      }
      closing.sample_rate = this.#sampling.rate;
    }
    this.#settle("kept");
    return true;
  }

  #settle(state: "kept" | "left out"): void {
    const held = this.#held;
    this.#state = state;
    this.#held = undefined;
    heldByAll -= this.#size;
    this.#size = 0;
    if (state === "kept") held?.release();
  }
}
