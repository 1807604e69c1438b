/** Finds the secrets that text shows by their shape, or by their place in a URL. */

import { indexFrom, isRandom, type Secret } from "./secret.ts";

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

const USER_END = /[\s:/?#"[]/g;
/** A password that nobody escaped can hold a `/`, but the search never runs into the next URL. */
const PASSWORD_END = /[\s"@]|:\/\//g;
const HOST_END = /[\s"@/?#]/g;
/** A long user name with a digit, and with no real password, is a token. */
const TOKEN_AS_USER = /(?=[\w-]{0,200}\d)[\w-]{16,200}(?=(?::|:x|:x-oauth-basic)?@)/y;
/** The password of a URL that is a parameter's value, as in `?to=https%3A%2F%2Fada%3Apw%40host`. */
const ENCODED_PASSWORD = new RegExp(
  // The user, unless a port follows the colon.
  "(%3A%2F%2F(?:[\\w.~-]|%25|%2B|%40){0,200}%3A)(?!\\d{1,5}%(?:2[3CF]|3F))" +
    // Up to a space, a quote or the next URL. An `@` is a part of it if another comes before the host ends.
    "((?:[\\w.~!*'()-]|%(?!2[02]|40|3A%2F%2F)){1,500}(?:%40[\\w.~-]{0,100}){0,8})%40",
  "gi",
);
const PORT = /^\d{1,5}[/?#,]/;

/** A word that says that a link works for whoever has it, as in `/password/reset/…`. */
const LINK_WORDS =
  "reset|verify|verification|confirm(?:ation)?|invit(?:e|ation)s?|activat(?:e|ion)|" +
  "recover(?:y)?|unlock|unsubscribe|magic|password|token";
const LINK_WORD = new RegExp(`(?:^|[._-])(?:${LINK_WORDS})(?:$|[._-])`, "i");
const ANY_LINK_WORD = new RegExp(LINK_WORDS, "i");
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
  SERVICE_PATH.lastIndex = 0;
  for (let match; (match = SERVICE_PATH.exec(text));) {
    const { 0: whole, 1: slack, 2: other, index } = match;
    found.push({ start: index + (slack ?? other!).length, end: index + whole.length });
  }
  // Many paths have a long id, and few have such a word.
  if (!ANY_LINK_WORD.test(text)) return;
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
  if (text.includes("%40")) {
    for (const { 1: lead, 2: password, index } of text.matchAll(ENCODED_PASSWORD)) {
      found.push({ start: index + lead!.length, end: index + lead!.length + password!.length });
    }
  }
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
