import { Ring } from "../internal/ring.ts";
import type { ReadEntry } from "./read_entry.ts";

/** How many records to give before and after each match. */
export interface Around {
  readonly before: number;
  readonly after: number;
}

/** Chooses the matches and the records around them. A record's stack trace counts as a part of it. */
export class Neighbours {
  readonly #around: Around;
  #earlier: Ring<ReadEntry[]>;
  /** The last record of `earlier`, with its trace. */
  #last: ReadEntry[] | undefined;
  /** How many more records follow the last match. It is -1 once one has been left out. */
  #left = -1;
  #hasGap = false;

  constructor(around: Around) {
    this.#around = around;
    this.#earlier = new Ring(around.before);
  }

  choose(entries: readonly ReadEntry[]): ReadEntry[] {
    const chosen: ReadEntry[] = [];
    for (const entry of entries) {
      if (entry.isMatch) {
        const next = [...this.#earlier.toArray().flat(), entry];
        next[0]!.followsGap ||= this.#hasGap;
        for (const each of next) chosen.push(each);
        [this.#earlier, this.#last] = [new Ring(this.#around.before), undefined];
        [this.#left, this.#hasGap] = [this.#around.after, false];
      } else if (
        entry.parent ? this.#left >= 0 : (this.#left = Math.max(this.#left - 1, -1)) >= 0
      ) {
        chosen.push(entry);
      } else if (entry.parent && this.#last) this.#last.push(entry);
      else if (this.#earlier.push(this.#last = [entry])) this.#hasGap = true;
    }
    return chosen;
  }
}
