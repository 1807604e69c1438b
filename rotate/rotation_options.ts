/** Numbers the hours or the days of a time zone, so that a log is rotated when the number grows. */

import { type Check, readAge, readSize } from "../internal/options.ts";
import { type Report, reportTo } from "../internal/report.ts";
import { dateNow } from "../internal/runtime/unwatched.ts";
import { parseDuration } from "../internal/units.ts";

const [MINUTE, HOUR] = [60_000, 3_600_000];

/** Makes the function that gives a zone's lead on UTC at a time. */
function offsetsIn(timeZone: string, check: Check): (time: number) => number {
  if (timeZone === "local") return (time) => -new Date(time).getTimezoneOffset() * MINUTE;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
  } catch {
    check.fail("timeZone", '"local" or a name such as "Europe/Paris"', timeZone, RangeError);
  }
  // Asking takes microseconds, and an offset changes only as a minute starts.
  let last = { minute: NaN, offset: 0 };
  return (time) => {
    const minute = Math.floor(time / MINUTE);
    if (minute === last.minute) return last.offset;
    const [, sign, hours = 0, minutes = 0] = /GMT([+−-])(\d\d):(\d\d)/.exec(format.format(time)) ??
      [];
    last = {
      minute,
      offset: (sign === "+" ? 1 : -1) * (Number(hours) * HOUR + Number(minutes) * MINUTE),
    };
    return last.offset;
  };
}

/** Makes the function that gives the number of the period, of this `length`, that a time is in. */
export function periodsOf(
  length: number,
  timeZone: string | undefined,
  check: Check,
): (time: number) => number {
  if (timeZone === undefined) return (time) => Math.floor(time / length);
  if (length === Infinity) check.refuse("timeZone needs an interval");
  const offsetAt = offsetsIn(check.text("timeZone", timeZone), check);
  // The hour that comes twice, when the clocks go back, is two periods.
  if (length === HOUR) {
    return (time) => Math.floor((time + (offsetAt(time) % HOUR + HOUR) % HOUR) / HOUR);
  }
  return (time) => Math.floor((time + offsetAt(time)) / length);
}

/**
 * Options for a {@linkcode RotatingWriter}. One of `maxSize` and `interval` is required.
 *
 * A value that is probably a mistake throws, with the unit to add. That goes for a number under
 * 1,000 as a size or as `maxAge`, for a `maxAge` that reads as months or as seconds, such as `"6m"`
 * or `604800`, and for a `maxTotalSize` with no unit that is under a hundredth of `maxSize`.
 */
export interface RotatingWriterOptions {
  /**
   * Rotates before a record that would take the file past this size: bytes, or text such as
   * `"10MB"` (10,000,000) or `"10MiB"` (10,485,760). A larger record is written whole, alone.
   */
  maxSize?: number | string;
  /** Rotates at the first write of each new hour or day. `"1h"` and `"1d"` do as well. */
  interval?: "hourly" | "daily" | (string & Record<never, never>);
  /** Whose hours and days those are: `"local"`, or a name such as `"Europe/Paris"`. Defaults to UTC, which backups' names always use. */
  timeZone?: string;
  /** How many backups to keep. 0 or absent is no limit. */
  maxBackups?: number;
  /** How long to keep a backup, as text such as `"7d"` or in milliseconds. 0 or absent is no limit. */
  maxAge?: number | string;
  /** The most that the backups may take together, in the forms of `maxSize`. 0 is no limit. */
  maxTotalSize?: number | string;
  /** The mode of the file and of its backups, whatever the umask. Defaults to `0o600`. */
  mode?: number;
  /**
   * Makes the folder and those above it: at set-up, and again if it is removed. It is open to those
   * whom `mode` lets read the file.
   */
  mkdir?: boolean;
  /** Whether to gzip backups in the background. */
  compress?: boolean;
  /** Is given each backup's absolute path once it is final: with `compress`, that of the `.gz`. */
  onRotate?: (path: string) => unknown;
  /** Takes failures of rotation, compression and pruning. By default they go to stderr. */
  onError?: (error: Error) => void;
  /** The clock, in epoch milliseconds, for tests. Defaults to `Date.now`. */
  now?: () => number;
}

/** Checked options. A limit that is not set is `Infinity`. */
export interface RotationSettings {
  readonly maxSize: number;
  /** The length of a period in milliseconds. */
  readonly period: number;
  /** The number of the period that a time is in. */
  readonly periodOf: (time: number) => number;
  readonly maxBackups: number;
  readonly maxAge: number;
  readonly maxTotalSize: number;
  readonly mode: number;
  readonly mkdir: boolean;
  readonly compress: boolean;
  readonly onRotate: RotatingWriterOptions["onRotate"];
  readonly report: Report;
  readonly now: () => number;
}

const PERIODS = { hourly: 3_600_000, daily: 86_400_000 };

function readPeriod(interval: string, check: Check): number {
  const ms = typeof interval === "string" ? parseDuration(interval) : NaN;
  if (ms === PERIODS.hourly || ms === PERIODS.daily) return ms;
  return PERIODS[check.oneOf("interval", interval, ["hourly", "daily"] as const)];
}

const OPTIONS = [
  "maxSize",
  "interval",
  "timeZone",
  "maxBackups",
  "maxAge",
  "maxTotalSize",
  "mode",
  "mkdir",
  "compress",
  "onRotate",
  "onError",
  "now",
];

export function readRotationOptions(
  options: RotatingWriterOptions = {},
  check: Check,
): RotationSettings {
  const { maxSize, interval, mode = 0o600 } = check.options(options, OPTIONS);
  if (maxSize === undefined && interval === undefined) {
    check.refuse("give maxSize, interval or both; a FileWriter is for a file that never rotates");
  }
  if ((check.mode(mode) & 0o600) !== 0o600) {
    check.fail("mode", "one that lets the owner read and write, such as 0o640", mode, RangeError);
  }
  const period = interval === undefined ? Infinity : readPeriod(interval, check);
  const largest = readSize("maxSize", maxSize ?? Infinity, 1, check);
  // A total that is a sliver of one file would delete every backup, and was meant in megabytes.
  const leastTotal = largest < Infinity ? largest / 100 : 0;
  return {
    maxSize: largest,
    period,
    periodOf: periodsOf(period, options.timeZone, check),
    maxBackups: check.integer("maxBackups", options.maxBackups ?? 0) || Infinity,
    maxAge: readAge("maxAge", options.maxAge ?? 0, check) || Infinity,
    maxTotalSize: readSize("maxTotalSize", options.maxTotalSize ?? 0, 0, check, leastTotal) ||
      Infinity,
    mode,
    mkdir: check.boolean("mkdir", options.mkdir ?? false),
    compress: check.boolean("compress", options.compress ?? false),
    onRotate: check.optionalFunction("onRotate", options.onRotate),
    report: reportTo(check.optionalFunction("onError", options.onError)),
    now: check.function("now", options.now ?? dateNow),
  };
}
