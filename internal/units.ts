/** Sizes and lengths of time, as people write them. */

import { formatBytes } from "./std.ts";

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];

const TIME_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|(msec|millisecond)s?)$/, 1],
  [/^(s|(sec|second)s?)$/, SECOND],
  [/^(m|(min|minute)s?)$/, MINUTE],
  [/^(h|(hr|hour)s?)$/, HOUR],
  [/^(d|days?)$/, DAY],
  [/^(w|(wk|week)s?)$/, 7 * DAY],
  [/^(mo|months?)$/, 30 * DAY],
  [/^(y|(yr|year)s?)$/, 365 * DAY],
];

/** Whether `value` is a number with no unit, even one that came as text from the environment. */
export function isBare(value: unknown): boolean {
  return typeof value === "number" || (typeof value === "string" && /^\s*\d+\s*$/.test(value));
}

/** The milliseconds in text such as `"500ms"`, `"1h 30m"` or `"2 Weeks"`, or `NaN`. */
export function parseDuration(text: string): number {
  if (isBare(text)) return Number(text);
  const part = /\s*(\d+(?:\.\d+)?)\s*([a-z]+)\s*/gy;
  let [total, length] = [0, 0];
  for (const [whole, amount, unit] of text.toLowerCase().matchAll(part)) {
    total += Number(amount) * (TIME_UNITS.find(([names]) => names.test(unit!))?.[1] ?? NaN);
    length += whole.length;
  }
  // Less than a millisecond must not come out as 0, which can mean no limit.
  return length > 0 && length === text.length ? Math.round(total) || Math.ceil(total) : NaN;
}

/** The bytes in text such as `"10MB"` or `"1.5 GiB"`, or `NaN`. */
export function parseSize(text: string): number {
  const [, amount, prefix = "", binary] =
    /^\s*(\d+(?:\.\d+)?)\s*(?:([kmgt])(?:(i|ibi|ebi)|ilo|ega|iga|era)?)?(?:b|bytes?)?\s*$/i.exec(
      text,
    ) ?? [];
  const power = prefix ? "kmgt".indexOf(prefix.toLowerCase()) + 1 : 0;
  return Math.round(Number(amount) * (binary ? 1024 : 1000) ** power);
}

/** Milliseconds as seconds, to the microsecond. */
export function toSeconds(ms: number): number {
  return Math.round(ms * 1000) / 1e6;
}

/** A count of records as a person would say it: `1 record`, `2 records`. */
export function records(count: number): string {
  return `${count} record${count === 1 ? "" : "s"}`;
}

/** Two digits of a small number, and all the whole ones of a larger. */
function rounded(value: number): string {
  return Math.abs(value) < 9.95 ? value.toFixed(1) : value.toFixed(0);
}

/** Milliseconds as a person would say them: `0.08 ms`, `2.4 ms`, `120 ms`, `1.5 s`. */
export function showDuration(ms: number): string {
  if (ms < 0.995) return `${ms.toFixed(2)} ms`;
  return ms < 999.5 ? `${rounded(ms)} ms` : `${rounded(ms / SECOND)} s`;
}

/** Bytes as a person would say them: `512 B`, `1.23 kB`, `34 MB`. */
export function showSize(bytes: number): string {
  return Number.isFinite(bytes) ? formatBytes(bytes) : `${bytes} B`;
}
