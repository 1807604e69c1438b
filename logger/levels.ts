/** Which levels are on: the rules that `setLevel` gives, and how loggers inherit them. */

import { Check } from "../internal/options.ts";
import { type Report, warnOnce } from "../internal/report.ts";
import { readEnv } from "../internal/runtime/host.ts";
import { INFO, LEVEL_NAMES, rankOf } from "../record/level.ts";

/** The levels that one call of `setLevel` gave. */
export interface LevelRules {
  /** The rank of loggers that no name matches, if the spec gave one. */
  readonly general: number | undefined;
  /** Ranks by lower-case logger name. */
  readonly named: ReadonlyMap<string, number>;
}

/** Reads a spec such as `"info, db=debug"`, which is the argument called `option`. */
export function parseLevelRules(spec: unknown, check: Check, option = "level"): LevelRules {
  const fail = (): never =>
    check.fail(option, `${LEVEL_NAMES}, or a list such as "info,db=debug"`, spec);
  const parts = typeof spec === "string" ? spec.split(",").filter((part) => part.trim()) : [];
  if (parts.length === 0) fail();

  let general: number | undefined;
  const named = new Map<string, number>();
  for (const part of parts) {
    const equals = part.lastIndexOf("=");
    const rank = rankOf(part.slice(equals + 1)) ?? fail();
    const name = equals < 0 ? "*" : part.slice(0, equals).trim().toLowerCase() || fail();
    if (/[=[]/.test(name)) {
      warnOnce(`levels go by a logger's name, and no field can be matched as in ${name}`);
    }
    if (name === "*") general = rank;
    else named.set(name, rank);
  }
  return { general, named };
}

/**
 * The spec in `LOG_LEVEL`, or else info. A bad one is reported and does not throw, because the
 * variable may be meant for another logger.
 */
export function levelFromEnvironment(report: Report): string {
  const spec = readEnv("LOG_LEVEL")?.trim() || "info";
  try {
    parseLevelRules(spec, new Check("read the level, so info is used"), "LOG_LEVEL");
    return spec;
  } catch (error) {
    report(error as Error);
    return "info";
  }
}

/** Nests two names with a dot. */
export function joinNames(outer: string, inner: string): string {
  return outer && inner ? `${outer}.${inner}` : outer || inner;
}

/** The rank that `rules` give to a logger: that of its name's longest match, or the general one. */
export function rankUnder(rules: LevelRules, name: string): number | undefined {
  if (rules.named.size === 0) return rules.general;
  for (let key = name.toLowerCase(); key; key = key.slice(0, Math.max(key.lastIndexOf("."), 0))) {
    const rank = rules.named.get(key);
    if (rank !== undefined) return rank;
  }
  return rules.general;
}

/** Rules that give what `near` gives, and otherwise what `far` does. */
export function combineRules(near: LevelRules | undefined, far: LevelRules): LevelRules {
  if (!near) return far;
  if (near.general !== undefined) return near;
  const kept = [...far.named].filter(([name]) => rankUnder(near, name) === undefined);
  return { general: far.general, named: new Map([...kept, ...near.named]) };
}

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
  #rankedUnder: LevelNode | undefined;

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

  /** As `threshold`, for a logger that follows the one that has the node `followed` and the name `outer`. */
  thresholdUnder(followed: LevelNode, outer: string, name: string): number {
    if (this.#rankedAt !== changes || this.#rankedUnder !== followed) {
      const whole = joinNames(outer, name);
      this.#rank = this.rankFor(whole) ?? followed.rankFor(whole) ?? INFO;
      this.#rankedAt = changes;
      this.#rankedUnder = followed;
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
