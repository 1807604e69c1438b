/**
 * Other loggers count sizes in megabytes and ages in days or seconds. Read as bytes or milliseconds,
 * such a number would delete every backup or drop every record, so it is refused.
 */

import type { Check } from "./options.ts";
import { isBare } from "./units.ts";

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
