/** Reads a caller's properties. A getter that throws spoils only its own place. */

import { messageOf } from "../support/text.ts";

/** Up to this many properties are read in one go. */
const BULK_READ = 256;

/** What stands for a value that threw `error`. */
export function unreadable(error: unknown): string {
  return `[Unreadable: ${messageOf(error)}]`;
}

export function read(source: object, key: string | number): unknown {
  try {
    return (source as Record<string | number, unknown>)[key];
  } catch (error) {
    return unreadable(error);
  }
}

/** The values of `keys`, or of the first of them if there are many. */
export function readEach(source: object, keys: readonly string[]): unknown[] {
  const values: unknown[] = [];
  for (let index = 0; index < keys.length && index < BULK_READ; index++) {
    values.push(read(source, keys[index]!));
  }
  return values;
}

/**
 * As `readEach`, for the keys that `Object.keys` has just given. A for-in loop is as quick as this
 * only until V8 has once seen it on an object with numbers for keys, and slower from then on.
 */
export function readAll(source: object, keys: readonly string[]): unknown[] {
  try {
    const values = keys.length <= BULK_READ ? Object.values(source) : undefined;
    // There are fewer if a getter has deleted a property.
    if (values?.length === keys.length) return values;
  } catch { /* A getter threw. Only reading them again, one by one, shows which. */ }
  return readEach(source, keys);
}

/** The properties from `index` on, each read only when it is wanted, unless `values` has it. */
export function* remaining(
  source: object,
  keys: readonly string[],
  values: readonly unknown[],
  index: number,
): Iterable<[string, unknown]> {
  for (; index < keys.length; index++) {
    yield [keys[index]!, index < values.length ? values[index] : read(source, keys[index]!)];
  }
}
