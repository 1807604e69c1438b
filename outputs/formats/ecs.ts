import { isList, Struct, type Value } from "../../record/value.ts";
import { normalizeAddress } from "../../support/ip_address.ts";
import { Check } from "../../support/options.ts";
import type { Format } from "./format.ts";
import { mappedFormat } from "./mapped_format.ts";
import {
  ACCESS,
  CLOSING,
  count,
  errorAs,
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

/** Elasticsearch takes a number for a keyword, and making text of it would double the work. */
const id: Read = (value) => typeof value === "object" ? undefined : value;
const address: Read = (value) => typeof value === "string" ? normalizeAddress(value) : undefined;
const outcome: Read = (status) =>
  status === "ok" ? "success" : status === "canceled" ? "unknown" : "failure";
const reason: Read = (status, entry) =>
  status === "ok" || status === "error" ? undefined : text(status, entry);

/** Whether a part of an error has a name from ECS, with a value that is not text. */
function isMisfit(key: string, value: Value): boolean {
  return /^(code|id|type|message|stack_trace)(\.|$)/.test(key) &&
    ((typeof value === "object" && value !== null) || key.includes("."));
}

function accepts(name: string, value: Value): boolean {
  if (isList(value)) return value.every((item) => accepts(name, item));
  if (name === "error") {
    return value instanceof Struct && !value.entries().some((part) => isMisfit(...part));
  }
  if (name === "client.ip") return typeof value === "string" && normalizeAddress(value) === value;
  return /\.(status_code|bytes|duration|line)$/.test(name)
    ? Number.isSafeInteger(value)
    : !(value instanceof Struct);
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
 * `service.name`, `host.name`, `user.id` or `event.action`. Elasticsearch can still refuse a
 * document over another field, as for a `price` that was a number and is now text.
 */
export function ecsFormat(): Format<string> {
  return mappedFormat({
    timeKey: "@timestamp",
    levelKey: "log.level",
    constants: [["ecs.version", "8.11.0"]],
    reserved: ["log", "ecs"],
    schema: { objects: FIELD_SETS.split(" "), accepts },
    places: [
      ["logger", ["log.logger"], text],
      ["file", ["log.origin", "file", "name"], siteFile],
      ["file", ["log.origin", "file", "line"], siteLine],
      ["service", ["service", "name"], text],
      ["host", ["host", "name"], text],
      ["user", ["user", "id"], id],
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
      ["error", ["error"], errorAs(["type", "message", "stack_trace"], isMisfit)],
    ],
  }, new Check("create ECS format"));
}
