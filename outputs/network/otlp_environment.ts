/** The standard variables of OpenTelemetry's exporters, as far as they can be read with no prompt. */

import { type Check, unlessEmpty } from "../../internal/options.ts";
import { warnOnce } from "../../internal/report.ts";
import { readEnv } from "../../internal/runtime/host.ts";
import { parseUrl } from "../../internal/url.ts";
import { readUrl } from "./endpoint.ts";

/** What the variables say of the collector. */
export interface OtlpEnvironment {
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
export function logsUnder(base: URL): URL {
  base.pathname = `${base.pathname.replace(/\/$/, "")}/v1/logs`;
  return base;
}

/** What the variables say of the program that logs. */
export function readOtlpResource(): Record<string, string> {
  const service = read("SERVICE_NAME");
  return {
    ...Object.fromEntries(pairsIn("RESOURCE_ATTRIBUTES")),
    ...service && { "service.name": service },
  };
}

/** Whether the variables turn the export of logs off. */
export function isExportOff(): boolean {
  return read("LOGS_EXPORTER")?.toLowerCase() === "none";
}

/** Whether `url` is at the collector that the variables name, which is the one that Deno exports to. */
export function isStandardCollector(url: URL): boolean {
  return parseUrl(setting("ENDPOINT") ?? DEFAULT_ENDPOINT)?.origin === url.origin;
}

export function readOtlpEnvironment(check: Check): OtlpEnvironment {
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
