/** Records as the messages of OTLP, under the names that its JSON gives their fields. */

import type { Entry } from "../../record/entry.ts";
import { LEVELS } from "../../record/level.ts";
import { errorKeyOf, isList, Struct, type Value } from "../../record/value.ts";
import { toJson } from "../formats/json_value.ts";
import {
  callSiteOf,
  count,
  recordKindOf,
  text,
  traceIdsOf,
  urlPath,
  urlQuery,
} from "../formats/known_fields.ts";

/** Decoders of protobuf refuse a whole request at 100 levels, and each of ours is three of theirs. */
const DEEPEST = 28;

function anyValue(value: Value, depth: number): object {
  if (value === null) return {};
  if (typeof value === "string") return { stringValue: value };
  if (typeof value === "boolean") return { boolValue: value };
  if (typeof value === "object" && depth > DEEPEST) return { stringValue: toJson(value) };
  if (isList(value)) {
    return { arrayValue: { values: value.map((item) => anyValue(item, depth + 1)) } };
  }
  if (value instanceof Struct) return { kvlistValue: { values: attributes(value, depth + 1) } };
  return Number.isSafeInteger(value) ? { intValue: value } : { doubleValue: value };
}

export function attributes(fields: Struct, depth = 1): object[] {
  return fields.entries().map(([key, value]) => ({ key, value: anyValue(value, depth) }));
}

/** Gives a logged error the names of the semantic conventions. Its other parts stay in `error`. */
function withException(fields: Struct): Struct {
  const key = errorKeyOf(fields);
  if (key === undefined) return fields;
  const error = fields.get(key) as Struct;
  const rest = error.without(error.keys[0]!, "message", "stack");
  return Struct.of([
    ["exception.type", error.values[0]],
    ["exception.message", error.get("message")],
    ["exception.stacktrace", error.get("stack")],
    [key, rest.keys.length > 0 ? rest : undefined],
  ]).merge(fields.without(key));
}

/** What went wrong in a request that was answered with a 5xx: the error's type, or else the status. */
function errorType(fields: Struct): string | undefined {
  const status = fields.get("status_code");
  if (!(Number(status) >= 500)) return undefined;
  const key = errorKeyOf(fields);
  const type = key && (fields.get(key) as Struct).values[0];
  return type && typeof type === "string" ? type : String(status);
}

/** Adds the conventions' names for a request's fields and for the call site, unless the record has them. */
function withConventions(fields: Struct, entry: Entry): Struct {
  const { closes, inRequest } = recordKindOf(entry);
  const site = fields.keys.includes("file") ? callSiteOf(entry) : undefined;
  if (!inRequest && !site) return fields;
  const request = inRequest ? fields : undefined;
  const access = closes === "request" ? fields : undefined;
  const added = Struct.of([
    ["http.request.method", text(request?.get("method"))],
    ["url.path", urlPath(request?.get("url"))],
    ["url.query", urlQuery(request?.get("url"))],
    ["client.address", text(request?.get("ip"))],
    ["user_agent.original", text(request?.get("user_agent"))],
    ["http.response.status_code", count(access?.get("status_code"))],
    ["http.response.body.size", count(access?.get("size"))],
    ["http.route", text(access?.get("route"))],
    ["error.type", access && errorType(entry.fields)],
    ["code.file.path", site?.file],
    ["code.line.number", site?.line],
  ]);
  return fields.merge(added).merge(fields);
}

/** A record as a message. `fit` changes its attributes to suit the collector. */
export function logRecord(
  entry: Entry,
  nanoseconds: string,
  fit: (fields: Struct) => Struct,
): object {
  const { rank, message, fields, origin } = entry;
  const trace = traceIdsOf(fields);
  const rest = fields.without(...Object.keys(trace ?? {}));
  return {
    timeUnixNano: nanoseconds,
    observedTimeUnixNano: nanoseconds,
    severityNumber: 1 + 4 * rank,
    severityText: LEVELS[rank]!.toUpperCase(),
    body: { stringValue: message },
    attributes: attributes(fit(withConventions(withException(rest), entry))),
    traceId: trace?.trace_id,
    spanId: trace?.span_id,
    flags: trace?.trace_id === origin.span?.traceId ? origin.span?.traceFlags : undefined,
  };
}
