/** Levels and times, as loggers write them and people type them. */

import { LAST_TIME } from "../record/entry.ts";
import { DEBUG, ERROR, FATAL, INFO, TRACE, WARN } from "../record/level.ts";
import { Struct, type Value } from "../record/value.ts";
import { isBare, parseDuration } from "../support/units.ts";

const RANKS: ReadonlyMap<string, number> = /* @__PURE__ */ new Map(
  /* @__PURE__ */ [
    "trace trc silly finest finer",
    "debug dbg verbose fine",
    "info inf information informational notice http default",
    "warn wrn warning",
    "error err severe",
    "fatal ftl critical crit alert emergency emerg panic dpanic",
  ].flatMap((names, rank) => names.split(" ").map((name) => [name, rank] as const)),
);
const SYSLOG_RANKS = [FATAL, FATAL, FATAL, ERROR, WARN, INFO, INFO, DEBUG];

/** The rank for a level's name, for pino's number from 10 to 99, or for syslog's below that. */
export function readRank(value: Value | undefined): number | undefined {
  if (typeof value === "string") {
    if (isBare(value)) return readRank(Number(value));
    return RANKS.get(value) ?? RANKS.get(value.trim().toLowerCase());
  }
  if (typeof value !== "number" || value >= 100) return undefined;
  return value < 10 ? SYSLOG_RANKS[value] : Math.min(TRACE + Math.floor(value / 10) - 1, FATAL);
}

const ISO = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$/;
const DATE = /^(\d{4}|[+-]\d{6})[-/](\d\d)[-/](\d\d)(?:[T ](.+))?$/i;
/** Go writes a zone's name after its offset. */
const CLOCK =
  /^(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:(Z|UTC)|([+-]\d\d):?(\d\d)?(?: [A-Z]{3,5})?)?$/i;

/** Tells seconds from milliseconds and finer units by the size, which holds from 1973 on. */
function fromEpoch(count: number): number {
  const size = Math.abs(count);
  if (size < 1e11) return Math.round(count * 1000);
  return size < 1e14 ? count : Math.floor(count / (size < 1e17 ? 1e3 : 1e6));
}

/** A date with its year first, since no other order can be told for sure. With no zone it is local. */
function fromDate(text: string): number {
  const [, year, month, day, clock = "00:00"] = DATE.exec(text) ?? [];
  const parts = year && CLOCK.exec(clock);
  // An engine would take the 30th of February for a day in March.
  if (!parts || new Date(`${year}-${month}-${day}`).getUTCDate() !== Number(day)) return NaN;
  const [, hour, minute, second = "00", fraction = "", utc, zoneHour, zoneMinute = "00"] = parts;
  const zone = utc ? "Z" : zoneHour ? `${zoneHour}:${zoneMinute}` : "";
  const time = `${hour!.padStart(2, "0")}:${minute}:${second}.${
    fraction.padEnd(3, "0").slice(0, 3)
  }`;
  return Date.parse(`${year}-${month}-${day}T${time}${zone}`);
}

/** The epoch milliseconds for a record's time. */
export function readTime(value: Value | undefined): number | undefined {
  let time = NaN;
  if (typeof value === "number") time = fromEpoch(value);
  else if (value instanceof Struct) {
    time = Number(value.get("seconds")) * 1e3 + Math.floor(Number(value.get("nanos") ?? 0) / 1e6);
  } else if (typeof value === "string") {
    if (ISO.test(value)) time = Date.parse(value);
    else time = /^\d{9,}(\.\d+)?$/.test(value) ? fromEpoch(Number(value)) : fromDate(value.trim());
  }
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
