/** The shapes of merged fields. Each request lays the same keys over those of the same loggers. */

import { isShareable, keysNotIn, Shape } from "./shape.ts";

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
