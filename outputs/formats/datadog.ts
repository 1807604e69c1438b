import { Check } from "../../internal/options.ts";
import type { Format } from "./format.ts";
import { mappedFormat } from "./mapped_format.ts";
import {
  ACCESS,
  aside,
  count,
  errorAs,
  nanoseconds,
  type Place,
  type Read,
  REQUEST,
  text,
  TIMED,
} from "./places.ts";

/** Datadog takes this key for the machine that logs. Only the logger's own field can mean that. */
function hostPlaces(key: string): Place[] {
  const loggers: Read = (_, { bound: { struct } }) => {
    const [at, contextAt] = [struct.keys.indexOf(key), struct.keys.indexOf("req_id")];
    return contextAt < 0 || at < contextAt ? struct.values[at] : undefined;
  };
  const other: Read = (value, entry) => value === loggers(value, entry) ? undefined : value;
  return [[key, [key], loggers], [key, [aside(key)], other]];
}

/**
 * JSON lines with Datadog's standard attributes, for its agent or its HTTP intake. A field that
 * Datadog would take for the level or the time moves aside, as `status` does to `fields.status`.
 * So does a `host` or `hostname` from a call or a request. A record is cut to 900 kB.
 *
 * ```ts
 * import { createLogger, datadogFormat, stdout, streamOutput } from "@spillway/log";
 *
 * const output = streamOutput(stdout, { format: datadogFormat() });
 * createLogger({ output, fields: { service: "api" } }).warn("Card declined");
 * ```
 */
export function datadogFormat(): Format<string> {
  return mappedFormat({
    timeKey: "timestamp",
    levelKey: "status",
    reserved: [
      ...["severity", "level", "syslog"],
      ...["@timestamp", "_timestamp", "Timestamp", "eventTime", "date", "published_date"],
    ],
    // The agent cuts a line at 900 kB, and the intake at 1 MB.
    maxRecordSize: 900_000,
    places: [
      ...hostPlaces("host"),
      ...hostPlaces("hostname"),
      ["logger", ["logger", "name"], text],
      ["req_id", ["http", "request_id"], text],
      ["method", ["http", "method"], text, REQUEST],
      ["url", ["http", "url"], text, REQUEST],
      ["user_agent", ["http", "useragent"], text, REQUEST],
      ["referer", ["http", "referer"], text, REQUEST],
      ["status_code", ["http", "status_code"], count, ACCESS],
      ["route", ["http", "route"], text, ACCESS],
      ["ip", ["network", "client", "ip"], text, REQUEST],
      ["size", ["network", "bytes_written"], count, ACCESS],
      ["duration", ["duration"], nanoseconds, TIMED],
      ["error", ["error"], errorAs(["kind", "message", "stack"])],
    ],
  }, new Check("create Datadog format"));
}
