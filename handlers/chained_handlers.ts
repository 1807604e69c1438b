/** The small middleware that `chain` joins, each of which does one part of what `logRequests` does. */

import { Check, readHeaderName } from "../internal/options.ts";
import { peerAddress } from "../internal/runtime/server.ts";
import { log } from "../logger/default_logger.ts";
import type { Logger } from "../logger/logger.ts";
import { checkLogger } from "../logger/logger_node.ts";
import { joinTrace } from "../logger/work/context_headers.ts";
import { maskUrl } from "../record/masking/credentials.ts";
import { REDACTED } from "../record/masking/secret.ts";
import { clientAddressReader, PROXY_OPTIONS, type ProxyOptions } from "./client_address.ts";
import { type Middleware, refererOf, urlOf, whenAnswered } from "./handler.ts";
import { inRequest, openingRequest } from "./request_context.ts";
import { chooseId } from "./request_log.ts";
import {
  ACCESS_OPTIONS,
  type AccessOptions,
  readRequestOptions,
  type RequestIdOptions,
} from "./request_options.ts";
import { withHeader } from "./responses.ts";
import { logAccess } from "./web_access.ts";

/** A header that is asked for by name is logged, unless it is one of these. */
const SECRET_HEADER = /^(?:(?:proxy-)?authorization|(?:set-)?cookie2?)$/i;

/** Opens each request's own context, in which `log` and `fromContext` lead to a child of `logger`. */
export function loggerHandler(logger: Logger = log): Middleware {
  const checked = checkLogger(logger, new Check("create logger handler"));
  return openingRequest(checked, (_requestLog, _request, _rest, next) => next());
}

/**
 * Logs exactly one record for each request, as in `GET /cart 200`, with `type`, `status`,
 * `status_code`, `duration` in seconds and, where it is known, `size`. A 5xx or a throw is logged as
 * an error, and the throw goes on.
 */
export function accessHandler(options: AccessOptions = {}): Middleware {
  const check = new Check("create access handler");
  const settings = readRequestOptions<Request>(check.options(options, ACCESS_OPTIONS), check);
  return inRequest((requestLog, request, rest, next) =>
    logAccess(settings, requestLog, request, rest[0], next)
  );
}

/** Gives each request an id as `field`, and sends it back in the response's `header`, if given. */
export function requestIdHandler(
  field: string,
  header?: string,
  options: RequestIdOptions = {},
): Middleware {
  const check = new Check("create request id handler");
  check.text("field", field);
  if (header !== undefined) readHeaderName("header", header, check);
  const reuse = check.boolean("reuseId", check.options(options, ["reuseId"]).reuseId ?? false);
  if (reuse && !header) check.refuse("reuseId needs the name of a header");

  return inRequest((requestLog, request, _rest, next) => {
    const id = requestLog.id ??= chooseId(request, reuse && header);
    requestLog.logger.setField(field, id);
    if (header) requestLog.idHeader = header;
    return header ? whenAnswered(next, (reply) => withHeader(reply, header, id)) : next();
  });
}

/** Adds `trace_id` and `span_id` from a valid W3C `traceparent` header. */
export function traceHandler(): Middleware {
  return inRequest((requestLog, request, _rest, next) => {
    const span = joinTrace(requestLog, request.headers);
    if (span) {
      requestLog.logger.setField("trace_id", span.traceId);
      requestLog.logger.setField("span_id", span.spanId);
    }
    return next();
  });
}

function fieldHandler(
  field: string,
  read: (request: Request, server: unknown) => unknown,
): Middleware {
  new Check("create field handler").text("field", field);
  return inRequest(({ logger }, request, rest, next) => {
    const value = read(request, rest[0]);
    if (value !== undefined && value !== null) logger.setField(field, value);
    return next();
  });
}

/** Adds the request's method as `field`. */
export function methodHandler(field: string): Middleware {
  return fieldHandler(field, (request) => request.method);
}

/** Adds the request's path and query as `field`, with credentials masked. */
export function urlHandler(field: string): Middleware {
  return fieldHandler(field, (request) => urlOf(request));
}

/** Adds the method, path and query as `field`, as in `GET /cart?page=2`. */
export function requestHandler(field: string): Middleware {
  return fieldHandler(field, (request) => `${request.method} ${urlOf(request)}`);
}

/** Adds the client's IP address as `field`. Forwarding headers count only with `trustProxy`. */
export function remoteAddrHandler(field: string, options: ProxyOptions = {}): Middleware {
  const check = new Check("create remote address handler");
  const read = clientAddressReader(check.options(options, PROXY_OPTIONS), check);
  return fieldHandler(field, (request, server) => read(request, peerAddress(request, server)));
}

/** Adds the request's `header` as `field`. Authorization and cookie headers are masked. */
export function headerHandler(field: string, header: string): Middleware {
  const secret = SECRET_HEADER.test(
    readHeaderName("header", header, new Check("create header handler")),
  );
  return fieldHandler(field, (request) => {
    const value = request.headers.get(header);
    return value === null ? value : secret ? REDACTED : maskUrl(value);
  });
}

/** Adds the `User-Agent` header as `field`. */
export function userAgentHandler(field: string): Middleware {
  return headerHandler(field, "user-agent");
}

/** Adds the `Referer` header as `field`. */
export function refererHandler(field: string): Middleware {
  return fieldHandler(field, (request) => refererOf(request));
}
