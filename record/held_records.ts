import { Ring } from "../internal/ring.ts";
import type { Entry } from "./entry.ts";

/** What takes entries, as an output does. */
export interface Taker {
  accept(entry: Entry): void;
}

/** The most that is held for one request or task, in estimated bytes. */
export const MOST_HELD = 1024 * 1024;

/** The records of one request or task that wait to learn whether they are wanted. */
export class HeldRecords {
  /** Their estimated bytes. */
  size = 0;
  readonly #records: Ring<{ readonly entry: Entry; readonly output: Taker }>;

  constructor(capacity = Infinity) {
    this.#records = new Ring(capacity);
  }

  /** Holds `entry` for `output`. Past the capacity or {@linkcode MOST_HELD}, the oldest records go. */
  add(entry: Entry, output: Taker): void {
    this.size += entry.size - (this.#records.push({ entry, output })?.entry.size ?? 0);
    while (this.size > Math.max(MOST_HELD, entry.size)) {
      this.size -= this.#records.shift()!.entry.size;
    }
  }

  /** Gives each record to its output, oldest first. */
  release(): void {
    for (const { entry, output } of this.#records.toArray()) output.accept(entry);
  }
}
