/**
 * Sends the context's headers to chosen origins only. `fetch` would pass them on to wherever a
 * redirect leads, so redirects from those origins are followed here, by the Fetch standard's rules.
 */

import { parseUrl } from "../../internal/addresses.ts";
import { contextHeaders } from "./context_headers.ts";

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

const REDIRECTS = [301, 302, 303, 307, 308];
const MOST_REDIRECTS = 20;
const BODY_HEADERS = /^content-(?:encoding|language|length|location|type)$/;
const ORIGIN_HEADERS = /^(?:(?:proxy-)?authorization|cookie|host)$/;

function without(headers: Headers, names: RegExp): Headers {
  return new Headers([...headers].filter(([name]) => !names.test(name)));
}

/** `headers` and the context's. A call that sets its own `traceparent` also owns the `tracestate`. */
function withContext(headers: Headers, context: Record<string, string>): Headers {
  const all = new Headers(headers);
  for (const [name, value] of Object.entries(context)) {
    const isTaken = headers.has(name) || (name === "tracestate" && headers.has("traceparent"));
    if (!isTaken) all.set(name, value);
  }
  return all;
}

/** The members of `init` as a plain object. It may inherit them, as a `Request` in its place does. */
function membersOf(init: RequestInit | undefined): RequestInit {
  const members: Record<string, unknown> = {};
  for (const key in init) members[key] = init[key as keyof RequestInit];
  return members;
}

function isStream(body: unknown): boolean {
  return body instanceof ReadableStream || Symbol.asyncIterator in Object(body);
}

function refuse(reason: string): never {
  throw new TypeError(`Cannot follow a redirect: ${reason}`);
}

/** Calls `send`, with `contextHeaders()` added for as long as the call stays within `origins`. */
export async function fetchWithContext(
  send: Fetch,
  origins: ReadonlySet<string>,
  input: string | URL | Request,
  init: RequestInit | undefined,
): Promise<Response> {
  const request = typeof input === "object" && "url" in input ? input : undefined;
  let url = origins.size > 0 ? parseUrl(String(request?.url ?? input)) : undefined;
  const context = url && origins.has(url.origin) ? contextHeaders() : {};
  if (!url || Object.keys(context).length === 0) return await send(input, init);

  init = membersOf(init);
  let headers = new Headers(init.headers ?? request?.headers);
  const first = { ...init, headers: withContext(headers, context) };
  if ((init.redirect ?? request?.redirect ?? "follow") !== "follow") {
    return await send(input, first);
  }

  let method = init.method ?? request?.method ?? "GET";
  let body = init.body;
  let spare = request?.body && !body ? request.clone() : undefined;
  const signal = init.signal === undefined ? request?.signal : init.signal;
  let response = await send(input, { ...first, redirect: "manual" });

  for (let count = 1;; count++) {
    const { status } = response;
    const location = REDIRECTS.includes(status) && response.headers.get("location");
    if (!location) return response;
    response.body?.cancel().catch(() => {});
    const next = parseUrl(location, url);
    if (!next || !/^https?:$/.test(next.protocol)) refuse("its location is no HTTP address");
    if (count > MOST_REDIRECTS) refuse("there are too many");

    if (status === 303 ? !/^(GET|HEAD)$/i.test(method) : status < 303 && /^POST$/i.test(method)) {
      [method, body, headers] = ["GET", undefined, without(headers, BODY_HEADERS)];
    } else if (spare) body = await spare.arrayBuffer();
    else if (isStream(body)) refuse("the body was a stream, which cannot be sent again");
    if (next.origin !== url.origin) headers = without(headers, ORIGIN_HEADERS);
    [url, spare] = [next, undefined];

    const sent = origins.has(url.origin) ? withContext(headers, context) : headers;
    response = await send(url.href, {
      ...init,
      method,
      body,
      signal,
      headers: sent,
      redirect: "manual",
    });
    Object.defineProperty(response, "redirected", { value: true, configurable: true });
  }
}
