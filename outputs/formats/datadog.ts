import { Check } from "../../internal/options.ts";
import type { Entry } from "../../record/entry.ts";
import { isErrorValue, Struct, type Value } from "../../record/value.ts";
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
import { count, nanoseconds, recordKindOf } from "./known_fields.ts";

/**
 * Datadog takes `host` or `hostname` for the machine that logs, and only the logger's own field can
 * mean that. This gives that field's value, and then the value that a call or a request gave.
 */
function takeHost(
  key: string,
  fields: CloudFields,
  { bound: { struct } }: Entry,
): (Value | undefined)[] {
  const contextAt = struct.keys.indexOf("req_id");
  const machine = contextAt < 0 || struct.keys.indexOf(key) < contextAt
    ? struct.get(key)
    : undefined;
  const given = fields.take(key, (value) => value);
  return given === undefined ? [] : [machine, given === machine ? undefined : given];
}

const ERROR_KEYS = ["kind", "message", "stack"];

/** An error with Datadog's names, or text as an error's message. Another part with such a name moves aside. */
function datadogError(error: Value): Value | undefined {
  if (typeof error !== "object") return Struct.of([["message", String(error)]]);
  if (!isErrorValue(error)) return undefined;
  return Struct.of(
    error.entries().map(([key, part], index) => {
      if (index < ERROR_KEYS.length) {
        return [ERROR_KEYS[index]!, part instanceof Object ? toJson(part) : part];
      }
      return [isAside(key) || ERROR_KEYS.includes(stemOf(key)) ? aside(key) : key, part];
    }),
  );
}

function place(fields: CloudFields, entry: Entry): Placed {
  const { closes, inRequest } = recordKindOf(entry);
  const request = inRequest ? fields : undefined;
  const access = closes === "request" ? fields : undefined;
  const [host, otherHost] = takeHost("host", fields, entry);
  const [hostname, otherHostname] = takeHost("hostname", fields, entry);
  return {
    host,
    "fields.host": otherHost,
    hostname,
    "fields.hostname": otherHostname,
    logger: { name: fields.take("logger") },
    http: {
      request_id: fields.take("req_id"),
      method: request?.take("method"),
      url: request?.take("url"),
      useragent: request?.take("user_agent"),
      referer: request?.take("referer"),
      status_code: access?.take("status_code", count),
      route: access?.take("route"),
    },
    network: { client: { ip: request?.take("ip") }, bytes_written: access?.take("size", count) },
    duration: closes && fields.take("duration", nanoseconds),
    error: fields.take("error", datadogError),
  };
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
 *
 * A context that replaces the logger's own `host` does change the log's host, so give a request's
 * host another name.
 *
 * A request's fields go to `http` and `network`, an error to `error.kind`, `error.message` and
 * `error.stack`, and `logger` to `logger.name`. The `duration` of a request, a task or a fetch is
 * in nanoseconds.
 */
export function datadogFormat(): Format<string> {
  return cloudFormat({
    timeKey: "timestamp",
    levelKey: "status",
    reserved: [
      ...["severity", "level", "syslog"],
      ...["@timestamp", "_timestamp", "Timestamp", "eventTime", "date", "published_date"],
    ],
    // The agent cuts a line at 900 kB, and the intake at 1 MB.
    maxRecordSize: 900_000,
    place,
  }, new Check("create Datadog format"));
}
