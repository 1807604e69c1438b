/** Finds credentials that have no name before them, by what they look like. Time is linear. */

import type { Secret } from "./masking.ts";

/** A token is told from a word, as in "Bearer authentication", by a digit or by its length. */
const BEARER_TOKEN = /(?<=bearer )(?=[\w.~+/-]{20}|[\w.~+/-]{0,20}\d)[\w.~+/=-]+/gi;

/** How `Headers` quotes a value that it refuses, on Deno, Bun 1.3 and Node. The value can have any character. */
const REFUSED_HEADER = [
  ['Invalid header value: "', '"'],
  ["' has invalid value: '", "'"],
  ['Headers.append: "', '" is an invalid header value'],
  ['Headers.set: "', '" is an invalid header value'],
] as const;

/** The starts that issuers give their tokens: AWS, GitHub, GitLab, Google, npm, OpenAI, Slack, Stripe and others. */
const PREFIXES =
  "A[KS]IA(?=[A-Z\\d]{16}\\b)|gh[oprsu]_|github_pat_|AIza|ya29\\.(?:[a-z]\\.)?|GOCSPX-|" +
  "gl(?:pat|oas|dt|rtr?|cbt|ptt|ft|imt|agent|wt|soat|ffct)-|hf_(?=[A-Za-z]{34})|" +
  "npm_(?=[A-Za-z\\d]{36})|sk-(?=[\\w-]{0,40}[A-Z\\d])|xox[a-z]-|xapp-|[rs]k_(?:live|test)_|whsec_|SG\\.";

// Each alternative takes all that it has looked at, so the search never goes over a run twice.
const SHAPES = new RegExp(
  `(?:${PREFIXES})[\\w+/-]{10}[\\w+/.-]*|eyJ[\\w.-]*|[Bb]asic [\\w+/]{8}[\\w+/=]*|LS0tLS1CRUdJT[\\w+/=]*`,
  "g",
);
/** A token does not start in the middle of a word, but it may follow an escape such as `\n` or `%20`. */
const IN_WORD = /(?<!\\|%[\dA-F])[a-z\d]$/i;
const JWT = /^eyJ[\w-]{8,}\.[\w-]*\./;
/** "PRIVATE" in base64, at each of the three places where it can start. */
const ENCODED_PRIVATE = /UFJJVkFU|BSSVZBVE|QUklWQVRF/;
const PRIVATE_KEY = /-----BEGIN [A-Z\d ]{0,20}PRIVATE KEY/g;
/** Text with any of the shapes matches this quicker pattern. */
export const MAY_HAVE_TOKEN = /eyJ|asic |IA[A-Z\d]{16}|AIza|LS0t|PRIVATE|[_.-][\w+/-]{10}/;

/** Finds each match of a global pattern. */
export function findMatches(text: string, pattern: RegExp, found: Secret[]): void {
  for (const { 0: match, index } of text.matchAll(pattern)) {
    if (match) found.push({ start: index, end: index + match.length });
  }
}

/** Finds the credentials that errors are known to quote. */
export function findQuotedCredentials(text: string, found: Secret[]): void {
  if (/bearer /i.test(text)) findMatches(text, BEARER_TOKEN, found);
  if (!text.includes(" value")) return;
  for (const [opening, closing] of REFUSED_HEADER) {
    const start = text.indexOf(opening) + opening.length;
    const end = text.lastIndexOf(closing);
    if (start >= opening.length && end > start) found.push({ start, end });
  }
}

function isToken(match: string): boolean {
  if (match.startsWith("eyJ")) return JWT.test(match);
  if (match.startsWith("LS0t")) return ENCODED_PRIVATE.test(match.slice(0, 60));
  if (!match.startsWith("asic ", 1)) return true;
  // "Basic authentication" is prose. A credential is a user's name, a colon and a password, in base64.
  const start = match.slice(6, 206).replace(/[^a-z\d+/].*/i, "");
  return /^[ -~]*:/.test(atob(start.length % 4 === 1 ? start.slice(0, -1) : start));
}

/** Finds JWTs, private keys, and the tokens of well-known services. */
export function findTokens(text: string, found: Secret[]): void {
  SHAPES.lastIndex = 0;
  for (let match; (match = SHAPES.exec(text));) {
    const { 0: token, index } = match;
    if (IN_WORD.test(text.slice(Math.max(index - 3, 0), index)) || !isToken(token)) continue;
    // A full stop at the end belongs to the sentence.
    found.push({ start: index, end: index + token.length - Number(token.endsWith(".")) });
  }
  PRIVATE_KEY.lastIndex = 0;
  for (let match; (match = PRIVATE_KEY.exec(text));) {
    const footer = text.indexOf("-----END ", match.index);
    const close = footer < 0 ? -1 : text.indexOf("-----", footer + 5);
    found.push({
      start: match.index,
      end: PRIVATE_KEY.lastIndex = close < 0 ? text.length : close + 5,
    });
  }
}
