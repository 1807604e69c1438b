import { Shape } from "./shape.ts";
import { Struct } from "./value.ts";

/** The place of a record in a distributed trace, by OpenTelemetry's names. */
export interface SpanContext {
  /** 32 hexadecimal digits. */
  readonly traceId: string;
  /** 16 hexadecimal digits. */
  readonly spanId: string;
  /** The flags of W3C Trace Context, of which 1 is "sampled". */
  readonly traceFlags: number;
}

/** The part of an OpenTelemetry span that Spillway reads. */
export interface Span {
  /** Gives the span's ids. */
  spanContext(): SpanContext;
}

const IDS = new Shape(["trace_id", "span_id"], true);

/** A copy of a span's context, unless it has no ids, as when no SDK is installed. */
export function contextOf(span: Span | null | undefined): SpanContext | undefined {
  if (!span) return undefined;
  const { traceId, spanId, traceFlags } = span.spanContext();
  const isValid = /^(?!0+$)[\da-f]{32}$/i.test(traceId) && /^(?!0+$)[\da-f]{16}$/i.test(spanId);
  if (!isValid) return undefined;
  return { traceId: traceId.toLowerCase(), spanId: spanId.toLowerCase(), traceFlags };
}

/** The fields `trace_id` and `span_id`. */
export function traceFields({ traceId, spanId }: SpanContext): Struct {
  return new Struct(IDS, [traceId, spanId]);
}
