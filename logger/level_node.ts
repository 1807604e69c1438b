import { INFO } from "../record/level.ts";
import { combineRules, type LevelRules, rankUnder } from "./level_rules.ts";

/** Grows with each change of level anywhere, which tells a node that what it remembers may be wrong. */
let changes = 0;

/**
 * A logger's place in the tree along which levels are inherited. It is apart from the logger, so that
 * a child keeps none of its ancestors' fields alive.
 */
export class LevelNode {
  readonly top: LevelNode;
  readonly #parent: LevelNode | undefined;
  #rules: LevelRules | undefined;
  /** The nearest ancestor that has rules, as of `#foundAt`. It keeps a long chain of children cheap. */
  #ruledAncestor: LevelNode | undefined;
  #foundAt = -1;
  #rank = INFO;
  #rankedAt = -1;

  constructor(parent?: LevelNode, rules?: LevelRules) {
    this.top = parent?.top ?? this;
    this.#parent = parent;
    this.#rules = rules;
  }

  /** Replaces the rules for names, and the general level if `rules` have one. */
  setRules({ general, named }: LevelRules): void {
    this.#rules = { general: general ?? this.#rules?.general, named };
    changes++;
  }

  get #nextWithRules(): LevelNode | undefined {
    if (this.#foundAt === changes) return this.#ruledAncestor;
    let node = this.#parent;
    while (node && !node.#rules) {
      node = node.#foundAt === changes ? node.#ruledAncestor : node.#parent;
    }
    this.#foundAt = changes;
    return this.#ruledAncestor = node;
  }

  /** The lowest rank that is on for this node's own logger, which is called `name`. */
  threshold(name: string): number {
    if (this.#rankedAt !== changes) {
      this.#rank = this.rankFor(name) ?? INFO;
      this.#rankedAt = changes;
    }
    return this.#rank;
  }

  /**
   * The rank that the nearest rules, from here up, give to a logger called `name`. The rules of `unit`,
   * the node of a request's or a task's logger, come before those of each of its ancestors.
   */
  rankFor(name: string, unit?: LevelNode): number | undefined {
    let rank: number | undefined;
    for (let node = this.#rules ? this : this.#nextWithRules; node; node = node.#nextWithRules) {
      if (unit && unit.#inheritsFrom(node)) rank = rankUnder(unit.#rules!, name);
      rank ??= rankUnder(node.#rules!, name);
      if (rank !== undefined) break;
    }
    return rank;
  }

  #inheritsFrom(ancestor: LevelNode): boolean {
    let node = this.#nextWithRules;
    while (node && node !== ancestor) node = node.#nextWithRules;
    return node !== undefined;
  }

  /** The rules from here up, as one set. */
  allRules(): LevelRules | undefined {
    let rules = this.#rules;
    for (let node = this.#nextWithRules; node; node = node.#nextWithRules) {
      rules = combineRules(rules, node.#rules!);
    }
    return rules;
  }
}
