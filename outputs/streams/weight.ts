import { Entry } from "../../record/entry.ts";
import { isList, Struct, type Value } from "../../record/value.ts";

/** What keys that no other object shares add to an object's estimated bytes. */
const OWN_SHAPE = 96;

function ownShapesIn(value: Value): number {
  const items = value instanceof Struct ? value.values : isList(value) ? value : [];
  let count = value instanceof Struct && !value.shape.isShared ? 1 : 0;
  for (const item of items) if (typeof item === "object") count += ownShapesIn(item);
  return count;
}

/**
 * `entry` with a size that also counts the memory of keys that never recur. That is too slow to work out
 * for each record, and matters only in a long queue.
 */
export function withFullSize(entry: Entry): Entry {
  const { time, rank, message, bound, own, size, origin } = entry;
  const extra = OWN_SHAPE * ownShapesIn(own);
  return extra === 0 ? entry : new Entry(time, rank, message, bound, own, size + extra, origin);
}
