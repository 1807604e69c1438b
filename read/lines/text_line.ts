/** Lines of plain text, and the time and the level that they start with. */

import { withoutStyles } from "../../internal/text.ts";
import { INFO } from "../../record/level.ts";
import { type Parts, TEXT } from "../read_entry.ts";
import { readRank, readTime } from "../spellings.ts";

/** A clock with any words of a date before it, or the epoch seconds of zap. */
const TIME =
  /^\[?((?:[\w,/.-]{1,11}[ T:_]{1,2}){0,4}?\d\d?:\d\d:\d\d(?:[.,:]\d{1,9})?(?: [AP]M)?(?: ?(?:Z|UTC|GMT|(?!(?:AL|TE|PO|HO)[A-Z]T)[A-Z]{1,3}[DES]T)\b)?(?: ?[+-]\d\d(?::?\d\d)?\b)?(?: \d{4}(?=\]))?|\d{10}(?:\.\d+)?(?=\t)|\d\.\d+e\+09)\]?/;
/** The access logs of Apache and nginx have their time after the client's address. */
const ACCESS_TIME = /^\S{1,45} \S{1,64} \S{1,64} \[(\d\d\/\w{3}\/\d{4}:[\d:]{8} [+-]\d{4})\]/;
/** The separators before a word, and that word, which may be anything in brackets. */
const WORD = /([\s|:-]*)(\[[^\]]{0,100}\]|\([^)]{0,100}\)|[^\s|:\]]{1,100})([:\]]?)/y;
/** So many words may stand before the level, such as a thread, a logger and a process id. */
const MOST_WORDS = 5;

/** The level that a word names. In a sentence, `error` is only a word, so it must stand out. */
function rankOf(word: string, before: string, after: string, isFirst: boolean): number | undefined {
  word = word.replace(/\/[\w-]+$/, ""); // Celery adds its process.
  if (word === "LOG") return INFO; // Postgres
  const name = /[a-z]+(?= *\]?$)/i.exec(word)?.[0] ?? "";
  const isAlone = /^(?:\[(?:\w+:)? *|level=)?$/.test(word.slice(0, word.lastIndexOf(name))) ||
    (/^\w+\.[A-Z]+$/.test(word) && isFirst);
  const standsOut = name === name.toUpperCase() || /^(\[|level=)/.test(word) || before === "\t" ||
    (after === ":" && name === name.toLowerCase());
  return isAlone && standsOut && !/^(http|default)$/i.test(name) ? readRank(name) : undefined;
}

/** Finds a level among the first `most` words of `text`, and gives it with the rest of the text. */
function takeLevel(text: string, most: number): [number | undefined, string] {
  let plainWords = 0;
  WORD.lastIndex = 0;
  for (let count = 0, match; count < most && plainWords < 2 && (match = WORD.exec(text)); count++) {
    const [, before, word, after] = match as unknown as [string, string, string, string];
    const rank = rankOf(word, before, after, count === 0);
    if (rank !== undefined) {
      const rest = text.slice(WORD.lastIndex).replace(/^\s*(?:[|-] )?\s*/, "");
      return [rank, `${text.slice(0, match.index).replace(/^[\s|-]+/, "")} ${rest}`.trim()];
    }
    if (/^[a-z]+$/i.test(word)) plainWords++;
  }
  return [undefined, text];
}

/** Takes a time off the start of `text`. One that is only a clock, or could be two dates, gives no time. */
function takeTime(text: string): [number | undefined, string] | undefined {
  const [found, given] = TIME.exec(text) ?? [];
  if (!found) return undefined;
  const time = readTime(given!.includes("e+") ? Number(given) : given);
  return time !== undefined || !/^[^:]*[a-z]{3}/i.test(given!)
    ? [time, text.slice(found.length)]
    : undefined;
}

/** What a line of text says, if it starts with a time or a level. A wrapper may have taken its time off. */
export function readTextLine(content: string, hadTime: boolean): Parts | undefined {
  // Ruby writes `E, [time #pid]`.
  const text = withoutStyles(content).replace(/^[A-Z], \[(\S{19,40}) #\d+\] +/, "$1 ");
  // consola pads its level with spaces, and any other indented line goes on from an earlier one.
  if (/^\s/.test(text) && !hadTime && !/^ [A-Z]{4,7} {2}/.test(text)) return undefined;
  const [, initial] = /^([DIWEF])\d{4} \d\d:\d\d:/.exec(text) ?? []; // klog, whose dates have no year
  if (initial) {
    return { time: undefined, rank: "TDIWEF".indexOf(initial), message: undefined, fields: TEXT };
  }
  let [time, rest] = takeTime(text) ?? [undefined, text];
  const isTimed = hadTime || rest !== text || /^\w+=/.test(text);
  const [rank, message] = takeLevel(rest, isTimed && !/^\s+at /.test(rest) ? MOST_WORDS : 1);
  if (rest === text && rank !== undefined) [time, rest] = takeTime(message) ?? [undefined, message];
  else rest = message;
  time ??= readTime(ACCESS_TIME.exec(text)?.[1]);
  if (time === undefined && rank === undefined) return undefined;
  return { time, rank, message: rank === undefined ? undefined : rest.trim(), fields: TEXT };
}
