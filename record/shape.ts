import type { Phrase } from "../support/phrase.ts";

/** The most that the shared shapes weigh together. Each weighs as its keys, and as four more. */
const MOST_WEIGHT = 32_768;
/** A shape with more keys than this, or with a longer key, is not shared. */
const MOST_KEYS = 32;
const LONGEST_KEY = 64;
/** One in this many unknown keys joins the tree. That favours keys that recur over ids. */
const LEARN_EVERY = 13;
/** Up to this many comparisons, scanning keys is quicker than hashing them. */
export const SCAN_LIMIT = 1024;

/** The shapes that lead on to others, and what those others weigh. */
let forks: Shape[] = [];
let weight = 0;
/** Counts unknown keys, up to {@linkcode LEARN_EVERY}. */
let misses = 0;
let lastId = 0;

/**
 * The keys of a copied object. A program logs the same few sets of keys again and again, so their
 * copies share one shape, and what follows from the keys alone is worked out once and kept here.
 *
 * Shared shapes form a tree, in which a key leads from one to the next.
 */
export class Shape {
  readonly keys: readonly string[];
  /** Whether other copies use it too, so that it is worth working anything out for. */
  readonly isShared: boolean;
  /** The keys with their punctuation, as the two formats of lines write them. */
  asJson: readonly Phrase[] | undefined;
  asLogfmt: readonly Phrase[] | undefined;

  #branches: Map<string, Shape> | undefined;
  /** The key that last led on from here, and where to. It starts as text, which compares faster. */
  #lastKey = "";
  #last: Shape | undefined;
  // Shapes with no key in common are remembered by number, so that none keeps another alive.
  readonly #id = ++lastId;
  #apartFrom = 0;
  #alsoApartFrom = 0;

  /** The keys must differ. */
  constructor(keys: readonly string[], isShared = false) {
    this.keys = keys;
    this.isShared = isShared;
  }

  /** This shape with `keys` added, none of which it may have. They must not be changed later. */
  extend(keys: readonly string[]): Shape {
    // deno-lint-ignore no-this-alias
    let shape: Shape | undefined = this;
    for (let index = 0; shape && index < keys.length; index++) {
      const key = keys[index]!;
      shape = key === shape.#lastKey ? shape.#last : shape.#branch(key);
    }
    return shape ?? new Shape(this.keys.length > 0 ? this.keys.concat(keys) : keys);
  }

  /** The shared shape that has one more key, if there is one yet. */
  #branch(key: string): Shape | undefined {
    const known = this.#branches?.get(key);
    if (known) {
      this.#lastKey = key;
      return this.#last = known;
    }
    if (!this.isShared || this.keys.length >= MOST_KEYS || key.length > LONGEST_KEY) return;
    if ((misses = (misses + 1) % LEARN_EVERY) !== 0) return;
    if ((weight += this.keys.length + 5) > MOST_WEIGHT) return Shape.#cutAll();
    if (!this.#branches) forks.push(this);
    (this.#branches ??= new Map()).set(key, new Shape([...this.keys, key], true));
  }

  /** Starts the tree afresh. The shapes that are in use stay valid, and it soon has them again. */
  static #cutAll(): undefined {
    for (const fork of forks) {
      fork.#branches = fork.#last = undefined;
      fork.#lastKey = "";
    }
    forks = [];
    weight = 0;
  }

  /** Whether the two have a key in common. This one remembers the last two that had none. */
  overlaps(other: Shape): boolean {
    const id = other.#id;
    if (id === this.#apartFrom || id === this.#alsoApartFrom) return false;
    if (this.keys.length === 0 || other.keys.length === 0) return false;
    if (haveCommonKey(this.keys, other.keys)) return true;
    this.#alsoApartFrom = this.#apartFrom;
    this.#apartFrom = id;
    return false;
  }
}

/** The root of the tree. */
export const NO_KEYS: Shape = /* @__PURE__ */ new Shape([], true);

function haveCommonKey(some: readonly string[], others: readonly string[]): boolean {
  if (some.length * others.length > SCAN_LIMIT) {
    const known = new Set(some);
    return others.some((key) => known.has(key));
  }
  // Keys of different lengths differ, and lengths are much quicker to compare than text.
  let lengths = 0;
  for (let index = 0; index < some.length; index++) lengths |= 1 << some[index]!.length;
  for (let index = 0; index < others.length; index++) {
    const key = others[index]!;
    if ((lengths & 1 << key.length) !== 0 && some.includes(key)) return true;
  }
  return false;
}
