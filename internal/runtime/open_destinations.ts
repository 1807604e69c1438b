/**
 * Under `bun --hot`, each save makes new writers, and nothing closes the old ones. So when a writer
 * first opens its destination, the others let go of it. One that is still in use opens it again.
 */

/** For each destination's name, what makes each holder let go. */
const holders = new Map<string, Set<() => void>>();

/** One writer's place among those that have the destination called `name` open. */
export class Hold {
  readonly #name: string;
  readonly #letGo: () => void;
  #isFirst = true;

  /** `letGo` closes the destination if no write is under way. */
  constructor(name: string, letGo: () => void) {
    this.#name = name;
    this.#letGo = letGo;
  }

  opened(): void {
    if (this.#isFirst) holders.get(this.#name)?.forEach((letGo) => letGo());
    this.#isFirst = false;
    holders.set(this.#name, (holders.get(this.#name) ?? new Set<() => void>()).add(this.#letGo));
  }

  closed(): void {
    const others = holders.get(this.#name);
    if (others?.delete(this.#letGo) && others.size === 0) holders.delete(this.#name);
  }
}
