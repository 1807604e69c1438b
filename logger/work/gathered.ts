/** What a request or a task gathers for its closing record: its annotations and its steps. */

import { detach, head } from "../../internal/text.ts";
import { toSeconds } from "../../internal/units.ts";
import { STEP } from "../../record/closing.ts";
import { Shape } from "../../record/shape.ts";
import { isErrorValue, isList, Struct, type Value } from "../../record/value.ts";
import { holds, isLiteral } from "../call_arguments.ts";

/** The most that one unit's annotations hold, in estimated bytes. */
export const ANNOTATIONS_LIMIT = 128 * 1024;
/** The estimated bytes of a number, and of the punctuation around any value. */
const SLOT = 8;

/** Copied values by name. A plain object is a tree of its own, so that later calls can add to it. */
type Tree = Map<string, Value | Tree>;

function sizeOf(value: Value | Tree): number {
  if (typeof value === "string") return SLOT + value.length;
  if (typeof value !== "object" || value === null) return SLOT;
  if (value instanceof Map && value.size === 0) return SLOT;
  if (!(value instanceof Map) && isList(value)) {
    return value.reduce<number>((sum, item) => sum + sizeOf(item), SLOT);
  }
  return [...value.entries()].reduce((sum, [key, item]) => sum + key.length + sizeOf(item), SLOT);
}

function toStruct(tree: Tree): Struct {
  const keys: string[] = [];
  const values: Value[] = [];
  tree.forEach((value, key) => {
    keys.push(key);
    values.push(value instanceof Map ? toStruct(value) : value);
  });
  return new Struct(Shape.of(keys), values);
}

/** The plain object under `key`, if that is what `source` has there. It runs no getter again. */
function plainObjectAt(source: unknown, key: string): unknown {
  let found: unknown;
  const isPlain = (): boolean =>
    isLiteral(found = Object.getOwnPropertyDescriptor(source, key)?.value);
  return holds(isPlain, source) ? found : undefined;
}

/** The fields that `annotate` has gathered for one closing record. */
export class Annotations {
  /** The estimated bytes of the fields. */
  size = 0;
  readonly #tree: Tree = new Map();
  #leftOut = 0;

  /** Merges in `copy`, which was made of the caller's `source`. */
  add(copy: Struct, source: unknown, tree = this.#tree): void {
    for (let index = 0; index < copy.values.length; index++) {
      const key = copy.keys[index]!;
      const value = copy.values[index]!;
      const plain = value instanceof Struct && !isErrorValue(value) && plainObjectAt(source, key);
      if (!plain) this.#set(tree, key, value);
      else if (tree.get(key) instanceof Map || this.#set(tree, key, new Map())) {
        this.add(value as Struct, plain, tree.get(key) as Tree);
      }
    }
  }

  /** Sets one value if there is room for it, and says whether there was. */
  #set(tree: Tree, key: string, value: Value | Tree): boolean {
    const old = tree.get(key);
    const growth = sizeOf(value) + (old === undefined ? key.length : -sizeOf(old));
    const fits = this.size + growth <= ANNOTATIONS_LIMIT;
    if (fits) {
      this.size += growth;
      tree.set(key, value);
    } else {
      this.#leftOut++;
      // The value that it was to replace is no longer true.
      if (tree.delete(key)) this.size -= key.length + sizeOf(old!);
    }
    return fits;
  }

  /** Removes the field `key`, and gives its value unless that is an object. */
  take(key: string): Value | undefined {
    const value = this.#tree.get(key);
    if (value instanceof Map) return undefined;
    this.#tree.delete(key);
    return value;
  }

  toStruct(): Struct {
    const fields = toStruct(this.#tree);
    if (this.#leftOut === 0) return fields;
    return fields.merge(Struct.of([["[Truncated]", `${this.#leftOut} more annotations`]]));
  }
}

/** A unit keeps this many names of steps apart. Further names are counted together. */
const MOST_STEPS = 100;
const OTHERS = "(others)";
const LONGEST_NAME = 100;
/** The estimated bytes of a step's total, without its name. */
const TOTAL_SIZE = 70;

/** The runs of one step. Its times are on the clock of `performance.now`. */
interface Runs {
  count: number;
  /** How many have not ended yet, and since when at least one has been running. */
  running: number;
  since: number;
  /** The milliseconds before that during which at least one was running. */
  ms: number;
  /** When the first began, and when the last ended. */
  readonly start: number;
  end: number;
}

/** The steps that one unit of work has timed. */
export class Steps {
  /** The estimated bytes of the totals. */
  size = 0;
  readonly #byName = new Map<string, Runs>();

  /** Counts a run that began at `start`, on the clock of `performance.now`, and returns what ends it. */
  begin(name: string, start: number): (end: number) => void {
    if (name.length > LONGEST_NAME) name = detach(head(name, LONGEST_NAME));
    if (this.#byName.size >= MOST_STEPS && !this.#byName.has(name)) name = OTHERS;
    const runs = this.#byName.get(name) ?? this.#add(name, start);
    runs.count++;
    if (runs.running++ === 0) runs.since = start;
    return (end) => {
      if (--runs.running === 0) runs.ms += end - runs.since;
      runs.end = end;
    };
  }

  #add(name: string, start: number): Runs {
    const runs = { count: 0, running: 0, since: start, ms: 0, start, end: start };
    this.#byName.set(name, runs);
    this.size += name.length + TOTAL_SIZE;
    return runs;
  }

  /**
   * The field `steps`, whose times count from `origin`. A run that has not ended counts up to now, which shows
   * where work was stuck.
   */
  totals(origin: number): Struct {
    const names: string[] = [];
    const totals: Struct[] = [];
    this.#byName.forEach(({ count, running, since, ms, start, end }, name) => {
      if (running > 0) {
        end = performance.now();
        ms += end - since;
      }
      const times = [ms, start - origin, end - origin].map((each) => toSeconds(Math.max(each, 0)));
      names.push(name);
      totals.push(new Struct(STEP, [count, ...times]));
    });
    return new Struct(Shape.of(names), totals);
  }
}
