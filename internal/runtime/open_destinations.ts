/**
 * Under `bun --hot`, each save imports this package again and makes new writers, and nothing closes the
 * old ones. So when a writer first opens its destination, those from before the last import let go of it.
 * One that is still in use opens it again.
 */

/** For each destination's name, those who have it open. */
const holders = new Map<string, Set<Hold>>();
let imports = 0;

/** Notes that a copy of the package has been imported. */
export function noteImport(): void {
  imports++;
}

/** One writer's place among those that have the destination called `name` open. */
export class Hold {
  readonly #name: string;
  readonly #letGo: () => void;
  readonly #imports = imports;
  #isFirst = true;

  /** `letGo` closes the destination if no write is under way. */
  constructor(name: string, letGo: () => void) {
    this.#name = name;
    this.#letGo = letGo;
  }

  opened(): void {
    const all = holders.get(this.#name) ?? new Set();
    for (const other of this.#isFirst ? all : []) {
      if (other.#imports < this.#imports) other.#letGo();
    }
    this.#isFirst = false;
    holders.set(this.#name, all.add(this));
  }

  closed(): void {
    const others = holders.get(this.#name);
    if (others?.delete(this) && others.size === 0) holders.delete(this.#name);
  }
}
