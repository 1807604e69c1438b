/** What the OpenTelemetry and Sentry outputs have in common. */

import type { Struct } from "../../record/value.ts";

/** The ids of the trace that a record belongs to, if its fields have valid ones. */
export function traceIdsOf(fields: Struct): { trace_id: string; span_id?: string } | undefined {
  const [trace_id, span_id] = [fields.get("trace_id"), fields.get("span_id")];
  if (typeof trace_id !== "string" || !/^(?!0+$)[\da-f]{32}$/.test(trace_id)) return undefined;
  const hasSpan = typeof span_id === "string" && /^(?!0+$)[\da-f]{16}$/.test(span_id);
  return hasSpan ? { trace_id, span_id } : { trace_id };
}

/** JSON with no lone surrogate, for one of which a strict server refuses the whole request. */
export function wellFormedJson(value: unknown): string {
  // `JSON.stringify` escapes only the surrogates that are alone.
  return JSON.stringify(value)
    .replace(/\\(?:\\|ud[89a-f][\da-f]{2})/g, (escape) => escape.length > 2 ? "\ufffd" : escape);
}
