/**
 * Most lines start with their time and their level. Such a line is one record, with that time and level and
 * with its values as they are written, whatever comes before or after it. The shortcuts rely on that.
 */

import { LEVELS } from "../../record/level.ts";
import { ISO_TIME, isoTimeAt, readRank, readTime } from "../spellings.ts";

/** The time and the level at the start of a line. */
export interface Head {
  readonly time: number;
  readonly rank: number;
}

/** Says whether a line's head is all that is needed of it. */
export type SkipTest = (line: string, head: Head) => boolean;

/** Spillway's own JSON, whose parts are at fixed places. Reading them there halves the time of a search. */
const OWN = /* @__PURE__ */ new RegExp(
  `\\{"time":"${ISO_TIME}","level":"(?:${/* @__PURE__ */ LEVELS.join("|")})",`,
  "y",
);
const [TIME_AT, LEVEL_AT] = [9, 44];
/** The first letters of the levels, in their order. */
const INITIALS = /* @__PURE__ */ LEVELS.map((level) => level.charCodeAt(0));

const TIME_FIRST =
  /\{"(?:time|ts|@?timestamp)": ?"?([^"\\\n,]{9,40})"?,(?:"@version":"1",)? ?"level": ?"?(\w{1,12})"?[,}]/y;
const LEVEL_FIRST =
  /\{"level": ?"?(\w{1,12})"?, ?"(?:time|ts|timestamp)": ?"?([^"\\\n,]{9,40}?)"?[,}]/y;
const LOGFMT = /(?:time|ts)=([^\s"]{9,40}) level=(\w{1,12}) /y;

/** The head of the line that starts at `at`, if it has one. */
export function headAt(text: string, at: number): Head | undefined {
  OWN.lastIndex = at;
  const ownTime = OWN.test(text) ? isoTimeAt(text, at + TIME_AT) : NaN;
  if (!Number.isNaN(ownTime)) {
    return { time: ownTime, rank: INITIALS.indexOf(text.charCodeAt(at + LEVEL_AT)) };
  }
  const isLevelFirst = text.charCodeAt(at + 2) === 0x6c;
  const pattern = isLevelFirst ? LEVEL_FIRST : text.charCodeAt(at) === 0x7b ? TIME_FIRST : LOGFMT;
  pattern.lastIndex = at;
  const match = pattern.exec(text);
  if (!match) return undefined;
  // A numeric level after the time may be Python's, whose 40 is an error, where pino's is a warning.
  // Only the rest of the line can show which it is.
  if (!isLevelFirst && /^\d/.test(match[2]!)) return undefined;
  const time = readTime(match[isLevelFirst ? 2 : 1]);
  const rank = readRank(match[isLevelFirst ? 1 : 2]);
  return time === undefined || rank === undefined ? undefined : { time, rank };
}
