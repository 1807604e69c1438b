import { currentScope } from "../../record/scope.ts";
import { contextOf, type Span, type SpanContext } from "../../record/trace.ts";
import { log } from "../default_logger.ts";
import type { LoggerNode } from "../logger_node.ts";
import { validId, validTraceState } from "./incoming_headers.ts";
import { currentUnit, ID_HEADER } from "./unit_of_work.ts";

/** The `req_id` that a record from `log` would have here, or else the id of the current request. */
export function idFromContext(): string | undefined {
  const scope = currentScope();
  const id = scope && (log as LoggerNode).bound(scope).resolve().struct.get("req_id");
  return typeof id === "string" || typeof id === "number" ? String(id) : currentUnit()?.id;
}

interface Trace {
  readonly span: SpanContext | undefined;
  readonly state: string | undefined;
}

function traceOf(active: Span | null | undefined): Trace {
  const context = active?.spanContext() as { traceState?: { serialize(): string } } | undefined;
  return { span: contextOf(active), state: validTraceState(context?.traceState?.serialize()) };
}

/** The active span and its state, or else those that the current request or task came with. */
function currentTrace(): Trace {
  const unit = currentUnit();
  const incoming = { span: unit?.scope.unit?.span, state: unit?.traceState };
  const active = (log as LoggerNode).core.fromActiveSpan(traceOf);
  if (!active?.span) return incoming;
  const isSameTrace = active.span.traceId === incoming.span?.traceId;
  return { span: active.span, state: active.state ?? (isSameTrace ? incoming.state : undefined) };
}

/**
 * The headers that carry the current id and trace to another service or to a job. Pass them as the
 * `headers` of `fetch`, or store them with a job and give them to `logTask` as `from`.
 *
 * ```ts
 * import { contextHeaders, logTask } from "@spillway/log";
 *
 * const headers = logTask("checkout", contextHeaders); // { "request-id": "d5…" }
 * logTask("send-receipt", () => {}, { from: headers }); // has the same req_id
 * ```
 *
 * The id's header is the `idHeader` of the request or task, in lower case. `traceparent` names the
 * logger's `activeSpan`, or else the span that the work came with. What is unknown is left out, and
 * so is an id or a `tracestate` that is not valid.
 */
export function contextHeaders(): Record<string, string> {
  const headers: Record<string, string> = {};
  const name = currentUnit()?.idHeader ?? ID_HEADER;
  const id = validId(idFromContext());
  if (name && id) headers[name.toLowerCase()] = id;
  const { span, state } = currentTrace();
  if (span) {
    const flags = (span.traceFlags & 0xff).toString(16).padStart(2, "0");
    headers.traceparent = `00-${span.traceId}-${span.spanId}-${flags}`;
    if (state) headers.tracestate = state;
  }
  return headers;
}
