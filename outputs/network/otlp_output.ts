import { parseUrl } from "../../internal/addresses.ts";
import { Check, unlessEmpty } from "../../internal/options.ts";
import { warnOnce } from "../../internal/report.ts";
import { readEnv } from "../../internal/runtime/host.ts";
import type { Fields } from "../../record/entry.ts";
import { Snapshot } from "../../record/snapshot.ts";
import { Struct } from "../../record/value.ts";
import { noteOwnExporter } from "../deno_export.ts";
import { discardOutput } from "../routing.ts";
import type { ManagedOutput } from "../streams/output.ts";
import { readHeaders, readUrl } from "./endpoint.ts";
import { DELIVERY_OPTIONS, type HttpOptions, openHttp } from "./http_output.ts";
import { otlpJson, otlpProtobuf } from "./otlp_protocols.ts";

/** Options for {@linkcode otlpOutput}. With no `url` or `endpoint`, the `OTEL_` variables give the address. */
export interface OtlpOptions extends Omit<HttpOptions, "url" | "format" | "body" | "rejected"> {
  /** The whole URL. If it has no path, `/v1/logs` is added. */
  url?: string | URL;
  /** A base URL, to whose path `/v1/logs` is added. */
  endpoint?: string | URL;
  /** The encoding. Defaults to protobuf, which every collector takes. */
  protocol?: "http/json" | "http/protobuf";
  /** What is logging, such as `{ "service.name": "api" }`. */
  resource?: Fields;
}

const OPTIONS = ["url", "endpoint", "protocol", "resource", "batch", "compress"];

function readAddress({ url, endpoint }: OtlpOptions, check: Check): URL | undefined {
  if (url !== undefined && endpoint !== undefined) check.refuse("give url or endpoint, not both");
  if (endpoint !== undefined) {
    const base = readUrl("endpoint", endpoint, check);
    if (!/\/v1\/logs\/?$/.test(base.pathname)) return logsUnder(base);
    check.refuse("endpoint gets /v1/logs added, so leave that out, or pass the address as url");
  }
  const whole = url === undefined ? url : readUrl("url", url, check);
  return whole?.pathname === "/" ? logsUnder(whole) : whole;
}

/**
 * Sends records to an OpenTelemetry collector over HTTP. Fields become typed attributes, and
 * `trace_id` and `span_id` tie a record to its trace. With no address it follows the standard
 * variables, such as `OTEL_EXPORTER_OTLP_ENDPOINT`, and the options that are given beat those.
 *
 * ```ts no-run
 * import { createLogger, otlpOutput } from "@spillway/log";
 *
 * const output = otlpOutput({ url: "http://127.0.0.1:4318", resource: { "service.name": "api" } });
 * await using logger = createLogger({ output });
 * logger.info("Started");
 * ```
 *
 * - `OTEL_SERVICE_NAME` and `OTEL_RESOURCE_ATTRIBUTES` always apply. With no address, so do
 *   `OTEL_LOGS_EXPORTER=none`, and `OTEL_EXPORTER_OTLP_` and `OTEL_EXPORTER_OTLP_LOGS_` with
 *   `ENDPOINT`, `HEADERS`, `PROTOCOL`, `COMPRESSION` and `TIMEOUT`. A bad value, and those for
 *   certificates, are ignored with a warning. `OTEL_SDK_DISABLED` has no effect.
 * - The last six digits of a record's time are not measured. They keep the records of one millisecond
 *   apart and in order.
 * - A value is JSON text from 28 levels down. The sampled flag is that of the active span or the
 *   `traceparent`.
 * - Of the statuses, only 429, 502, 503 and 504 are retried, unless a spool is in front. Records that a partial success rejects
 *   are counted as failed, and a warning in one goes to `onError` once.
 * - Errors, requests and `callSite` also get the names of the semantic conventions, such as
 *   `exception.message`, `http.route` and `code.file.path`.
 * - An endpoint that ends in `/otlp` is taken for Loki. Loki takes 128 attributes, so in a record
 *   with more, the largest objects become JSON text, and then the last fields go into
 *   `more_fields`. A key that Loki would refuse or confuse with another is written as its code
 *   points, so `名` becomes `u540d`.
 * - When Loki answers 400, only the records that its answer names are counted as failed. If the
 *   answer does not account for every record, the whole batch is, and the report says that some may
 *   have been kept.
 */
export function otlpOutput(options: OtlpOptions = {}): ManagedOutput {
  const check = new Check("create OTLP output");
  const address = readAddress(check.options(options, [...OPTIONS, ...DELIVERY_OPTIONS]), check);
  if (isExportOff()) {
    const effect = address
      ? "is ignored, because otlpOutput was given an address"
      : "turns otlpOutput off, so it discards its records";
    warnOnce(`OTEL_LOGS_EXPORTER=none ${effect}`);
    if (!address) return discardOutput;
  }
  // The variables' headers are credentials for the variables' address, and go to no other.
  const standard = address ? undefined : readOtlpEnvironment(check);
  const protocol = check.oneOf(
    options.protocol === undefined ? "OTEL_EXPORTER_OTLP_PROTOCOL" : "protocol",
    options.protocol ?? standard?.protocol ?? "http/protobuf",
    ["http/json", "http/protobuf"],
  );
  const resource = [readOtlpResource(), check.object("resource", options.resource ?? {})].reduce(
    (lower: Struct, upper) => lower.merge(new Snapshot().fields(upper)),
    Struct.of([["service.name", "unknown_service"]]),
  );
  const headers = readHeaders(options.headers, check);
  for (const [name, value] of standard?.headers.toReversed() ?? []) {
    if (!headers.has(name)) headers.set(name, value);
  }
  const { compress = standard?.compress, timeout = standard?.timeout } = options;
  const url = address ?? standard!.url;
  if (isStandardCollector(url)) noteOwnExporter();
  return openHttp(
    url,
    (protocol === "http/json" ? otlpJson : otlpProtobuf)(url, resource),
    { ...options, headers, compress, timeout },
    check,
  );
}

// The standard variables of OpenTelemetry's exporters, as far as they can be read with no prompt.

/** What the variables say of the collector. */
interface OtlpEnvironment {
  readonly url: URL;
  readonly protocol: string;
  readonly headers: [string, string][];
  readonly compress: boolean;
  readonly timeout: number | undefined;
}

const DEFAULT_ENDPOINT = "http://localhost:4318";

const read = (name: string): string | undefined => unlessEmpty(readEnv(`OTEL_${name}`))?.trim();

/** An exporter's setting for logs, or else for all signals. */
const setting = (name: string): string | undefined =>
  read(`EXPORTER_OTLP_LOGS_${name}`) ?? read(`EXPORTER_OTLP_${name}`);

/** The specification has a bad value ignored. It is not quoted, since it may be a credential. */
function ignore(name: string, reason: string): undefined {
  warnOnce(`OTEL_${name} is ignored, because ${reason}`);
}

/** Reads `a=1,b=2`, whose values may be percent-encoded. */
function pairsIn(name: string, validate?: (pair: [string, string]) => unknown): [string, string][] {
  try {
    return (read(name) ?? "").split(",").filter((pair) => pair.trim()).map((pair) => {
      const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair.trim())!;
      const decoded: [string, string] = [key!.trim(), decodeURIComponent(value!.trim())];
      validate?.(decoded);
      return decoded;
    });
  } catch {
    return ignore(name, "it is not a list of key=value, with any % encoded") ?? [];
  }
}

/** The URL for logs under a base that is for all signals. */
function logsUnder(base: URL): URL {
  base.pathname = `${base.pathname.replace(/\/$/, "")}/v1/logs`;
  return base;
}

/** What the variables say of the program that logs. */
function readOtlpResource(): Record<string, string> {
  const service = read("SERVICE_NAME");
  return {
    ...Object.fromEntries(pairsIn("RESOURCE_ATTRIBUTES")),
    ...service && { "service.name": service },
  };
}

/** Whether the variables turn the export of logs off. */
function isExportOff(): boolean {
  return read("LOGS_EXPORTER")?.toLowerCase() === "none";
}

/** Whether `url` is at the collector that the variables name, which is the one that Deno exports to. */
function isStandardCollector(url: URL): boolean {
  return parseUrl(setting("ENDPOINT") ?? DEFAULT_ENDPOINT)?.origin === url.origin;
}

function readOtlpEnvironment(check: Check): OtlpEnvironment {
  const [whole, base] = [read("EXPORTER_OTLP_LOGS_ENDPOINT"), read("EXPORTER_OTLP_ENDPOINT")];
  const [compression, timeout] = [setting("COMPRESSION")?.toLowerCase(), setting("TIMEOUT")];
  if (!/^(gzip|none)$/.test(compression ?? "none")) {
    ignore("EXPORTER_OTLP_COMPRESSION", "it is neither gzip nor none");
  }
  const protocol = setting("PROTOCOL") ?? "http/protobuf";
  const isProtocol = /^(grpc|http\/json|http\/protobuf)$/i.test(protocol);
  if (!isProtocol) ignore("EXPORTER_OTLP_PROTOCOL", "it names no protocol of OTLP");
  const isTimeout = /^\d{1,9}$/.test(timeout ?? "0");
  if (!isTimeout) ignore("EXPORTER_OTLP_TIMEOUT", "it is no number of milliseconds");
  for (const name of ["CERTIFICATE", "CLIENT_CERTIFICATE"]) {
    if (setting(name)) ignore(`EXPORTER_OTLP_${name}`, "fetch has only the runtime's certificates");
  }
  return {
    url: whole
      ? readUrl("OTEL_EXPORTER_OTLP_LOGS_ENDPOINT", whole, check)
      : logsUnder(readUrl("OTEL_EXPORTER_OTLP_ENDPOINT", base ?? DEFAULT_ENDPOINT, check)),
    protocol: isProtocol ? protocol : "http/protobuf",
    headers: ["EXPORTER_OTLP_HEADERS", "EXPORTER_OTLP_LOGS_HEADERS"]
      .flatMap((name) => pairsIn(name, (pair) => new Headers([pair]))),
    compress: compression === "gzip",
    timeout: isTimeout && Number(timeout) || undefined,
  };
}
