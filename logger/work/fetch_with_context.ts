/**
 * Sends the context's headers to chosen origins only. `fetch` would pass them on to wherever a redirect
 * leads, so redirects from those origins are followed here, by the Fetch standard's rules.
 */

import { parseUrl } from "../../internal/addresses.ts";
import {
  copyToResend,
  impliedType,
  mostRedirects,
  urlInLocation,
  urlToFollow,
} from "../../internal/runtime/redirects.ts";
import { contextHeaders } from "./context_headers.ts";

export type Fetch = (input: string | URL | Request, init?: RequestInit) => Promise<Response>;

const REDIRECTS = [301, 302, 303, 307, 308];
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

function requestIn(input: string | URL | Request): Request | undefined {
  return typeof input === "object" && "url" in input ? input : undefined;
}

/** The members of `init` as a plain object. It may inherit them. */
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

function locationOf(location: string, from: URL): URL {
  const url = parseUrl(urlInLocation(location), from);
  if (!url || !/^https?:$/.test(url.protocol)) refuse("its location is no HTTP address");
  return urlToFollow(url, from);
}

/** Makes `response` and its copies say that a redirect has led to them. */
function asRedirected(response: Response): Response {
  const { clone } = response;
  return Object.defineProperties(response, {
    redirected: { value: true, configurable: true },
    clone: { value: () => asRedirected(clone.call(response)), configurable: true, writable: true },
  });
}

/** Has the runtime check a response's body against `integrity`, if it does that at all. */
async function checkIntegrity(send: Fetch, response: Response, integrity: string): Promise<void> {
  const url = URL.createObjectURL(await response.clone().blob());
  await send(url, { integrity }).finally(() => URL.revokeObjectURL(url));
}

/** Calls `send`, with `contextHeaders()` added for as long as the call stays within `origins`. */
export async function fetchWithContext(
  send: Fetch,
  origins: ReadonlySet<string>,
  input: string | URL | Request,
  given: RequestInit | undefined,
): Promise<Response> {
  let url = origins.size > 0 ? parseUrl(String(requestIn(input)?.url ?? input)) : undefined;
  const context = url && origins.has(url.origin) ? contextHeaders() : {};
  if (!url || Object.keys(context).length === 0) return await send(input, given);

  // Only the runtime knows whether such a body can be sent twice, and a Request lets it tell.
  const hasStream = given instanceof Request || given?.body instanceof ReadableStream;
  if (hasStream) input = new Request(input, given);
  const init = given instanceof Request ? {} : membersOf(given);
  if (hasStream) delete init.body;
  const request = requestIn(input);
  let headers = new Headers(init.headers ?? request?.headers);
  const first = { ...init, headers: withContext(headers, context) };
  if ((init.redirect ?? request?.redirect ?? "follow") !== "follow") {
    return await send(input, first);
  }

  let method = init.method ?? request?.method ?? "GET";
  let body = init.body;
  // To ask for `request.body` would make Deno send it in chunks.
  const mayHaveBody = request && !/^(GET|HEAD)$/.test(request.method) && (body ?? null) === null;
  const type = mayHaveBody && impliedType(request);
  let spare = mayHaveBody ? copyToResend(request, hasStream) ?? "spent" : undefined;
  const signal = init.signal === undefined ? request?.signal : init.signal;
  // The hash is that of the last response, and not of a redirect.
  const integrity = init.integrity ?? request?.integrity;
  const manual = { redirect: "manual", ...integrity && { integrity: "" } } as const;
  let response = await send(input, { ...first, ...manual });

  for (let count = 1;; count++) {
    const { status } = response;
    const location = REDIRECTS.includes(status) && response.headers.get("location");
    if (!location) break;
    response.body?.cancel().catch(() => {});
    const next = locationOf(location, url);
    if (count > mostRedirects()) refuse("there are too many");

    if (status !== 303 && (spare === "spent" || isStream(body))) {
      refuse("the body was a stream, which cannot be sent again");
    }
    if (status === 303 ? !/^(GET|HEAD)$/i.test(method) : status < 303 && /^POST$/i.test(method)) {
      [method, body, headers] = ["GET", undefined, without(headers, BODY_HEADERS)];
    } else if (typeof spare === "object" && spare.body) {
      if (type && !headers.has("content-type")) headers.set("content-type", type);
      body = await spare.arrayBuffer();
    }
    if (next.origin !== url.origin) headers = without(headers, ORIGIN_HEADERS);
    [url, spare] = [next, undefined];

    const sent = origins.has(url.origin) ? withContext(headers, context) : headers;
    const options = { ...init, method, body, signal, headers: sent, ...manual };
    response = asRedirected(await send(url.href, options));
  }
  if (integrity) await checkIntegrity(send, response, integrity);
  return response;
}
