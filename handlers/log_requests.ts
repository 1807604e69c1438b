import { Check, isObject } from "../internal/options.ts";
import { peerAddress } from "../internal/runtime/server.ts";
import type { Answer, Handler, Middleware, Reply } from "./handler.ts";
import { openingRequest } from "./request_context.ts";
import type { RequestLog } from "./request_log.ts";
import {
  type LogRequestsOptions,
  readRequestOptions,
  type RequestSettings,
} from "./request_options.ts";
import { withHeader } from "./responses.ts";
import { logAccess } from "./web_access.ts";

/** Describes a Web request, calls its handler through `next`, and follows it to its end. */
export function followWebRequest(
  settings: RequestSettings,
  requestLog: RequestLog,
  request: Request,
  server: unknown,
  next: () => Answer,
): Answer {
  const { idHeader } = settings;
  requestLog.describe(settings, request, peerAddress(request, server));
  function sendId(reply: Reply): Reply {
    if (!idHeader || !requestLog.idHeader) return reply;
    // An application that knows nothing of `logServers` must keep its own header.
    if (requestLog.isFromServer && reply instanceof Response && reply.headers.has(idHeader)) {
      return reply;
    }
    return withHeader(reply, idHeader, requestLog.id!);
  }
  return logAccess(settings, requestLog, request, server, next, sendId);
}

/** {@linkcode logRequests} as a middleware, for the adapters whose servers have Web requests. */
export function requestLogger(options: LogRequestsOptions, check: Check): Middleware {
  const settings = readRequestOptions(options, check);
  return openingRequest(
    settings.logger,
    (requestLog, request, rest, next) =>
      followWebRequest(settings, requestLog, request, rest[0], next),
  );
}

/**
 * Gives each request its own log context and one access record. Every record that is logged while
 * it is handled carries `req_id`, `method`, `url`, `ip`, `user_agent` and `referer`, and the ids of a
 * W3C trace.
 *
 * ```ts no-run
 * import { fromRequest, log, logRequests } from "@spillway/log";
 *
 * Deno.serve(logRequests((request) => {
 *   log.info("Looking up the cart");
 *   fromRequest(request).setField("user", 7);
 *   return new Response("ok");
 * }));
 * ```
 *
 * A synchronous handler stays synchronous, `this` and further arguments pass through, and the
 * request's body is not read. Limits:
 *
 * - To see a client leave, it listens to `request.signal` once a request has taken up to 50 ms.
 *   Deno 2.9 would then print a notice about the signal's "legacy behavior", so `console.warn` is
 *   wrapped until that one line has been kept back. Under `--unstable-no-legacy-abort` the notice
 *   never comes, so the wrapper stays, and passes every call on. Without that flag, Deno also aborts
 *   the signal after a reply, which matters if your own code reads it.
 * - A thrown `Response`, a thrown object that is no Error and has a 3xx or 4xx `status`, and Next's
 *   errors for a redirect and a missing page are logged with their status. They are still thrown on.
 * - A throw after the client has left is a second record, at error, unless it only passes the
 *   leaving on.
 * - The record has the status that the handler gave. The client may see another if the server then
 *   fails to send the body, as for a missing `Bun.file`.
 * - Bun answers a `Range` for a file by itself only if nothing has touched the response's headers. So
 *   such a response gets no id header, and is logged as a 206.
 * - A 500 that the server itself makes of a throw, and an upgrade on Bun, have no id header.
 * - The id is set as a header on the handler's Response, so do not return one Response for two
 *   requests.
 * - The access record's message has the first 100 characters of the path. The field `url` has all
 *   of it.
 * - The server reads a body outside the request's context. Except in an event stream or NDJSON, a
 *   generator loses the context. So does a stream's `cancel` on Deno, and its `pull` there if the
 *   `highWaterMark` is 0.
 * - If a streamed body fails, "The response's body failed" is logged at error. That holds for every
 *   event stream and NDJSON stream, for any other stream that your code makes on Deno, and for HTML
 *   and CSV on Bun. Hono's `streamSSE` and `stream`, and Elysia's generators, catch the error
 *   themselves, so log it there.
 */
export function logRequests<H extends Handler>(handler: H, options: LogRequestsOptions = {}): H {
  const check = new Check("log requests");
  if (isObject(handler)) {
    check.refuse(
      "the handler must be a function, such as app.fetch; for app.use, take honoLogger, elysiaLogger or logNodeRequests",
    );
  }
  return requestLogger(options, check)(handler);
}
