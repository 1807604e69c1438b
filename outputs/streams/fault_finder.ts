/**
 * Finds out whether a destination that refuses a record finds fault with that record, or is in trouble itself.
 *
 * The evidence is a strike: the destination takes another record, and then refuses the suspect again. A coin decides
 * whether a try goes to the suspect or to another record. So a destination that pays no regard to content gives a strike
 * at most half of the time, whatever its pattern, as when a load balancer leads to broken replicas in turn.
 */

import { now } from "../../internal/runtime/timers.ts";
import { random } from "../../internal/runtime/unwatched.ts";

/** The first record needs this many strikes. Each that is found at fault lowers that, until a refused record is taken. */
const STRIKES = { most: 12, fewer: 3, least: 3 };
/** A search for a record that is taken ends after this many refusals, by whether the destination seems to work. */
const MISSES = { working: 40, inDoubt: 4 };
/** The first of those tries go to the next records, which keeps them in order, and the rest to any. */
const SHARE_IN_ORDER = 0.7;
/** A destination that took a record within this time seems to work. */
const WORKING_MS = 1000;
/**
 * A record that is sent ahead arrives out of order if the destination has just recovered. So the wait
 * before a search is as long as the refusals have lasted, within these limits.
 */
const BETWEEN_SEARCHES_MS = { least: 300, most: 30_000 };
/** With no records left to compare, less evidence must do: this many refusals in a row, or twice as many. */
const LAST_REFUSALS = 4;
/**
 * They must also last this many times as long as any spell of refusals that turned out to be the destination's own,
 * up to the longest wait between searches.
 */
const OUTLASTS_BY = 3;
/** If more records than this are refused that nothing speaks against, the destination refuses everything. */
const MOST_UNEXPLAINED = 2;

/** What became of a record that was sent alone. It is `"unknown"` if the answer says nothing about the record. */
export type Trial = "taken" | "refused" | "unknown";

/** What is known of a record that has been refused alone. */
interface Marks {
  refusals: number;
  /** How often the destination had taken records when it first refused this one. */
  readonly takesBefore: number;
}

function randomBelow(limit: number): number {
  return Math.floor(random() * limit);
}

/** Keeps track of what one destination takes and refuses. `Item` is a record on its way there. */
export class FaultFinder<Item extends object> {
  /** How often the destination has taken records. */
  takes = 0;

  #marks = new WeakMap<Item, Marks>();
  #suspect: { readonly item: Item; strikes: number } | undefined;
  #needed = STRIKES.most;
  /** Whether the destination has taken a record that it had refused, since one was last found at fault. */
  #isFickle = false;
  /** How long its longest such spell of refusals has lasted, in milliseconds. */
  #longestSpell = 0;
  #takenAt = -Infinity;
  /** The refusals since records were last taken, and when the next search is due. */
  #spell: { readonly since: number; refusals: number; searchAt: number } | undefined;

  /** Whether the destination is known to refuse certain records, so that a refusal is likely to be another such. */
  get isPicky(): boolean {
    return this.#needed < STRIKES.most;
  }

  noteTaken(items: readonly Item[]): void {
    this.takes++;
    this.#takenAt = now();
    const lasted = this.#spell ? now() - this.#spell.since : 0;
    this.#spell = undefined;
    if (!items.some((item) => this.#marks.has(item))) return;
    // The earlier refusals were the destination's own trouble.
    this.#marks = new WeakMap();
    this.#needed = STRIKES.most;
    this.#isFickle = true;
    this.#longestSpell = Math.max(this.#longestSpell, lasted);
  }

  /** Notes that `item` was refused alone. If it `isLeftOver`, all the rest of a refused request has been taken. */
  noteRefused(item: Item, isLeftOver = false): void {
    const marks = this.#marks.get(item) ??
      { refusals: 0, takesBefore: this.takes - Number(isLeftOver) };
    this.#marks.set(item, marks);
    marks.refusals++;
    const isUnderWay = this.isPicky || (this.#suspect?.item === item && this.#suspect.strikes > 0);
    const searchAt = now() + (isUnderWay ? 0 : BETWEEN_SEARCHES_MS.least);
    (this.#spell ??= { since: now(), refusals: 0, searchAt }).refusals++;
  }

  /**
   * Whether `item`, which has just been refused alone, is at fault. `others` gives the records that wait
   * behind it. `send` sends one record alone, and tells this finder if that is taken.
   */
  async isAtFault(
    item: Item,
    others: () => Iterable<Item>,
    send: (item: Item) => Promise<Trial>,
  ): Promise<boolean> {
    if (this.#suspect?.item !== item) {
      // Where many records are bad, the few good ones must serve as evidence against several.
      const takesSince = this.isPicky ? this.takes - this.#marks.get(item)!.takesBefore : 0;
      this.#suspect = { item, strikes: Math.min(takesSince, this.#needed - 1) };
    }
    const suspect = this.#suspect;
    const attempt = async (each: Item): Promise<Trial> => {
      const trial = await send(each);
      if (trial === "refused") this.noteRefused(each);
      return trial;
    };
    const isWorking = (): boolean => !this.#isFickle && now() - this.#takenAt < WORKING_MS;
    let most = isWorking() ? MISSES.working : MISSES.inDoubt;
    for (let misses = 0; suspect.strikes < this.#needed && now() >= this.#spell!.searchAt;) {
      const other = this.#choose(others(), misses < Math.floor(SHARE_IN_ORDER * most));
      if (!other) break;
      while (randomBelow(2)) if (await attempt(item) !== "refused") return false;
      const trial = await attempt(other);
      if (trial === "taken") {
        suspect.strikes++;
        if (await attempt(item) !== "refused") return false;
        [misses, most] = [0, isWorking() ? MISSES.working : most];
      } else if (trial === "unknown" || ++misses >= most) this.#putOffSearch();
    }
    if (suspect.strikes < this.#needed) return this.#isLastToExplain(item, others());
    this.#needed = Math.max(this.#needed - STRIKES.fewer, STRIKES.least);
    this.#isFickle = false;
    this.#longestSpell = 0;
    return true;
  }

  #putOffSearch(): void {
    const { least, most } = BETWEEN_SEARCHES_MS;
    const spell = this.#spell!;
    spell.searchAt = now() + Math.min(Math.max(now() - spell.since, least), most);
  }

  /** One of the records that have been refused least often: the first, or else any. */
  #choose(others: Iterable<Item>, isInOrder: boolean): Item | undefined {
    let best: Item[] = [];
    let fewest = Infinity;
    for (const other of others) {
      const refusals = this.#marks.get(other)?.refusals ?? 0;
      if (refusals === 0 && isInOrder) return other;
      if (refusals < fewest) [best, fewest] = [[], refusals];
      if (refusals === fewest) best.push(other);
    }
    return best[isInOrder ? 0 : randomBelow(best.length || 1)];
  }

  /** Whether other records were taken after `item` was first refused, and no untried record could say more. */
  #isLastToExplain(item: Item, others: Iterable<Item>): boolean {
    const wasPassedOver = (each: Item): boolean =>
      (this.#marks.get(each)?.takesBefore ?? Infinity) < this.takes;
    const longer = Math.min(OUTLASTS_BY * this.#longestSpell, BETWEEN_SEARCHES_MS.most);
    const hasLasted = now() - this.#takenAt > Math.max(WORKING_MS, longer) &&
      this.#spell!.refusals >= (this.#isFickle ? 2 : 1) * LAST_REFUSALS;
    if (!hasLasted || !wasPassedOver(item)) return false;
    let unexplained = 0;
    for (const other of others) {
      if (!this.#marks.has(other)) return false;
      if (!wasPassedOver(other) && ++unexplained > MOST_UNEXPLAINED && !this.isPicky) return false;
    }
    return true;
  }
}
