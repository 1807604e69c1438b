/** The headers that carry an id and a trace from one request or task to the next. Nothing that is invalid is passed on. */

import { currentScope } from "../../record/scope.ts";
import { contextOf, type Span, type SpanContext } from "../../record/trace.ts";
import { log } from "../default_logger.ts";
import type { LoggerNode } from "../logger_node.ts";
import { currentUnit, ID_HEADER, type UnitOfWork } from "./unit_of_work.ts";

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

/** Gives a header's value by its name, in any case. */
export interface HeaderReader {
  get(name: string): string | null;
}

const VALID_ID = /^\w[\w.:=+/@-]{0,63}$/;
const TRACEPARENT =
  /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(-[^,]*)?$/;
const LONGEST_TRACEPARENT = 128;
const TRACESTATE_MEMBER = /^[a-z\d][a-z\d_*/@-]{0,255}=[\x20-\x3c\x3e-\x7e]{1,256}$/;
const MOST_MEMBERS = 32;
/** W3C asks for 512 characters to be passed on. Many more could make a server refuse the call. */
const LONGEST_TRACESTATE = 4096;

/** `id`, if it is safe in a header and short. */
export function validId(id: string | null | undefined): string | undefined {
  return id && VALID_ID.test(id) ? id : undefined;
}

/** The span in a `traceparent`, if that is valid by W3C Trace Context. */
function spanIn(header: string | null): SpanContext | undefined {
  if (!header || header.length > LONGEST_TRACEPARENT) return undefined;
  const [, version, traceId, spanId, flags, extension] = TRACEPARENT.exec(header) ?? [];
  // Only versions after the first may add parts.
  if (!traceId || !spanId || (version === "00" && extension)) return undefined;
  return { traceId, spanId, traceFlags: parseInt(flags!, 16) };
}

/** A `tracestate` as it came, if it is valid by W3C Trace Context and not empty. */
export function validTraceState(header: string | null | undefined): string | undefined {
  if (!header || header.length > LONGEST_TRACESTATE || /[^\t -~]/.test(header)) return undefined;
  const members = header.split(",").map((member) => member.trim()).filter(Boolean);
  const isValid = members.length > 0 && members.length <= MOST_MEMBERS &&
    members.every((member) => TRACESTATE_MEMBER.test(member));
  return isValid ? header : undefined;
}

/** Makes `unit` a part of the trace in `headers`, and returns the span that it continues, if any. */
export function joinTrace(unit: UnitOfWork, headers: HeaderReader): SpanContext | undefined {
  const span = unit.scope.unit!.span = spanIn(headers.get("traceparent"));
  unit.traceState = span && validTraceState(headers.get("tracestate"));
  return span;
}

/** Reads the headers of a message: an object with `get`, or one with the headers as its properties. */
export function headersIn(carrier: unknown): HeaderReader {
  function read(name: string): unknown {
    const headers = carrier as Record<string, unknown>;
    const key = name.toLowerCase();
    if (typeof headers.get === "function") return headers.get(key) || headers.get(name);
    return Object.entries(headers).find(([each]) => each.toLowerCase() === key)?.[1];
  }
  // Node gives a repeated header as a list, and Kafka's clients give bytes.
  function textOf(value: unknown): string | null {
    if (Array.isArray(value)) return value.map(textOf).join(",");
    if (value instanceof Uint8Array) return new TextDecoder().decode(value);
    return typeof value === "string" ? value : null;
  }
  return {
    get(name) {
      try {
        return carrier ? textOf(read(name)) : null;
      } catch {
        return null; // A malformed message must not fail the task that handles it.
      }
    },
  };
}
