/** Levels and times, as loggers write them and people type them. */

import { unitAt, withoutStyles } from "../internal/text.ts";
import { isBare, parseDuration } from "../internal/units.ts";
import { LAST_TIME } from "../record/entry.ts";
import { DEBUG, ERROR, FATAL, INFO, TRACE, WARN } from "../record/level.ts";
import { Struct, type Value } from "../record/value.ts";

const RANKS: ReadonlyMap<string, number> = new Map(
  [
    "trace trc silly finest finer",
    "debug dbg dbug debu verbose vrb fine",
    "info inf information informational notice http default",
    "warn wrn warning",
    "error err eror erro severe",
    "fatal ftl fata critical crit alert emergency emerg panic dpanic",
  ].flatMap((names, rank) => names.split(" ").map((name) => [name, rank] as const)),
);
const SYSLOG_RANKS = [FATAL, FATAL, FATAL, ERROR, WARN, INFO, INFO, DEBUG];

/** What {@linkcode readRank} takes, for an error message. */
export const RANK_NAMES = "trace, debug, info, warn, error or fatal";

/** A level's name without its colours, slog's `+4` or OTLP's prefix. */
function bareLevel(label: string): string {
  return withoutStyles(label).trim().toLowerCase().replace(/^severity_number_|[+-]?\d$/g, "");
}

/** The rank for a level's name, for pino's number from 10 to 99, or for syslog's below that. */
export function readRank(value: Value | undefined): number | undefined {
  if (typeof value === "string") {
    return RANKS.get(value) ??
      (isBare(value) ? readRank(Number(value)) : RANKS.get(bareLevel(value)));
  }
  if (typeof value !== "number" || value >= 100) return undefined;
  return value < 10 ? SYSLOG_RANKS[value] : Math.min(TRACE + Math.floor(value / 10) - 1, FATAL);
}

/** A time as Spillway writes it. */
const ISO = /^\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}Z$/;
const DATE = /^(\d{4}|[+-]\d{6})[-/.](\d\d?)[-/.](\d\d?)(?:[T _](.+))?$/i;
/** Go writes a zone's name after its offset, and JavaScript writes GMT before it. */
const CLOCK =
  /^(\d\d?):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?(?: ?([AP])M)? ?(Z|UTC|GMT|[A-Z]{2,3}T)?(?:([+-]\d\d):?(\d\d)?(?: [A-Z]{3,5})?)?$/i;
/** The names of zones that mean only one offset. CST, IST and BST do not. */
const ZONES: Readonly<Record<string, string>> = {
  Z: "Z",
  UTC: "Z",
  GMT: "Z",
  WET: "Z",
  CET: "+01:00",
  CEST: "+02:00",
  EET: "+02:00",
  EEST: "+03:00",
  EST: "-05:00",
  EDT: "-04:00",
  MST: "-07:00",
  MDT: "-06:00",
  PST: "-08:00",
  PDT: "-07:00",
  JST: "+09:00",
};
const MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec";
/** A weekday before a date, and after it a zone's long name or Go's monotonic clock. */
const EXTRAS =
  /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +|\[[^\]]*\]$| \([^)]*\)$| m=[+-][\d.]+$/gi;

/** Other spellings of a date, each with what makes it one that has the year first. */
const SPELLINGS: readonly (readonly [RegExp, string])[] = [
  [/^(\d\d?)[ /-]([a-z]{3})[a-z]*[ /-](\d{4}),?[ :]/i, "$3-$2-$1 "], // 04/Mar/2026:10:00:00
  [/^([a-z]{3})[a-z]* +(\d\d?),? (\d{4}),? /i, "$3-$1-$2 "], // Mar 4, 2026 10:00:00
  [/^([a-z]{3}) +(\d\d?) (.+) (\d{4})$/i, "$4-$1-$2 $3"], // Mar  4 10:00:00 2026
  [/^(\d{4})(\d\d)(\d\d)[T -](\d\d):?(\d\d):?(\d\d)/, "$1-$2-$3 $4:$5:$6"], // 20260304T100000
  // A day and a month are told apart only if one is over 12, or they are the same.
  [/^(1[3-9]|[23]\d)[-/.](\d\d?)[-/.](\d{4}),?/, "$3-$2-$1"],
  [/^(\d\d?)[-/.](1[3-9]|[23]\d|\1)[-/.](\d{4}),?/, "$3-$1-$2"],
];

/** Tells seconds from milliseconds and finer units by the size, which holds from 1973 on. */
function fromEpoch(count: number): number {
  const size = Math.abs(count);
  if (size < 1e11) return Math.round(count * 1000);
  return size < 1e14 ? count : Math.floor(count / (size < 1e17 ? 1e3 : 1e6));
}

function withYearFirst(text: string): string {
  const bare = text.replace(EXTRAS, "");
  const [pattern, order] = SPELLINGS.find(([pattern]) => pattern.test(bare)) ?? [];
  return (pattern ? bare.replace(pattern, order!) : bare).replace(
    /(?<=^\d{4}-)[a-z]{3}(?=-)/i,
    (month) => String(MONTHS.split(" ").indexOf(month.toLowerCase()) + 1),
  );
}

/** A date with its year first. With no zone it is local. */
function fromDate(text: string): number {
  const [, year, month = "", day = "", clock = "00:00"] = DATE.exec(text) ?? [];
  const parts = year && CLOCK.exec(clock);
  const date = `${year}-${month.padStart(2, "0")}-${day.padStart(2, "0")}`;
  // An engine would take the 30th of February for a day in March.
  if (!parts || new Date(date).getUTCDate() !== Number(day)) return NaN;
  const [, given, minute, second = "00", fraction = "", half, name, zoneHour, zoneMinute = "00"] =
    parts;
  const hour = half ? Number(given) % 12 + (/p/i.test(half) ? 12 : 0) : given;
  const zone = zoneHour ? `${zoneHour}:${zoneMinute}` : name && ZONES[name.toUpperCase()];
  if (name && !zone) return NaN;
  const ms = fraction.padEnd(3, "0").slice(0, 3);
  return Date.parse(
    `${date}T${String(hour).padStart(2, "0")}:${minute}:${second}.${ms}${zone ?? ""}`,
  );
}

/** The digits of the last ISO time's date, and when that day began. Most records share it with the one before. */
const lastDay = { digits: NaN, time: NaN };

const twoDigits = (text: string, at: number): number =>
  10 * unitAt(text, at) + unitAt(text, at + 1) - 11 * 0x30;

/** The time of the {@linkcode ISO} text that starts at `at`. This is several times as fast as `Date.parse`. */
export function isoTimeAt(text: string, at: number): number {
  const digits = twoDigits(text, at) * 1e6 + twoDigits(text, at + 2) * 1e4 +
    twoDigits(text, at + 5) * 100 + twoDigits(text, at + 8);
  if (digits !== lastDay.digits) {
    Object.assign(lastDay, { digits, time: Date.parse(text.slice(at, at + 10)) });
  }
  const seconds = twoDigits(text, at + 11) * 3600 + twoDigits(text, at + 14) * 60 +
    twoDigits(text, at + 17);
  return lastDay.time + seconds * 1000 + twoDigits(text, at + 20) * 10 + unitAt(text, at + 22) -
    0x30;
}

function fromText(text: string): number {
  if (ISO.test(text)) return isoTimeAt(text, 0);
  if (/^20\d{12}$/.test(text)) return fromText(`${text.slice(0, 8)}T${text.slice(8)}`);
  if (/^\d{9,}(\.\d+)?$/.test(text)) return fromEpoch(Number(text));
  if (text.length > 100) return NaN;
  const time = fromDate(text.trim());
  return Number.isNaN(time) ? fromDate(withYearFirst(text.trim())) : time;
}

/** The times of protobuf, log4j and MongoDB. */
function fromObject(time: Struct): number {
  const seconds = time.get("seconds") ?? time.get("epochSecond");
  if (seconds === undefined) return readTime(time.get("$date") ?? time.get("$numberLong")) ?? NaN;
  const nanos = time.get("nanos") ?? time.get("nanoOfSecond") ?? 0;
  return Number(seconds) * 1e3 + Math.floor(Number(nanos) / 1e6);
}

/** The epoch milliseconds for a record's time. */
export function readTime(value: Value | undefined): number | undefined {
  let time = NaN;
  if (typeof value === "string") time = fromText(value);
  else if (typeof value === "number") time = fromEpoch(value);
  else if (value instanceof Struct) time = fromObject(value);
  return Math.abs(time) <= LAST_TIME ? time : undefined;
}

/** The local date of a time, as `2026-01-02`. */
export function localDate(time: number): string {
  const date = new Date(time);
  const [month, day] = [date.getMonth() + 1, date.getDate()].map((n) => String(n).padStart(2, "0"));
  return `${String(date.getFullYear()).padStart(4, "0")}-${month}-${day}`;
}

/** What {@linkcode readMoment} takes, for an error message. */
export const MOMENTS = 'a duration such as "1h", or a time such as "2026-01-02 14:30" or "14:30"';

/** The time that a person means by a date, a time of day today, or a duration before `now`. */
export function readMoment(typed: string, now: number): number | undefined {
  const text = typed.trim().replace(/\s+ago$/i, "");
  const ago = isBare(text) ? NaN : parseDuration(text);
  if (ago >= 0) return now - ago;
  return readTime(CLOCK.test(text) ? `${localDate(now)} ${text}` : text);
}
