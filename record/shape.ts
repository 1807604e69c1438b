import { detach } from "../internal/text.ts";

/** The most that the shapes in the tree weigh together. Each weighs as its keys, and as four more. */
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
 * They find it in a tree, in which a key leads from one shape to the next.
 */
export class Shape {
  readonly keys: readonly string[];
  /** Whether other copies use it too, so that it is worth working anything out for. */
  readonly isShared: boolean;
  /** The keys with their punctuation, as the two formats of lines write them. */
  asJson: readonly Uint8Array[] | undefined;
  asLogfmt: readonly Uint8Array[] | undefined;
  /** Whether a key suggests HTTP headers, whose credentials are masked. */
  mayHoldHeaders: boolean | undefined;

  #branches: Map<string, Shape> | undefined;
  /** The key that last led on from here, and where to. */
  #lastKey = "";
  #last: Shape | undefined;
  #uses = 0;
  // Shapes with no key in common are remembered by number, so that none keeps another alive.
  readonly #id = ++lastId;
  #apartFrom = 0;
  #alsoApartFrom = 0;

  /** The keys must differ. */
  constructor(keys: readonly string[], isShared = false) {
    this.keys = keys;
    this.isShared = isShared;
  }

  /** The shape that has `keys`, which must differ and not be changed later. */
  static of(keys: readonly string[]): Shape {
    let shape: Shape | undefined = NO_KEYS;
    for (let index = 0; shape && index < keys.length; index++) {
      const key = keys[index]!;
      shape = key === shape.#lastKey ? shape.#last : shape.#branch(key);
    }
    return shape ?? new Shape(keys);
  }

  /** The shared shape that has one more key, if there is one yet. */
  #branch(key: string): Shape | undefined {
    const known = this.#branches?.get(key);
    if (known) {
      this.#lastKey = known.keys[this.keys.length]!;
      return this.#last = known;
    }
    if ((misses = (misses + 1) % LEARN_EVERY) !== 0) return;
    const keys = [...this.keys, key];
    if (!isShareable(keys)) return;
    keys[this.keys.length] = key = asPropertyName(key);
    if ((weight += keys.length + 4) > MOST_WEIGHT) return Shape.#cutAll();
    if (!this.#branches) forks.push(this);
    (this.#branches ??= new Map()).set(key, new Shape(keys, true));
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

  /** Notes a use, and says if more are likely. A logger's fields are copied once but used often. */
  recurs(): boolean {
    return this.isShared || ++this.#uses > LEARN_EVERY;
  }

  /** Whether the two have a key in common. This one remembers the last two that had none. */
  overlaps(other: Shape): boolean {
    const id = other.#id;
    if (id === this.#apartFrom || id === this.#alsoApartFrom) return false;
    if (this.keys.length === 0 || other.keys.length === 0) return false;
    if (keysNotIn(this.keys, other.keys).length < other.keys.length) return true;
    this.#alsoApartFrom = this.#apartFrom;
    this.#apartFrom = id;
    return false;
  }
}

/** The root of the tree. */
export const NO_KEYS: Shape = new Shape([], true);

/** A copy, since a slice keeps its whole text alive, as a property's name, which compares quickly. */
export function asPropertyName(key: string): string {
  return Object.keys({ [detach(key)]: 0 })[0]!;
}

/** Whether `keys` are few and short enough to be kept. */
export function isShareable(keys: readonly string[]): boolean {
  return keys.length <= MOST_KEYS && keys.every((key) => key.length <= LONGEST_KEY);
}

/** Those of `keys` that are not among `others`. */
export function keysNotIn(others: readonly string[], keys: readonly string[]): string[] {
  if (others.length * keys.length <= SCAN_LIMIT) return keys.filter((key) => !others.includes(key));
  const known = new Set(others);
  return keys.filter((key) => !known.has(key));
}

// The shapes of merged fields. Each request lays the same keys over those of the same loggers.

/** Past this many remembered unions, all are forgotten. Those that recur are soon back. */
const MOST_UNIONS = 1024;

let unions = new WeakMap<Shape, WeakMap<Shape, Shape>>();
let count = 0;

/** The shape that has `lower`'s keys, and then those of `upper` that it lacks. */
export function unionOf(lower: Shape, upper: Shape): Shape {
  const known = unions.get(lower)?.get(upper);
  if (known) return known;
  const keys = lower.keys.concat(keysNotIn(lower.keys, upper.keys));
  if (!lower.recurs() || !upper.recurs() || !isShareable(keys)) return new Shape(keys);

  if (++count > MOST_UNIONS) [unions, count] = [new WeakMap(), 1];
  const union = new Shape(keys, true);
  unions.set(lower, (unions.get(lower) ?? new WeakMap()).set(upper, union));
  return union;
}
