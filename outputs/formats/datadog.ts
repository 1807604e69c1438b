import { Check } from "../../support/options.ts";
import type { Format } from "./format.ts";
import { mappedFormat } from "./mapped_format.ts";
import { ACCESS, count, errorAs, nanoseconds, REQUEST, text, TIMED } from "./places.ts";

/**
 * JSON lines with Datadog's standard attributes, for its agent or its HTTP intake. A field that
 * Datadog would take for the level or the time moves aside, as `status` does to `fields.status`.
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
    places: [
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
