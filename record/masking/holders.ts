/** Ordinary objects that turn out to hold a request's credentials, and so are always masked. */

import { isHttpMessage } from "../summaries.ts";
import { Struct, type Value } from "../value.ts";
import { credentials, shortened } from "./credentials.ts";
import { isCredentialName } from "./names.ts";

/** Keys such as `headers`, `rawHeaders`, `response_headers` and Node's `headersDistinct`. */
const HEADERS = /headers?(?:distinct)?$/i;
/** The other parts of a request, in the options of `fetch` and of HTTP clients. */
const OF_REQUEST = /^(?:url|query|params|searchParams|body|json|data|auth|password)$/;
const MAY_HOLD_HEADERS = /headers?(?:distinct)?$|^(?:user-agent|set-cookie)$/i;

function suggestsHeaders(key: string): boolean {
  return MAY_HOLD_HEADERS.test(key);
}

/** Masks the credentials in the headers that `copy` has or is, and in what describes their request. */
export function maskHeaders(copy: Struct): Struct {
  // Every object comes here, so this function has no closure, for which each call would allocate.
  const mayHold = copy.shape.mayHoldHeaders ??= copy.keys.some(suggestsHeaders);
  return mayHold ? maskHolder(copy) : copy;
}

function maskHolder(copy: Struct): Struct {
  const has = (key: string): boolean => copy.keys.includes(key);
  const isAllHeaders = has("set-cookie") || (has("user-agent") && has("host"));
  const isAxiosConfig = has("headers") && has("transformRequest");
  if (isAllHeaders || isAxiosConfig) return credentials().fields(copy);
  const isRequest = has("headers") && has("method");
  return copy.map((value, key) => {
    // A `header` that is a list or a text is more often a table's or a page's.
    const isHeaders = HEADERS.test(key) &&
      (value instanceof Struct || !/header$/i.test(key) || isCredentialName(key));
    if (!isHeaders && !(isRequest && OF_REQUEST.test(key))) return value;
    // The key is judged too, since it may be one such as `authorizationHeader`.
    return credentials().fields(Struct.of([[key, value]])).values[0]!;
  });
}

/**
 * Treats the `copy` of an ordinary object as a summary, if `source` turns out to be Elysia's context
 * or the response of a client such as axios or undici.
 */
export function maskIfRequestLike(source: object, copy: Struct): Struct {
  const has = (key: string): boolean => copy.keys.includes(key);
  const hasRequest = isHttpMessage(Object.getOwnPropertyDescriptor(source, "request")?.value);
  const set = copy.get("set");
  if (hasRequest && has("store") && set instanceof Struct) {
    const response = credentials().fields(set.without("cookie"));
    return Struct.of([["request", copy.get("request")], ["response", response]]);
  }
  if (!has("headers") || !(hasRequest || has("statusCode"))) return copy;
  return credentials().fields(copy.map((value, key) => shortened(key, value) as Value));
}
