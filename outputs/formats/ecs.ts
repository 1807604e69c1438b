import { normalizeAddress } from "../../internal/addresses.ts";
import { Check } from "../../internal/options.ts";
import type { Entry } from "../../record/entry.ts";
import { isErrorValue, isList, Struct, type Value } from "../../record/value.ts";
import {
  aside,
  type CloudFields,
  cloudFormat,
  isAside,
  type Placed,
  stemOf,
} from "./cloud_format.ts";
import type { Format } from "./format.ts";
import { toJson } from "./json.ts";
import { count, nanoseconds, recordKindOf, text, urlPath, urlQuery } from "./known_fields.ts";

function place(fields: CloudFields, entry: Entry): Placed {
  const { closes, inRequest } = recordKindOf(entry);
  const request = inRequest ? fields : undefined;
  const access = closes === "request" ? fields : undefined;
  const closing = closes === "task" ? fields : access;
  const site = fields.takeCallSite(entry);
  return {
    "log.logger": fields.take("logger"),
    "log.origin": site && { file: { name: site.file, line: site.line } },
    service: { name: fields.take("service") },
    host: { name: fields.take("host") },
    user: { id: fields.take("user") },
    trace: { id: fields.take("trace_id") },
    span: { id: fields.take("span_id") },
    http: {
      request: {
        id: fields.take("req_id"),
        method: request?.take("method"),
        referrer: request?.take("referer"),
      },
      response: access && {
        status_code: access.take("status_code", count),
        body: { bytes: access.take("size", count) },
      },
      route: access?.take("route"),
    },
    url: {
      original: fields.take("url"),
      path: request?.take("url", urlPath),
      query: request?.take("url", urlQuery),
    },
    client: request && { ip: request.take("ip", address) },
    user_agent: { original: fields.take("user_agent") },
    event: {
      action: fields.take("event"),
      duration: closes && fields.take("duration", nanoseconds),
      outcome: closing?.take("status", outcome),
      reason: closing?.take("status", reason),
      type: access?.take("type"),
    },
    error: fields.take("error", ecsError),
  };
}

function address(ip: Value): string | undefined {
  return typeof ip === "string" ? normalizeAddress(ip) : undefined;
}

function outcome(status: Value): string {
  return status === "ok" ? "success" : status === "canceled" ? "unknown" : "failure";
}

function reason(status: Value): string | undefined {
  return status === "ok" || status === "error" ? undefined : text(status);
}

// Elasticsearch fixes a field's type by its first value, and then refuses a document with any other.

/** The field sets of ECS, which must be objects. */
const FIELD_SETS = new Set(
  ("agent client cloud container data_stream destination device dll dns email entity error event " +
    "faas file gen_ai group host http labels network observer orchestrator organization package " +
    "process registry related rule server service source span threat tls trace transaction url " +
    "user user_agent volume vulnerability").split(" "),
);

/** A field's type, or the types of the fields in an object. */
type Type = "keyword" | "long" | "ip" | "error" | { readonly [key: string]: Type };

/** The types of the fields that `place` writes. A caller's own values for them must match. */
const TYPES = {
  service: { name: "keyword" },
  host: { name: "keyword" },
  user: { id: "keyword" },
  trace: { id: "keyword" },
  span: { id: "keyword" },
  http: {
    request: { id: "keyword", method: "keyword", referrer: "keyword" },
    response: { status_code: "long", body: { bytes: "long" } },
    route: "keyword",
  },
  url: { original: "keyword", path: "keyword", query: "keyword" },
  client: { ip: "ip" },
  user_agent: { original: "keyword" },
  event: {
    action: "keyword",
    duration: "long",
    outcome: "keyword",
    reason: "keyword",
    type: "keyword",
  },
  error: "error",
} as const;

function conform(key: string, value: Value): Value | undefined {
  if (!FIELD_SETS.has(stemOf(key))) return value;
  if (FIELD_SETS.has(key) && !(value instanceof Struct)) return undefined;
  return withType(TYPES, key.split("."), value);
}

/** Gives `value` the type that `path` leads to within `type`, or gives nothing if it cannot have it. */
function withType(type: Type, path: readonly string[], value: Value): Value | undefined {
  if (value === null) return value;
  if (typeof type === "object") {
    const [key, ...rest] = path;
    if (key !== undefined) {
      return Object.hasOwn(type, key) ? withType(type[key]!, rest, value) : value;
    }
    if (!(value instanceof Struct)) return undefined;
    const values = value.entries().map(([key, inner]) => withType(type, key.split("."), inner));
    return values.includes(undefined) ? undefined : new Struct(value.shape, values as Value[]);
  }
  if (isList(value)) {
    const items = value.map((item) => withType(type, path, item));
    return items.includes(undefined) ? undefined : items as Value[];
  }
  if (type === "error") return conformToError(path, value);
  if (path.length > 0) return undefined;
  if (type === "ip") return address(value) === value ? value : undefined;
  return type === "long" ? count(value) : text(value);
}

// Errors come from many libraries, so each name in an error gets a single type here.

const ERROR_KEYS = ["type", "message", "stack_trace"];
/** The parts that lead to other errors. They are always objects. */
const LINKS = ["cause", "errors", "error", "suppressed"];
/** Elasticsearch allows objects 20 deep. */
const DEEPEST = 10;

const isFlat = (value: Value): boolean =>
  isList(value) ? value.every(isFlat) : !(value instanceof Struct);

/** Whether Elasticsearch takes `key` for one name, and no part that moves aside can have it. */
const isOneName = (key: string): boolean =>
  !key.includes(".") && key.trim() !== "" && !isAside(key);

function asText(value: Value): Value {
  if (isList(value)) return value.map(asText);
  return value === null ? value : String(value);
}

function asError(value: Value, depth: number): Value {
  if (value === null) return value;
  if (isList(value)) return value.map((item) => asError(item, depth));
  if (!(value instanceof Struct)) return Struct.of([["message", String(value)]]);
  return Struct.of(value.entries().map(([key, inner]) => part(key, inner, depth)));
}

function part(key: string, value: Value, depth: number): [string, Value] {
  const isLink = LINKS.includes(key);
  if (isLink && depth < DEEPEST) return [key, asError(value, depth + 1)];
  if (!isLink && isOneName(key) && isFlat(value)) return [key, asText(value)];
  return movedAside(key, value);
}

function movedAside(key: string, value: Value): [string, Value] {
  return [aside(key), isFlat(value) ? asText(value) : toJson(value)];
}

/** A logged error with the names of ECS, or text as an error's message. */
function ecsError(error: Value): Value | undefined {
  if (typeof error !== "object") return asError(error, 0);
  if (!isErrorValue(error)) return undefined;
  return Struct.of(
    error.entries().map(([key, value], index) => {
      if (index < ERROR_KEYS.length) {
        return [ERROR_KEYS[index]!, isFlat(value) ? asText(value) : toJson(value)];
      }
      return ERROR_KEYS.includes(key) ? movedAside(key, value) : part(key, value, 0);
    }),
  );
}

/** A caller's own value for `error`, or for the part of it that `rest` leads to, if it can stay there. */
function conformToError(rest: readonly string[], value: Value): Value | undefined {
  if (rest.length === 0) return value instanceof Struct ? asError(value, 0) : undefined;
  const key = rest.join(".");
  const [name, conformed] = part(key, value, 0);
  return name === key ? conformed : undefined;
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
 *
 * An object inside an error, such as `response`, becomes JSON text in `error.fields.response`.
 *
 * A request's fields go to `http.request`, `url`, `client.ip` and `user_agent.original`, and an
 * access record's to `http.response`, `http.route` and `event`. An error goes to `error.type`,
 * `error.message` and `error.stack_trace`, the trace's ids to `trace.id` and `span.id`, and
 * `logger` to `log.logger`.
 */
export function ecsFormat(): Format<string> {
  return cloudFormat({
    timeKey: "@timestamp",
    levelKey: "log.level",
    constants: [["ecs.version", "8.11.0"]],
    reserved: ["log", "ecs"],
    place,
    conform,
  }, new Check("create ECS format"));
}
