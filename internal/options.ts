/** Checks for options. Each error names the action, the option, what it takes and what it got. */

import { LONGEST_DELAY } from "./runtime/timers.ts";
import { isBare, parseDuration, parseSize } from "./units.ts";

/** A short, safe rendering of any value, for an error message. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value.slice(0, 200));
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return "an array";
  if (value instanceof Promise) return "a promise";
  return isObject(value) ? "an object" : String(value);
}

/** Whether `value` is an object, and so neither `null` nor a function. */
export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

/** Whether `value` can be awaited. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return isObject(value) && typeof value.then === "function";
}

/** A named value as it is spelt here, however it was typed: `" Drop oldest"` is `"drop-oldest"`. */
export function asName<T>(value: T): T {
  return typeof value === "string"
    ? value.trim().toLowerCase().replace(/[\s_]+/g, "-") as T
    : value;
}

/** `undefined` for what a variable that is not set leaves in an option: empty text, or `null`. */
export function unlessEmpty<T>(value: T): NonNullable<T> | undefined {
  return typeof value === "string" && value.trim() === "" ? undefined : value ?? undefined;
}

interface Range {
  readonly min?: number;
  readonly max?: number;
  /** What is counted, if the name does not say. */
  readonly unit?: string;
}

/** Checks the arguments of one action. Each method returns the value that it accepted. */
export class Check {
  readonly #action: string;

  /** `action` follows "Cannot" in a message, as `"create logger"` does. */
  constructor(action: string) {
    this.#action = action;
  }

  /** Throws for `name`, which had to be `expected`. */
  fail(name: string, expected: string, value: unknown, kind: ErrorConstructor = TypeError): never {
    throw new kind(`Cannot ${this.#action}: ${name} must be ${expected}, got ${show(value)}`);
  }

  /** Throws for a reason that is not about one value. */
  refuse(reason: string, kind: ErrorConstructor = TypeError): never {
    throw new kind(`Cannot ${this.#action}: ${reason}`);
  }

  object<T>(name: string, value: T): T {
    // Text in place of options is often a URL, and that may hold a credential.
    if (typeof value === "string") this.refuse(`${name} must be an object, got text`);
    if (!isObject(value) || Array.isArray(value)) this.fail(name, "an object", value);
    return value;
  }

  /** An object with no keys but `known`, so that a misspelt option does not pass unnoticed. */
  options<T extends object>(value: T, known: readonly string[], name = "options"): T {
    for (const key of Object.keys(this.object(name, value))) {
      if (known.includes(key)) continue;
      this.refuse(`${show(key)} is unknown in ${name}; use ${known.join(", ")}`);
    }
    return value;
  }

  array<T>(name: string, value: readonly T[]): readonly T[] {
    return Array.isArray(value) ? value : this.fail(name, "an array", value);
  }

  function<T>(name: string, value: T): T {
    return typeof value === "function" ? value : this.fail(name, "a function", value);
  }

  optionalFunction<T>(name: string, value: T): T {
    return value === undefined ? value : this.function(name, value);
  }

  boolean(name: string, value: boolean): boolean {
    return typeof value === "boolean" ? value : this.fail(name, "true or false", value);
  }

  text(name: string, value: unknown): string {
    return typeof value === "string" && value ? value : this.fail(name, "non-empty text", value);
  }

  optionalText(name: string, value: unknown): string | undefined {
    return value === undefined ? value : this.text(name, value);
  }

  /** One of `choices`, which is returned as it is spelt there. */
  oneOf<T>(name: string, value: unknown, choices: readonly T[]): T {
    const named = asName(value) as T;
    if (choices.includes(named)) return named;
    return this.fail(name, `one of ${choices.map(show).join(", ")}`, value);
  }

  /** A whole number in `range`. Without a `max`, `Infinity` passes too. */
  integer(name: string, value: unknown, { min = 0, max = Infinity, unit }: Range = {}): number {
    const bounds = max < Infinity ? `from ${min} to ${max}` : `from ${min} up`;
    const expected = `a whole number ${unit ? `of ${unit} ` : ""}${bounds}`;
    if (typeof value !== "number") this.fail(name, expected, value);
    if (Math.floor(value) === value && value >= min && value <= max) return value;
    return this.fail(name, expected, value, RangeError);
  }

  /** A length of time, given in milliseconds or as text such as `"7d"` or `"2 weeks"`. */
  duration(name: string, value: unknown, range: Range = {}): number {
    const ms = typeof value === "string" ? parseDuration(value) : value;
    if (typeof value === "string" && Number.isNaN(ms)) {
      this.fail(name, 'a number of milliseconds or a duration such as "30s" or "7d"', value);
    }
    return this.integer(name, ms, { ...range, unit: "milliseconds" });
  }

  /** A length of time that a timer can wait. */
  delay(name: string, value: unknown, min = 0): number {
    return this.duration(name, value, { min, max: LONGEST_DELAY });
  }

  /** A file's permission bits. */
  mode(value: number): number {
    if (Number.isInteger(value) && value >= 0 && value <= 0o777) return value;
    return this.fail("mode", "permission bits in octal, such as 0o640", value, RangeError);
  }

  /** A count of bytes, given as a number or as text such as `"10MB"` or `"1.5 GiB"`. */
  size(name: string, value: unknown, range: Range = {}): number {
    const bytes = typeof value === "string" ? parseSize(value) : value;
    if (typeof value !== "string" || !Number.isNaN(bytes)) return this.integer(name, bytes, range);
    return this.fail(name, 'a number of bytes or a size such as "10MB" or "10MiB"', value);
  }
}

/** Reads an option that is the name of an HTTP header. */
export function readHeaderName(name: string, value: unknown, check: Check): string {
  if (typeof value === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(value)) return value;
  return check.fail(name, "the name of a header", value);
}

// Other loggers count sizes in megabytes and ages in days or seconds. Read as bytes or milliseconds,
// such a number would delete every backup or drop every record, so it is refused.

const SECONDS_IN_A_DAY = 86_400;
const MS_IN_A_MINUTE = 60_000;

/** Less than a kilobyte, or less than a second. */
const isSmall = (amount: number): boolean => amount > 0 && amount < 1000;

/** Whether people count this many months more often than this many minutes. */
const isLikeMonths = (count: number): boolean => count <= 12 || [18, 24, 36].includes(count);

function refuse(given: string, unit: string, likely: string, literal: string, check: Check): never {
  const advice = `write "${likely}", or "${literal}" if that is meant`;
  return check.refuse(`${given} is in ${unit}; ${advice}`, RangeError);
}

/** Checks a size that is normally many kilobytes, and at least `leastLikely`. */
export function readSize(
  name: string,
  value: unknown,
  min: number,
  check: Check,
  leastLikely = 0,
): number {
  const bytes = check.size(name, value, { min });
  if (isBare(value) && (isSmall(bytes) || (bytes > 0 && bytes < leastLikely))) {
    refuse(`${name}: ${bytes}`, "bytes", `${bytes}MB`, `${bytes}B`, check);
  }
  return bytes;
}

/** Checks a duration that is normally days. */
export function readAge(name: string, value: unknown, check: Check): number {
  const ms = check.duration(name, value);
  if (isBare(value)) {
    const isDaysInSeconds = ms % SECONDS_IN_A_DAY === 0 && ms % MS_IN_A_MINUTE !== 0;
    const days = isDaysInSeconds ? ms / SECONDS_IN_A_DAY : ms;
    if (isSmall(days)) refuse(`${name}: ${ms}`, "milliseconds", `${days}d`, `${ms}ms`, check);
  }
  const [, count, unit] = /^\s*(\d+)\s*(m)\s*$/i.exec(String(value)) ?? [];
  if (ms > 0 && (unit === "M" || isLikeMonths(Number(count)))) {
    refuse(`${name}: "${count}${unit}"`, "minutes", `${count}mo`, `${count}min`, check);
  }
  return ms;
}
