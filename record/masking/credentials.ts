/** The built-in rules. Errors, URLs, headers and requests get them even with `redactCredentials: false`. */

import { detach, head } from "../../internal/text.ts";
import { readEach } from "../properties.ts";
import { Redactor } from "./redactor.ts";

/** A failed call's body can be any size, and its start is enough to know it by. */
const LONGEST_BODY = 1024;

let redactor: Redactor | undefined;

/** Masks credentials. */
export function credentials(): Redactor {
  return redactor ??= new Redactor({ keys: [], texts: [], credentials: true });
}

/** Masks the credentials in a URL, or in a path with a query. */
export function maskUrl(url: string): string {
  return credentials().text(url);
}

/** Masks the credentials in bytes that are text, as the raw packet on an HTTP parser's error is. */
export function maskBytes(bytes: Uint8Array): Uint8Array {
  const text = new TextDecoder().decode(bytes);
  const masked = credentials().text(text);
  return masked === text ? bytes : new TextEncoder().encode(masked);
}

/** As `readEach`, but a long `body` or `data` is cut. */
export function readWithShortBodies(source: object, keys: readonly string[]): unknown[] {
  return readEach(source, keys).map((value, index) => shortened(keys[index]!, value));
}

/** A property's value, cut if it is a long body. */
export function shortened(key: string, value: unknown): unknown {
  if (key !== "body" && key !== "data") return value;
  if (ArrayBuffer.isView(value) && value.byteLength > LONGEST_BODY) {
    return `[${value.byteLength} bytes]`;
  }
  if (typeof value !== "string" || value.length <= LONGEST_BODY) return value;
  // Half of a secret would match no rule, so the cut avoids the middle of a word or a URL.
  const wordStart = value.slice(0, LONGEST_BODY + 1).search(/[\s"&,][^\s"&,]*$/) + 1;
  const kept = head(value, Math.min(wordStart || LONGEST_BODY, LONGEST_BODY));
  return detach(`${kept}[Truncated: ${value.length - kept.length} more characters]`);
}
