import { parseUrl } from "../../internal/addresses.ts";
import { Check, isObject } from "../../internal/options.ts";
import { toSeconds } from "../../internal/units.ts";
import { ERROR, INFO } from "../../record/level.ts";
import { maskUrl } from "../../record/masking/credentials.ts";
import { log } from "../default_logger.ts";
import type { Logger } from "../logger.ts";
import { checkLogger, type LoggerNode } from "../logger_node.ts";
import { beginStep } from "./annotate.ts";
import { contextHeaders } from "./context_headers.ts";
import { currentUnit, errorName } from "./unit_of_work.ts";

/** Options for {@linkcode logFetch}. */
export interface FetchOptions {
  /** Where the records go. Defaults to `log`. */
  logger?: Logger;
  /** The origins that are sent `contextHeaders()`, as in `["https://stock.internal"]`. */
  propagate?: readonly (string | URL)[];
  /** What makes the calls. Defaults to the global `fetch`, as it is when `logFetch` is called. */
  fetch?(input: string | URL | Request, init?: RequestInit): Promise<Response>;
}

/** The field `fetch`. */
interface Call {
  readonly method: string;
  readonly url: string;
  status_code?: number;
}

function readOrigin(given: string | URL, name: string, check: Check): string {
  const url = parseUrl(String(given));
  const isOrigin = url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/` &&
    !url.host.includes("*");
  // The value is not quoted, since a URL may hold a credential.
  return isOrigin ? url.origin : check.refuse(`${name} must be an origin, as "https://a.test" is`);
}

function describe(input: unknown, init: RequestInit | undefined): Call {
  const request = isObject(input) && "url" in input ? input : undefined;
  return {
    method: String(init?.method ?? request?.method ?? "GET").toUpperCase(),
    url: maskUrl(String(request?.url ?? input)),
  };
}

/** How a call failed. */
interface Failure {
  readonly error: unknown;
  /** Whether the caller gave up, other than by a timeout. */
  readonly isCanceled: boolean;
}

function write(logger: LoggerNode, call: Call, ms: number, failure?: Failure): void {
  const isCanceled = failure?.isCanceled;
  const rank = (failure && !isCanceled) || call.status_code! >= 500 ? ERROR : INFO;
  if (logger.threshold() > rank) return;
  const outcome = call.status_code ?? (isCanceled ? "canceled" : "failed");
  const message = `fetch ${call.method} ${call.url.split(/[?#]/, 1)[0]} ${outcome}`;
  const fields = { type: "fetch", fetch: call, duration: toSeconds(ms), error: failure?.error };
  // `emit` would take this file for the call site.
  logger.core.log(logger, rank, message, fields);
}

/**
 * Makes a `fetch` that logs one record for each call, and counts the call as the step `fetch`. The
 * record has `type: "fetch"`, `fetch: { method, url, status_code }` and `duration`, which is the
 * seconds until the response's headers came. The global `fetch` is not changed.
 *
 * ```ts no-run
 * import { logFetch } from "@spillway/log";
 *
 * const fetch = logFetch({ propagate: ["https://stock.internal"] });
 * await fetch("https://stock.internal/reservations", { method: "POST" });
 * ```
 *
 * - The record is at error for a 5xx or a failure, and at info otherwise, also if the caller aborted.
 * - Credentials in the URL are masked. Headers and bodies are not logged.
 * - Only the origins in `propagate` get the id and the trace, also after a redirect. A header that
 *   the call sets itself is kept. A `Request` to such an origin keeps a copy of its body until the
 *   response has come, in case it is redirected.
 */
export function logFetch(options: FetchOptions = {}): typeof fetch {
  const check = new Check("create logged fetch");
  const { logger = log, propagate = [] } = check.options(options, ["logger", "propagate", "fetch"]);
  const node = checkLogger(logger, check);
  const send: Fetch = check.function("fetch", options.fetch ?? globalThis.fetch);
  const origins = new Set(
    check.array("propagate", propagate)
      .map((origin, index) => readOrigin(origin, `propagate[${index}]`, check)),
  );

  const logged: Fetch = async (input, init) => {
    const call = describe(input, init);
    const start = performance.now();
    const endStep = beginStep(currentUnit(), "fetch", start);
    let failure;
    try {
      const response = await fetchWithContext(send, origins, input, init);
      call.status_code = response.status;
      return response;
    } catch (error) {
      const signal = init?.signal ?? (input as Partial<Request> | undefined)?.signal;
      failure = {
        error,
        isCanceled: !!signal?.aborted && errorName(signal.reason) !== "TimeoutError",
      };
      throw error;
    } finally {
      const end = performance.now();
      endStep?.(end);
      write(node, call, end - start, failure);
    }
  };
  // Bun's `fetch` has methods of its own.
  return Object.assign(logged, send) as typeof fetch;
}

// Sends the context's headers to chosen origins only. `fetch` would pass them on to wherever a
// redirect leads, so redirects from those origins are followed here, by the Fetch standard's rules.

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
