/** The values that are computed as a record is copied: lazy ones, and those that have a serializer. */

import { Check, isObject } from "../internal/options.ts";
import { readEach } from "./properties.ts";

/** A field whose value is computed for each record that is logged. Made by {@linkcode lazy}. */
export interface Lazy<T = unknown> {
  /** Computes the value. */
  readonly compute: () => T;
}

/** The class behind {@linkcode Lazy}, by which a snapshot knows one. */
export class LazyValue<T = unknown> implements Lazy<T> {
  readonly compute: () => T;

  constructor(compute: () => T) {
    this.compute = compute;
  }
}

/**
 * Defers a costly field. `compute` runs inside the log call, and only if the level is on. Bound to
 * a logger or a context, it runs again for each record.
 *
 * ```ts
 * import { lazy, log } from "@spillway/log";
 *
 * const cache = new Map<string, string>();
 * log.debug("Cache state", { keys: lazy(() => [...cache.keys()].sort()) });
 * ```
 */
export function lazy<T>(compute: () => T): Lazy<T> {
  return new LazyValue(new Check("create lazy field").function("compute", compute));
}

/** Functions that give what is logged in place of a field's value, by the field's name. One for `err` also serves `error`. */
// deno-lint-ignore no-explicit-any
export type Serializers = Readonly<Record<string, (value: any) => unknown>>;

/** A value and its serializer. A snapshot runs it, so that a throw spoils only that field. */
export class Serialized {
  readonly source: unknown;
  readonly serializer: Serializers[string];

  constructor(source: unknown, serializer: Serializers[string]) {
    this.source = source;
    this.serializer = serializer;
  }
}

/** `fields`, or a copy in which those that have a serializer are marked for it. */
export function withSerializers(fields: unknown, serializers: Serializers): unknown {
  // pino logs an error under `err`, and Spillway under `error`.
  const serializerOf = (key: string): Serializers[string] | undefined =>
    serializers[key] ?? (key === "error" ? serializers.err : undefined);
  const keys = isObject(fields) && !ArrayBuffer.isView(fields) ? Object.keys(fields) : [];
  if (!keys.some(serializerOf)) return fields;
  return Object.fromEntries(
    readEach(fields as object, keys).map((value, index) => {
      const serializer = value !== undefined && serializerOf(keys[index]!);
      return [keys[index], serializer ? new Serialized(value, serializer) : value];
    }),
  );
}
