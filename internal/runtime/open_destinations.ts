/**
 * Under `bun --hot` and a dev server such as Vite's, each save runs the program's set-up again, which makes
 * new writers, and nothing closes the old ones. So when a writer first opens its destination, those that were
 * made for an earlier logger let go of it. One that is still in use opens it again.
 */

/** For each destination's name, those who have it open. */
const holders = new Map<string, Set<Hold>>();
let setUps = 0;

/** Notes that a logger has been made, so that later writers are for another. */
export function noteSetUp(): void {
  setUps++;
}

/** One writer's place among those that have the destination called `name` open. */
export class Hold {
  readonly #name: string;
  readonly #letGo: () => void;
  readonly #setUps = setUps;
  #isFirst = true;

  /** `letGo` closes the destination if no write is under way. */
  constructor(name: string, letGo: () => void) {
    this.#name = name;
    this.#letGo = letGo;
  }

  opened(): void {
    const all = holders.get(this.#name) ?? new Set();
    for (const other of this.#isFirst ? all : []) {
      if (other.#setUps < this.#setUps) other.#letGo();
    }
    this.#isFirst = false;
    holders.set(this.#name, all.add(this));
  }

  closed(): void {
    const others = holders.get(this.#name);
    if (others?.delete(this) && others.size === 0) holders.delete(this.#name);
  }
}
