/** The secrets in a URL that have no name: its password, and a token in its path. */

import { indexFrom, type Secret } from "./masking.ts";
import { isRandom } from "./random_text.ts";

const USER_END = /[\s:/?#"[]/g;
/** A password that nobody escaped can hold a `/`, but the search never runs into the next URL. */
const PASSWORD_END = /[\s"@]|:\/\//g;
const HOST_END = /[\s"@/?#]/g;
/** A long user name with a digit, and with no real password, is a token. */
const TOKEN_AS_USER = /(?=[\w-]{0,200}\d)[\w-]{16,200}(?=(?::|:x|:x-oauth-basic)?@)/y;
const PORT = /^\d{1,5}[/?#,]/;

/** A word that says that a link works for whoever has it, as in `/password/reset/…`. */
const LINK_WORDS =
  "reset|verify|verification|confirm(?:ation)?|invit(?:e|ation)s?|activat(?:e|ion)|" +
  "recover(?:y)?|unlock|unsubscribe|magic|password|token";
const LINK_WORD = new RegExp(`(?:^|[._-])(?:${LINK_WORDS})(?:$|[._-])`, "i");
/** A segment, and the one or two after it, which the search does not use up. */
const SEGMENTS = /\/([\w.-]{4,64})(?=\/([\w.~%=+:$-]+)(?:\/([\w.~%=+:$-]+))?)/g;
/** The same in a path that is a parameter's value, as in `?next=%2Freset%2F…`. */
const ENCODED_SEGMENTS = /%2F([\w.-]{4,64})(?=%2F([\w.~-]+))/gi;
/** What comes before the secret in the URL of a Slack or Discord webhook, or of a Telegram bot. */
const SERVICE_PATH =
  /(hooks\.slack(?:-gov)?\.com\/\w{1,20}\/|\/services\/(?=T[A-Z\d]{2,20}\/B[A-Z\d]{2,20}\/))[\w/-]+|(\/api\/(?:v\d{1,2}\/)?webhooks\/\d{17,20}\/|\/bot\d{1,20}(?::|%3A))[\w-]{20,}/g;

/** Text with a token in a path matches this quicker pattern. */
export const MAY_HAVE_PATH_TOKEN = /[/%][\w.~%=+:$-]{16}|\/services\/T/;

function* segmentsIn(text: string): Iterable<RegExpExecArray> {
  yield* text.matchAll(SEGMENTS);
  if (text.includes("%2")) yield* text.matchAll(ENCODED_SEGMENTS);
}

/** Finds the tokens in the paths of the URLs in `text`. An id in an ordinary path is not one. */
export function findPathTokens(text: string, found: Secret[]): void {
  for (const { 0: whole, 1: slack, 2: other, index } of text.matchAll(SERVICE_PATH)) {
    found.push({ start: index + (slack ?? other!).length, end: index + whole.length });
  }
  for (const { 0: lead, 1: segment, 2: next = "", 3: last, index } of segmentsIn(text)) {
    if (!LINK_WORD.test(segment!.replace(/[a-z](?=[A-Z])/g, "$&-"))) continue;
    const start = index + lead.length + (lead.startsWith("/") ? "/" : "%2F").length;
    if (isRandom(next)) found.push({ start, end: start + next.length });
    // Django and Laravel put the user's id between the word and the token.
    if (last && isRandom(last) && !/^[a-z-]+$/.test(next)) {
      const lastStart = start + next.length + 1;
      found.push({ start: lastStart, end: lastStart + last.length });
    }
  }
}

/** Finds the password of each URL in `text`. */
export function findUrlPasswords(text: string, found: Secret[]): void {
  if (!text.includes("@")) return;
  for (let at = text.indexOf("//"); at >= 0; at = text.indexOf("//", at + 1)) {
    if (text[at + 2] === "/" || (at > 0 && !' \t\n":'.includes(text[at - 1]!))) continue;
    TOKEN_AS_USER.lastIndex = at + 2;
    if (TOKEN_AS_USER.test(text)) found.push({ start: at + 2, end: TOKEN_AS_USER.lastIndex });
    const colon = indexFrom(text, USER_END, at + 2);
    if (text[colon] !== ":") continue;
    const start = colon + 1;
    let end = indexFrom(text, PASSWORD_END, start);
    if (text[end] !== "@") continue;
    // After a port, an `@` belongs to a query, to the path of a web address, or to an image's digest.
    const mayFollowPort = text.slice(start, end).includes("=") ||
      /(?:^|http|ws)s?:?$/i.test(text.slice(Math.max(0, at - 6), at)) ||
      text.startsWith("@sha256:", end);
    if (mayFollowPort && PORT.test(text.slice(start, start + 6))) continue;
    for (let next; text[next = indexFrom(text, HOST_END, end + 1)] === "@";) end = next;
    found.push({ start, end });
  }
}
