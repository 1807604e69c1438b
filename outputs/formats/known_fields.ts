/** Reads the fields that Spillway itself writes, for the systems that have their own names for them. */

import { closesFetch, closesRequest, closesTask } from "../../record/closing.ts";
import type { Entry } from "../../record/entry.ts";
import type { Struct, Value } from "../../record/value.ts";

/** What a record is about. In any other record, a field such as `method` or `size` may be anything. */
export interface Kind {
  /** What the record tells the end of, if anything. Its `duration` is then in seconds. */
  readonly closes: "request" | "task" | "fetch" | undefined;
  /** Whether its `method`, `url` and `ip` are those of a request that the program serves. */
  readonly inRequest: boolean;
}

export function recordKindOf({ bound: { struct: shared }, own }: Entry): Kind {
  if (closesRequest(own)) return { closes: "request", inRequest: true };
  if (closesTask(own) && (shared.get("task_id") ?? own.get("task_id"))) {
    return { closes: "task", inRequest: false };
  }
  const closes = closesFetch(own) ? "fetch" : undefined;
  if (own.keys.includes("req_id")) return { closes, inRequest: hasRequest(own) };
  // A call that gives its own `url` or the like tells of another request.
  const isOfAnother = own.keys.some((key) => key === "url" || key === "method" || key === "ip");
  return { closes, inRequest: !isOfAnother && hasRequest(shared) };
}

/** Whether `fields` are a request's. A task has a `req_id` too, followed by `task` and `task_id`. */
export function hasRequest({ keys }: Struct): boolean {
  const at = keys.indexOf("req_id");
  return at >= 0 && !(keys[at + 1] === "task" && keys[at + 2] === "task_id");
}

/** The ids of the trace that a record belongs to, if its fields have valid ones. */
export function traceIdsOf(fields: Struct): { trace_id: string; span_id?: string } | undefined {
  const [trace_id, span_id] = [fields.get("trace_id"), fields.get("span_id")];
  if (typeof trace_id !== "string" || !/^(?!0+$)[\da-f]{32}$/.test(trace_id)) return undefined;
  const hasSpan = typeof span_id === "string" && /^(?!0+$)[\da-f]{16}$/.test(span_id);
  return hasSpan ? { trace_id, span_id } : { trace_id };
}

/** The two parts of what `callSite` adds to a record. */
export interface CallSite {
  readonly file: string;
  readonly line: number;
}

export function callSiteOf({ origin: { file: site } }: Entry): CallSite | undefined {
  if (!site) return undefined;
  const colon = site.lastIndexOf(":");
  return { file: site.slice(0, colon), line: Number(site.slice(colon + 1)) };
}

// Each of these converts a field's value, or gives nothing if the value is of another type.

export function text(value: Value | undefined): string | undefined {
  if (typeof value === "string" || value === undefined) return value;
  return typeof value === "object" ? undefined : String(value);
}

export function count(value: Value | undefined): number | undefined {
  return Number.isSafeInteger(value) ? value as number : undefined;
}

export function nanoseconds(seconds: Value): number | undefined {
  return typeof seconds === "number" ? count(Math.round(seconds * 1e9)) : undefined;
}

export function urlPath(url: Value | undefined): string | undefined {
  if (typeof url !== "string") return undefined;
  return url.includes("?") ? url.slice(0, url.indexOf("?")) : url;
}

export function urlQuery(url: Value | undefined): string | undefined {
  return typeof url === "string" && url.includes("?") ? url.slice(url.indexOf("?") + 1) : undefined;
}
