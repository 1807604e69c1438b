/**
 * Under `bun --hot`, each save makes new writers in a new copy of this package, and nothing closes
 * the old ones. So when a writer first opens its destination, those of other copies let go of it. One
 * that is still in use opens it again.
 */

import { processWide } from "./process_wide.ts";

/** For each destination's name, what makes each holder let go, and the copy that it belongs to. */
const holders = (): Map<string, Map<() => void, object>> =>
  processWide("open destinations", () => new Map());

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
    const all = holders();
    if (this.#isFirst) all.get(this.#name)?.forEach((copy, letGo) => copy === Hold || letGo());
    this.#isFirst = false;
    all.set(this.#name, (all.get(this.#name) ?? new Map()).set(this.#letGo, Hold));
  }

  closed(): void {
    const others = holders().get(this.#name);
    if (others?.delete(this.#letGo) && others.size === 0) holders().delete(this.#name);
  }
}
