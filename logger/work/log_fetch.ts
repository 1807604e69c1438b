import { parseUrl } from "../../internal/addresses.ts";
import { Check, isObject } from "../../internal/options.ts";
import { reentry } from "../../internal/report.ts";
import { toSeconds } from "../../internal/units.ts";
import { ERROR, INFO } from "../../record/level.ts";
import { maskUrl } from "../../record/masking/credentials.ts";
import { currentScope } from "../../record/scope.ts";
import { log } from "../default_logger.ts";
import type { Logger } from "../logger.ts";
import { checkLogger, type LoggerNode } from "../logger_node.ts";
import { beginStep } from "./annotate.ts";
import { type Fetch, fetchWithContext } from "./fetch_with_context.ts";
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

/** For each function that `logFetch` has made, its logger, and the same function without the logging. */
const made = new WeakMap<Fetch, { readonly logger: Logger; readonly unlogged: Fetch }>();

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
 * - It can be made the global `fetch`. The requests of Spillway's own outputs are not logged.
 * - Credentials in the URL are masked. Headers and bodies are not logged.
 * - Only the origins in `propagate` get the id and the trace, also after a redirect. A header that
 *   the call sets itself is kept.
 * - A gateway that forwards its client's headers should therefore delete `Request-Id` first.
 */
export function logFetch(options: FetchOptions = {}): typeof fetch {
  const check = new Check("create logged fetch");
  const { logger = log, propagate = [] } = check.options(options, ["logger", "propagate", "fetch"]);
  const node = checkLogger(logger, check);
  const given: Fetch = check.function("fetch", options.fetch ?? globalThis.fetch);
  // A reload runs `globalThis.fetch = logFetch()` again, and each call is still to be logged once.
  const earlier = made.get(given);
  const send = earlier?.logger === node ? earlier.unlogged : given;
  const origins = new Set(
    check.array("propagate", propagate)
      .map((origin, index) => readOrigin(origin, `propagate[${index}]`, check)),
  );

  const unlogged: Fetch = (input, init) => fetchWithContext(send, origins, input, init);
  const logged: Fetch = async (input, init) => {
    // An output's own request would make another record to send, for ever.
    if (reentry.depth > 0 || currentScope()?.reentryDepth) return await send(input, init);
    const call = describe(input, init);
    const start = performance.now();
    const endStep = beginStep(currentUnit(), "fetch", start);
    let failure;
    try {
      const response = await unlogged(input, init);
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
  made.set(logged, { logger: node, unlogged });
  // Bun's `fetch` has methods of its own.
  return Object.assign(logged, given) as typeof fetch;
}
