/** A secret in a text, its mask, and what makes a text look like one. */

/** What stands in a secret's place. */
export const REDACTED = "[Redacted]";

/** Where a secret lies in a text. `quote` goes around its mask, to keep JSON well formed. */
export interface Secret {
  readonly start: number;
  readonly end: number;
  readonly quote?: string;
}

/** Puts one mask in the place of each of `secrets`, and of each run of them that overlap. */
export function mask(text: string, secrets: Secret[]): string {
  if (secrets.length === 0) return text;
  let masked = "";
  let copied = 0;
  for (const { start, end, quote = "" } of secrets.sort((a, b) => a.start - b.start)) {
    if (start > copied || !masked) masked += text.slice(copied, start) + quote + REDACTED + quote;
    copied = Math.max(copied, end);
  }
  return masked + text.slice(copied);
}

/** Where the global pattern `stop` next matches, or else the text's end. */
export function indexFrom(text: string, stop: RegExp, from: number): number {
  stop.lastIndex = from;
  return stop.exec(text)?.index ?? text.length;
}

const SHORTEST_TOKEN = 16;
/** A token shows itself within this many characters, which bounds the work. */
const LONGEST_LOOK = 256;
/** Text is random if this many of its characters lie in parts that nobody could read. */
const UNREADABLE_CHARACTERS = 10;

const HEX_OR_UUID = /[\da-f]{16}|[\da-f]{8}(?:-[\da-f]{4}){3}/i;
/** A file's name, perhaps with a line and a column, is no token however random its stem. */
const FILE_NAME = /\.[a-z]{2,4}(?::\d+){0,2}$/;
const SEPARATORS = /%[\dA-F]{2}|[^a-z\d]/i;
const WORDS = /[A-Z]?[a-z]+|[A-Z]+(?![a-z])/g;
const ONE_SHORT_NUMBER = /^\D*\d{0,8}\D*$/;
const UNSPEAKABLE = /[^aeiouy]{5}|q[^u]|.{21}/i;

/** Whether letters and digits are a few words and at most one number, as `userProfile2` is. */
function isReadable(part: string): boolean {
  const words = part.match(WORDS) ?? [];
  const shortWords = words.filter((word) => word.length < 3 || !/[aeiouy]/i.test(word));
  return ONE_SHORT_NUMBER.test(part) && shortWords.length <= 1 &&
    !words.some((word) => UNSPEAKABLE.test(word));
}

/** Whether `text` is long and random enough to be a token. An id such as a UUID is that too. */
export function isRandom(text: string): boolean {
  if (text.length < SHORTEST_TOKEN || FILE_NAME.test(text.slice(-24))) return false;
  const start = text.slice(0, LONGEST_LOOK);
  if (HEX_OR_UUID.test(start)) return true;
  const unreadable = start.split(SEPARATORS).filter((part) => !isReadable(part));
  return unreadable.join("").length >= UNREADABLE_CHARACTERS;
}
