import { Check, unlessEmpty } from "../../internal/options.ts";
import { readEnv } from "../../internal/runtime/host.ts";
import { isErrorValue } from "../../record/value.ts";
import type { Format } from "./format.ts";
import { mappedFormat } from "./mapped_format.ts";
import { ACCESS, count, type Read, siteFile, siteLine, text } from "./places.ts";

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

const stackOf: Read = (error) => isErrorValue(error) && error.values[2] || undefined;
const withoutStack: Read = (error) => isErrorValue(error) ? error.without("stack") : undefined;
const sampled: Read = (id, { origin: { span } }) =>
  id === span?.traceId ? (span.traceFlags & 1) === 1 : undefined;
const decimal: Read = (value, entry) => count(value, entry)?.toString();
const latency: Read = (seconds) =>
  typeof seconds === "number" && seconds >= 0 && seconds < 1e9
    ? `${seconds.toFixed(6)}s`
    : undefined;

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
 */
export function googleCloudFormat(options: GoogleCloudOptions = {}): Format<string> {
  const check = new Check("create Google Cloud format");
  const given = unlessEmpty(check.options(options, ["projectId"]).projectId);
  const project = check.optionalText("projectId", given) ?? readEnv("GOOGLE_CLOUD_PROJECT");
  const prefix = project ? `projects/${project}/traces/` : "";
  const trace: Read = (id) => typeof id === "string" && id ? prefix + id : undefined;
  return mappedFormat({
    levelKey: "severity",
    label: (level) => SEVERITIES[level],
    reserved: ["timestamp", "timestampSeconds", "timestampNanos"],
    // An entry has at most 256 KiB, with the labels that Google adds.
    maxRecordSize: 250_000,
    places: [
      ["trace_id", ["logging.googleapis.com/trace"], trace],
      ["span_id", ["logging.googleapis.com/spanId"], text],
      ["trace_id", ["logging.googleapis.com/trace_sampled"], sampled],
      ["file", ["logging.googleapis.com/sourceLocation", "file"], siteFile],
      ["file", ["logging.googleapis.com/sourceLocation", "line"], siteLine],
      ["method", ["httpRequest", "requestMethod"], text, ACCESS],
      ["url", ["httpRequest", "requestUrl"], text, ACCESS],
      ["status_code", ["httpRequest", "status"], count, ACCESS],
      ["size", ["httpRequest", "responseSize"], decimal, ACCESS],
      ["duration", ["httpRequest", "latency"], latency, ACCESS],
      ["ip", ["httpRequest", "remoteIp"], text, ACCESS],
      ["user_agent", ["httpRequest", "userAgent"], text, ACCESS],
      ["referer", ["httpRequest", "referer"], text, ACCESS],
      ["error", ["error"], withoutStack],
      ["error", ["stack_trace"], stackOf],
    ],
  }, check);
}
