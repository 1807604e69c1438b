/** Reads the id and the trace that work arrives with. Nothing that is invalid is passed on. */

import type { SpanContext } from "../../record/trace.ts";
import type { UnitOfWork } from "./unit_of_work.ts";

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
