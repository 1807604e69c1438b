import type { Middleware } from "./handler.ts";
import { inRequest } from "./request_log.ts";

const TRACEPARENT =
  /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-[\da-f]{2}(-[^,]*)?$/;
const LONGEST_TRACEPARENT = 128;

/** The ids in a request's `traceparent`, if it is valid by W3C Trace Context. */
export function traceOf({ headers }: Request): { trace_id: string; span_id: string } | undefined {
  const header = headers.get("traceparent");
  if (!header || header.length > LONGEST_TRACEPARENT) return undefined;
  const [, version, trace_id, span_id, extension] = TRACEPARENT.exec(header) ?? [];
  // Only versions after the first may add parts.
  return trace_id && span_id && !(version === "00" && extension)
    ? { trace_id, span_id }
    : undefined;
}

/** Adds `trace_id` and `span_id` from a valid W3C `traceparent` header. */
export function traceHandler(): Middleware {
  return inRequest((exchange, { logger }) => {
    for (const [name, id] of Object.entries(traceOf(exchange.request) ?? {})) {
      logger.setField(name, id);
    }
    return exchange.next();
  });
}
