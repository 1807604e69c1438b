import { normalizeAddress } from "../../internal/ip_address.ts";
import { Check } from "../../internal/options.ts";
import { isList, Struct, type Value } from "../../record/value.ts";
import { conformToError, ecsError } from "./ecs_error.ts";
import type { Format } from "./format.ts";
import { mappedFormat } from "./mapped_format.ts";
import {
  ACCESS,
  CLOSING,
  count,
  nanoseconds,
  type Read,
  REQUEST,
  siteFile,
  siteLine,
  text,
  TIMED,
  urlPath,
  urlQuery,
} from "./places.ts";

/** The field sets of ECS. Elasticsearch refuses a document that has a plain value for one. */
const FIELD_SETS = "agent client cloud container data_stream destination device dll dns email " +
  "entity error event faas file gen_ai group host http labels network observer orchestrator " +
  "organization package process registry related rule server service source span threat tls " +
  "trace transaction url user user_agent volume vulnerability";

const address: Read = (value) => typeof value === "string" ? normalizeAddress(value) : undefined;
const outcome: Read = (status) =>
  status === "ok" ? "success" : status === "canceled" ? "unknown" : "failure";
const reason: Read = (status, entry) =>
  status === "ok" || status === "error" ? undefined : text(status, entry);

function conform(name: string, rest: readonly string[], value: Value): Value | undefined {
  if (isList(value)) {
    const items = value.map((item) => item === null ? item : conform(name, rest, item));
    return items.includes(undefined) ? undefined : items as Value[];
  }
  if (name === "error") return conformToError(rest, value);
  if (rest.length > 0 || value instanceof Struct) return undefined;
  if (name === "client.ip") return normalizeAddress(String(value)) === value ? value : undefined;
  if (!/\.(status_code|bytes|duration|line)$/.test(name)) return String(value);
  return Number.isSafeInteger(value) ? value : undefined;
}

/**
 * JSON lines in the Elastic Common Schema. A field whose value Elasticsearch would refuse under its
 * own name moves aside, as `source: "cache"` does to `fields.source`.
 *
 * ```ts
 * import { createLogger, ecsFormat, stdout, streamOutput } from "@spillway/log";
 *
 * const output = streamOutput(stdout, { format: ecsFormat() });
 * createLogger({ output, fields: { service: "api" } }).warn("Card declined");
 * ```
 *
 * What moves is a plain value under the name of a field set, or an object of the wrong type for
 * a field that Spillway places. A plain `service`, `host`, `user` or `event` becomes
 * `service.name`, `host.name`, `user.id` or `event.action`.
 *
 * Each field that the format places has one type. So `user.id` and an error's parts are text, and a
 * `cause` is an object. Elasticsearch can still refuse a document over a field of your own, as for a
 * `price` that was a number and is now text.
 */
export function ecsFormat(): Format<string> {
  return mappedFormat({
    timeKey: "@timestamp",
    levelKey: "log.level",
    constants: [["ecs.version", "8.11.0"]],
    reserved: ["log", "ecs"],
    schema: { objects: FIELD_SETS.split(" "), conform },
    places: [
      ["logger", ["log.logger"], text],
      ["file", ["log.origin", "file", "name"], siteFile],
      ["file", ["log.origin", "file", "line"], siteLine],
      ["service", ["service", "name"], text],
      ["host", ["host", "name"], text],
      ["user", ["user", "id"], text],
      ["trace_id", ["trace", "id"], text],
      ["span_id", ["span", "id"], text],
      ["req_id", ["http", "request", "id"], text],
      ["method", ["http", "request", "method"], text, REQUEST],
      ["referer", ["http", "request", "referrer"], text, REQUEST],
      ["status_code", ["http", "response", "status_code"], count, ACCESS],
      ["size", ["http", "response", "body", "bytes"], count, ACCESS],
      ["url", ["url", "original"], text],
      ["url", ["url", "path"], urlPath, REQUEST],
      ["url", ["url", "query"], urlQuery, REQUEST],
      ["ip", ["client", "ip"], address, REQUEST],
      ["user_agent", ["user_agent", "original"], text],
      ["event", ["event", "action"], text],
      ["duration", ["event", "duration"], nanoseconds, TIMED],
      ["status", ["event", "outcome"], outcome, CLOSING],
      ["status", ["event", "reason"], reason, CLOSING],
      ["type", ["event", "type"], text, ACCESS],
      ["route", ["http", "route"], text, ACCESS],
      ["error", ["error"], ecsError],
    ],
  }, new Check("create ECS format"));
}
