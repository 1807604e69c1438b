/** Keeps the last items that were pushed, up to a count. */
export class Ring<Item> {
  readonly #capacity: number;
  #items: (Item | undefined)[] = [];
  #start = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Adds an item, and returns the oldest if that had to go. */
  push(item: Item): Item | undefined {
    this.#items.push(item);
    return this.#items.length - this.#start > this.#capacity ? this.shift() : undefined;
  }

  /** Removes and returns the oldest item. */
  shift(): Item | undefined {
    const item = this.#items[this.#start];
    this.#items[this.#start++] = undefined;
    // Closing up only when half is empty keeps each step cheap.
    if (2 * this.#start >= this.#items.length) {
      this.#items = this.#items.slice(this.#start);
      this.#start = 0;
    }
    return item;
  }

  /** The items, oldest first. */
  toArray(): Item[] {
    return this.#items.slice(this.#start) as Item[];
  }
}
