/** The values that a record can hold: private copies that nothing changes after they are made. */

import { NO_KEYS, SCAN_LIMIT, Shape, unionOf } from "./shape.ts";

/** A copied value. Formats need to know nothing else. */
export type Value = null | boolean | number | string | readonly Value[] | Struct;

/**
 * A copied object, as its keys and an array of its values. Arrays are quicker to fill and to read
 * than objects of every kind, and they give no meaning to a key such as `__proto__`.
 */
export class Struct {
  readonly shape: Shape;
  readonly values: readonly Value[];

  constructor(shape: Shape, values: readonly Value[]) {
    this.shape = shape;
    this.values = values;
  }

  /** Makes a struct of the entries that have a value. Their keys must differ. */
  static of(entries: Iterable<readonly [string, Value | undefined]>): Struct {
    const keys: string[] = [];
    const values: Value[] = [];
    for (const [key, value] of entries) {
      if (value === undefined) continue;
      keys.push(key);
      values.push(value);
    }
    return new Struct(new Shape(keys), values);
  }

  get keys(): readonly string[] {
    return this.shape.keys;
  }

  get(key: string): Value | undefined {
    const index = this.keys.indexOf(key);
    return index < 0 ? undefined : this.values[index];
  }

  entries(): [string, Value][] {
    return this.keys.map((key, index) => [key, this.values[index]!]);
  }

  /** These fields and then `upper`'s, which win where both have a key. */
  merge(upper: Struct): Struct {
    if (upper.values.length === 0) return this;
    if (this.values.length === 0) return upper;
    const shape = unionOf(this.shape, upper.shape);
    if (shape.keys.length === this.values.length + upper.values.length) {
      return new Struct(shape, [...this.values, ...upper.values]);
    }
    if (this.keys.length * upper.keys.length > SCAN_LIMIT) {
      return Struct.of(new Map([...this.entries(), ...upper.entries()]));
    }
    const values = this.values.slice();
    upper.keys.forEach((key, index) => values[shape.keys.indexOf(key)] = upper.values[index]!);
    return new Struct(shape, values);
  }

  /** Whether the two have a key in common. */
  overlaps(other: Struct): boolean {
    return this.shape.overlaps(other.shape);
  }

  /** The same values under other keys. */
  renamed(keys: readonly string[]): Struct {
    return new Struct(new Shape(keys), this.values);
  }

  without(...keys: string[]): Struct {
    return Struct.of(this.entries().filter(([key]) => !keys.includes(key)));
  }

  /** Changes each value. Returns this struct itself if none changed. */
  map(change: (value: Value, key: string) => Value): Struct {
    const values = mapValues(this.values, (value, index) => change(value, this.keys[index]!));
    return values === this.values ? this : new Struct(this.shape, values);
  }
}

export const NO_FIELDS: Struct = new Struct(NO_KEYS, []);

/** Whether a value is a list. */
export const isList = Array.isArray as (value: Value | undefined) => value is readonly Value[];

/** Changes each item. Returns the list itself if none changed. */
export function mapValues(
  list: readonly Value[],
  change: (value: Value, index: number) => Value,
): readonly Value[] {
  let changed: Value[] | undefined;
  for (let index = 0; index < list.length; index++) {
    const value = change(list[index]!, index);
    if (value !== list[index]) (changed ??= list.slice())[index] = value;
  }
  return changed ?? list;
}

/** The copy of an Error. */
export type ErrorValue = Struct & { readonly keys: readonly ["name" | "type", "message", "stack"] };

/** Whether a value is the copy of an Error, or pino's form of one, which has `type` for `name`. */
export function isErrorValue(value: Value | undefined): value is ErrorValue {
  return value instanceof Struct && (value.keys[0] === "name" || value.keys[0] === "type") &&
    value.keys[1] === "message" && value.keys[2] === "stack";
}

/** The key of a record's error: `error` or pino's `err` if that is one, or else the first that is. */
export function errorKeyOf(fields: Struct): string | undefined {
  const first = fields.keys[fields.values.findIndex(isErrorValue)];
  return first && (["error", "err"].find((key) => isErrorValue(fields.get(key))) ?? first);
}

/** Turns a value into ordinary objects and arrays, and passes each of them through `finish`. */
export function toPlain(value: Value, finish: (made: object) => object = (made) => made): unknown {
  if (typeof value !== "object" || value === null) return value;
  if (isList(value)) return finish(value.map((item) => toPlain(item, finish)));
  const object: Record<string, unknown> = {};
  value.keys.forEach((key, index) => {
    const plain = toPlain(value.values[index]!, finish);
    if (key !== "__proto__") object[key] = plain;
    else Object.defineProperty(object, key, { value: plain, enumerable: true, writable: true });
  });
  return finish(object);
}

/** The value for what a parser made. What lies deeper than `depth` is cut. */
export function fromPlain(source: unknown, depth: number): Value {
  if (typeof source === "string" || typeof source === "boolean") return source;
  if (typeof source === "number") return Number.isFinite(source) ? source : String(source);
  if (typeof source === "bigint") {
    return Number.isSafeInteger(Number(source)) ? Number(source) : String(source);
  }
  if (typeof source !== "object" || source === null) return null;
  if (depth === 0) return "[Truncated]";
  const values = Object.values(source);
  for (let index = 0; index < values.length; index++) {
    if (typeof values[index] !== "string") values[index] = fromPlain(values[index], depth - 1);
  }
  const isList = Array.isArray(source) || source instanceof Uint8Array;
  return isList ? values : new Struct(Shape.of(Object.keys(source)), values);
}
