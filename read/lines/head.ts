/**
 * Most lines start with their time and their level. Such a line is one record, with that time and level and
 * with its values as they are written, whatever comes before or after it. The shortcuts rely on that.
 */

import { unitAt } from "../../internal/text.ts";
import { LEVELS } from "../../record/level.ts";
import type { Parts } from "../read_entry.ts";
import { isoTimeAt, readRank, readTime } from "../spellings.ts";

/** The time and the level at the start of a line. */
export interface Head {
  readonly time: number;
  readonly rank: number;
  /** How many characters at the start of the line are known to be whole members of a JSON object. */
  readonly checked?: number;
}

/** Gives as much of a line's record as is needed, unless the line must be parsed for that. */
export type Skimmer = (line: string, head: Head) => Parts | undefined;

/** A month and a day that every year has. */
const DAY =
  "(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)";
const TIME = `\\d\\d\\d\\d-${DAY}T(?:[01]\\d|2[0-3]):[0-5]\\d:[0-5]\\d\\.\\d\\d\\dZ`;

/** Spillway's own JSON has its time and its level at fixed places, where they are quick to read. */
const OWN = new RegExp(`\\{"time":"${TIME}","level":"(?:${LEVELS.join("|")})",`, "y");
const [TIME_AT, LEVEL_AT] = [9, 44];
/** The first letters of the levels, in their order. */
const INITIALS = LEVELS.map((level) => level.charCodeAt(0));

const TIME_FIRST =
  /\{"(?:time|ts|@?timestamp)": ?"?([^"\\\n,]{9,40})"?,(?:"@version":"1",)? ?"level": ?"?(\w{1,12})"?[,}]/y;
const LEVEL_FIRST =
  /\{"level": ?"?(\w{1,12})"?, ?"(?:time|ts|timestamp)": ?"?([^"\\\n,]{9,40}?)"?[,}]/y;
const LOGFMT = /(?:time|ts)=([^\s"]{9,40}) level=(\w{1,12}) /y;

/** A level's name beats a number before it, and a record in an envelope's message beats the envelope. */
const MAY_OVERRULE = /[Ll]evel(?!":)|[^"][Ll]evel":|\{\\?"(?:time|ts|@)/;

/** The head of the line that starts at `at`, if it has one. */
export function headAt(text: string, at: number): Head | undefined {
  OWN.lastIndex = at;
  if (OWN.test(text)) {
    const rank = INITIALS.indexOf(unitAt(text, at + LEVEL_AT));
    return { time: isoTimeAt(text, at + TIME_AT), rank, checked: OWN.lastIndex - at - 1 };
  }
  const isLevelFirst = text.charCodeAt(at + 2) === 0x6c;
  const pattern = isLevelFirst ? LEVEL_FIRST : text.charCodeAt(at) === 0x7b ? TIME_FIRST : LOGFMT;
  pattern.lastIndex = at;
  const match = pattern.exec(text);
  if (!match) return undefined;
  // A numeric level after the time may be Python's, whose 40 is an error, where pino's is a warning.
  // Only the rest of the line can show which it is.
  if (isLevelFirst ? /^\d$/.test(match[1]!) : /^\d/.test(match[2]!)) return undefined;
  const end = text.indexOf("\n", pattern.lastIndex);
  const rest = text.slice(pattern.lastIndex, end < 0 ? undefined : end);
  if (pattern !== LOGFMT && MAY_OVERRULE.test(rest)) return undefined;
  const time = readTime(match[isLevelFirst ? 2 : 1]);
  const rank = readRank(match[isLevelFirst ? 1 : 2]);
  return time === undefined || rank === undefined ? undefined : { time, rank };
}
