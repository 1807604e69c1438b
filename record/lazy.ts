import { Check } from "../internal/options.ts";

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
