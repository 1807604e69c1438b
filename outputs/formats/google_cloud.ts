import { Check, unlessEmpty } from "../../internal/options.ts";
import { readEnv } from "../../internal/runtime/host.ts";
import type { Entry } from "../../record/entry.ts";
import { isErrorValue, type Value } from "../../record/value.ts";
import { type CloudFields, cloudFormat, type Placed } from "./cloud_format.ts";
import type { Format } from "./format.ts";
import { count, recordKindOf, text } from "./known_fields.ts";

/** Options for {@linkcode googleCloudFormat}. */
export interface GoogleCloudOptions {
  /** The project that has the traces. Defaults to `GOOGLE_CLOUD_PROJECT`, if that can be read. */
  projectId?: string;
}

const SEVERITIES = {
  trace: "DEBUG",
  debug: "DEBUG",
  info: "INFO",
  warn: "WARNING",
  error: "ERROR",
  fatal: "CRITICAL",
};

function latency(seconds: Value): string | undefined {
  const isValid = typeof seconds === "number" && seconds >= 0 && seconds < 1e9;
  return isValid ? `${seconds.toFixed(6)}s` : undefined;
}

/** `tracePrefix` names the project that has the traces. */
function place(fields: CloudFields, entry: Entry, tracePrefix: string): Placed {
  const { span } = entry.origin;
  const site = fields.takeCallSite(entry);
  const access = recordKindOf(entry).closes === "request" ? fields : undefined;
  const trace = (id: Value) => typeof id === "string" && id ? tracePrefix + id : undefined;
  const isSampled = (id: Value) => id === span?.traceId ? (span.traceFlags & 1) === 1 : undefined;
  return {
    "logging.googleapis.com/trace": fields.take("trace_id", trace),
    "logging.googleapis.com/spanId": fields.take("span_id"),
    "logging.googleapis.com/trace_sampled": fields.take("trace_id", isSampled),
    "logging.googleapis.com/sourceLocation": site && { file: site.file, line: site.line },
    httpRequest: access && {
      requestMethod: access.take("method"),
      requestUrl: access.take("url"),
      status: access.take("status_code", count),
      responseSize: access.take("size", (size) => text(count(size))),
      latency: access.take("duration", latency),
      remoteIp: access.take("ip"),
      userAgent: access.take("user_agent"),
      referer: access.take("referer"),
    },
    error: fields.take(
      "error",
      (error) => isErrorValue(error) ? error.without("stack") : undefined,
    ),
    stack_trace: fields.take(
      "error",
      (error) => isErrorValue(error) && error.values[2] || undefined,
    ),
  };
}

/**
 * JSON lines for Google Cloud Logging to read from stdout, with the severity, the trace, the request
 * and, for Error Reporting, the stack. A record is cut to 250 kB, which Google takes whole.
 *
 * ```ts
 * import { createLogger, googleCloudFormat, stdout, streamOutput } from "@spillway/log";
 *
 * const output = streamOutput(stdout, { format: googleCloudFormat({ projectId: "shop" }) });
 * createLogger({ output }).warn("Card declined");
 * ```
 *
 * An access record's request and response go to `httpRequest`, an error's stack to `stack_trace`,
 * and the trace's ids and `callSite`'s place under `logging.googleapis.com/`.
 */
export function googleCloudFormat(options: GoogleCloudOptions = {}): Format<string> {
  const check = new Check("create Google Cloud format");
  const given = unlessEmpty(check.options(options, ["projectId"]).projectId);
  const project = check.optionalText("projectId", given) ?? readEnv("GOOGLE_CLOUD_PROJECT");
  const prefix = project ? `projects/${project}/traces/` : "";
  return cloudFormat({
    levelKey: "severity",
    label: (level) => SEVERITIES[level],
    reserved: ["timestamp", "timestampSeconds", "timestampNanos"],
    // An entry has at most 256 KiB, with the labels that Google adds.
    maxRecordSize: 250_000,
    place: (fields, entry) => place(fields, entry, prefix),
  }, check);
}
