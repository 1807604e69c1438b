/** Reads a caller's properties. A getter that throws spoils only its own place. */

import { messageOf } from "../internal/text.ts";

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
  const values: unknown[] = new Array(Math.min(keys.length, BULK_READ));
  for (let index = 0; index < values.length; index++) values[index] = read(source, keys[index]!);
  return values;
}

/**
 * As `readEach`, for the object literal that holds a call's fields. A for-in loop reads those
 * fastest. But V8 slows the loop for good once it meets an object that is stored as a table, so
 * nested objects and those with numbers for keys are kept from it. `Object.values` would not say
 * which getter threw, or which value is whose.
 */
export function readLiteral(source: object, keys: readonly string[]): unknown[] {
  const mayBeNumbered = keys.length === 0 || keys[0]!.charCodeAt(0) <= 0x39;
  if (mayBeNumbered || keys.length > BULK_READ) return readEach(source, keys);
  const values: unknown[] = new Array(keys.length);
  let index = 0;
  try {
    for (const key in source) {
      if (key !== keys[index]) break;
      values[index] = (source as Record<string, unknown>)[key];
      index++;
    }
  } catch { /* The loop below takes over at the getter that threw. */ }
  for (; index < keys.length; index++) values[index] = read(source, keys[index]!);
  return values;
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
