import { joinTrace } from "../logger/work/incoming_headers.ts";
import type { Middleware } from "./handler.ts";
import { inRequest } from "./request_log.ts";

/** Adds `trace_id` and `span_id` from a valid W3C `traceparent` header. */
export function traceHandler(): Middleware {
  return inRequest((exchange, requestLog) => {
    const span = joinTrace(requestLog, exchange.request.headers);
    if (span) {
      requestLog.logger.setField("trace_id", span.traceId);
      requestLog.logger.setField("span_id", span.spanId);
    }
    return exchange.next();
  });
}
