/**
 * With `OTEL_DENO=true`, Deno exports what the console prints as OpenTelemetry logs. It does that
 * inside `console.log`, so it never sees what is written to stdout. It has no public API for logs, and
 * this calls the operation that its console calls.
 */

import { deno, denoCore, readEnv } from "./host.ts";

/** The ids of a span. */
interface SpanIds {
  readonly traceId: string;
  readonly spanId: string;
  readonly traceFlags: number;
}

/** The name, the message and the stack of an error. */
export type Exception = readonly [string, string, string];

/** Deno's numbers for trace, debug, info, warn and error. It has none for fatal. */
const LEVELS = [4, 0, 1, 2, 3, 3];
const SPAN_KEY = Symbol.for("OpenTelemetry Context Key SPAN");
const API_KEY = Symbol.for("opentelemetry.js.api.1");

interface Telemetry {
  readonly contextManager: {
    active(): { getValue(key: symbol): { spanContext(): SpanIds } | undefined };
  };
}

const telemetry = (): Telemetry => Reflect.get(deno!, "telemetry");

/** Whether Deno exports what the console prints, and lets Spillway export its records too. */
export function exportsConsole(): boolean {
  if (!deno || !denoCore()?.ops?.op_otel_log_foreign) return false;
  if (readEnv("OTEL_SDK_DISABLED")?.toLowerCase() === "true") return false;
  const mode = readEnv("OTEL_DENO_CONSOLE");
  if (mode === "ignore") return false;
  if (mode === "capture" || mode === "replace") return true;
  // Without the permission to read the variable, it shows in the API that Deno has registered.
  const registered = Reflect.get(globalThis, API_KEY)?.context;
  return readEnv("OTEL_DENO")?.toLowerCase() === "true" ||
    (registered !== undefined && registered === telemetry()?.contextManager);
}

/** The span that is active in Deno's own tracing. */
export function activeDenoSpan(): SpanIds | undefined {
  return telemetry().contextManager.active().getValue(SPAN_KEY)?.spanContext();
}

/** Gives Deno's exporter one log record, at the level whose rank is `rank`. */
export function exportLog(
  text: string,
  rank: number,
  span: SpanIds | undefined,
  exception: Exception = ["", "", ""],
): void {
  const { traceId = "", spanId = "", traceFlags = 0 } = span ?? {};
  denoCore()!.ops!.op_otel_log_foreign!(
    text,
    LEVELS[rank],
    traceId,
    spanId,
    traceFlags,
    ...exception,
  );
}
