import { indexFrom, type Secret } from "./masking.ts";

const USER_END = /[\s:/?#"[]/g;
/** A password that nobody escaped can hold a `/`, but the search never runs into the next URL. */
const PASSWORD_END = /[\s"@]|:\/\//g;
const HOST_END = /[\s"@/?#]/g;
/** A long user name with a digit, and with no real password, is a token. */
const TOKEN_AS_USER = /(?=[\w-]{0,200}\d)[\w-]{16,200}(?=(?::|:x|:x-oauth-basic)?@)/y;
const PORT = /^\d{1,5}[/?#,]/;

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
    // After a port, an `@` belongs to a query, or to the path of a web address.
    const mayFollowPort = text.slice(start, end).includes("=") ||
      /(?:^|http|ws)s?:?$/i.test(text.slice(Math.max(0, at - 6), at));
    if (mayFollowPort && PORT.test(text.slice(start, start + 6))) continue;
    for (let next; text[next = indexFrom(text, HOST_END, end + 1)] === "@";) end = next;
    found.push({ start, end });
  }
}
