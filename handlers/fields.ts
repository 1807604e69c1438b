/** Middleware that each add one field to a request's records. */

import { Check, readHeaderName } from "../internal/options.ts";
import { peerAddress } from "../internal/runtime/server.ts";
import { maskUrl } from "../record/masking/credentials.ts";
import { REDACTED } from "../record/masking/masking.ts";
import { clientAddressReader, PROXY_OPTIONS, type ProxyOptions } from "./client_address.ts";
import type { Exchange, Middleware, RequestHead } from "./handler.ts";
import { inRequest } from "./request_log.ts";

/** A header that is asked for by name is logged, unless it is one of these. */
const SECRET_HEADER = /^(?:(?:proxy-)?authorization|(?:set-)?cookie2?)$/i;

/** The path and query that a request asks for. Parsing the whole URL would cost more than logging. */
export function targetOf({ url }: RequestHead): string {
  if (url[0] === "/") return url;
  const start = url.indexOf("/", url.indexOf("//") + 2);
  return start < 0 ? url : url.slice(start);
}

/** The path and query, with their credentials masked. */
export function urlOf(request: RequestHead): string {
  return maskUrl(targetOf(request));
}

/** The `Referer` header, with its credentials masked. */
export function refererOf({ headers }: RequestHead): string | undefined {
  const referer = headers.get("referer");
  return referer === null ? undefined : maskUrl(referer);
}

function fieldHandler(field: string, read: (exchange: Exchange) => unknown): Middleware {
  new Check("create field handler").text("field", field);
  return inRequest((exchange, { logger }) => {
    const value = read(exchange);
    if (value !== undefined && value !== null) logger.setField(field, value);
    return exchange.next();
  });
}

/** Adds the request's method as `field`. */
export function methodHandler(field: string): Middleware {
  return fieldHandler(field, ({ request }) => request.method);
}

/** Adds the request's path and query as `field`, with credentials masked. */
export function urlHandler(field: string): Middleware {
  return fieldHandler(field, ({ request }) => urlOf(request));
}

/** Adds the method, path and query as `field`, as in `GET /cart?page=2`. */
export function requestHandler(field: string): Middleware {
  return fieldHandler(field, ({ request }) => `${request.method} ${urlOf(request)}`);
}

/** Adds the client's IP address as `field`. Forwarding headers count only with `trustProxy`. */
export function remoteAddrHandler(field: string, options: ProxyOptions = {}): Middleware {
  const check = new Check("create remote address handler");
  const read = clientAddressReader(check.options(options, PROXY_OPTIONS), check);
  return fieldHandler(field, ({ request, rest }) => read(request, peerAddress(request, rest[0])));
}

/** Adds the request's `header` as `field`. Authorization and cookie headers are masked. */
export function headerHandler(field: string, header: string): Middleware {
  const secret = SECRET_HEADER.test(
    readHeaderName("header", header, new Check("create header handler")),
  );
  return fieldHandler(field, ({ request }) => {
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
  return fieldHandler(field, ({ request }) => refererOf(request));
}
