/** Records as the messages of OTLP, under the names that its JSON gives their fields. */

import type { Entry } from "../../record/entry.ts";
import { LEVELS } from "../../record/level.ts";
import { errorKeyOf, isList, Struct, type Value } from "../../record/value.ts";
import { toJson } from "../formats/json_value.ts";
import {
  ACCESS,
  count,
  isOfKind,
  kindOf,
  type Place,
  REQUEST,
  text,
  urlPath,
  urlQuery,
} from "../formats/places.ts";
import { traceIdsOf } from "./telemetry.ts";

/** The names that the semantic conventions have for a request's fields. */
function conventions(): Place[] {
  return [
    ["method", ["http.request.method"], text, REQUEST],
    ["url", ["url.path"], urlPath, REQUEST],
    ["url", ["url.query"], urlQuery, REQUEST],
    ["ip", ["client.address"], text, REQUEST],
    ["user_agent", ["user_agent.original"], text, REQUEST],
    ["status_code", ["http.response.status_code"], count, ACCESS],
    ["size", ["http.response.body.size"], count, ACCESS],
    ["route", ["http.route"], text, ACCESS],
  ];
}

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

/** Adds those names beside the fields' own, unless the record has them already. */
function withConventions(fields: Struct, entry: Entry): Struct {
  const kind = kindOf(entry);
  if (!isOfKind(kind, REQUEST)) return fields;
  const added = Struct.of(
    conventions().map(([from, [to], read, on]) => {
      const value = isOfKind(kind, on!) ? fields.get(from) : undefined;
      return [to!, value === undefined ? value : read(value, entry)];
    }),
  );
  return fields.merge(added).merge(fields);
}

export function logRecord(entry: Entry): object {
  const { time, rank, message, fields, origin } = entry;
  const nanoseconds = String(BigInt(Math.round(time)) * 1_000_000n);
  const trace = traceIdsOf(fields);
  const rest = fields.without(...Object.keys(trace ?? {}));
  return {
    timeUnixNano: nanoseconds,
    observedTimeUnixNano: nanoseconds,
    severityNumber: 1 + 4 * rank,
    severityText: LEVELS[rank]!.toUpperCase(),
    body: { stringValue: message },
    attributes: attributes(withConventions(withException(rest), entry)),
    traceId: trace?.trace_id,
    spanId: trace?.span_id,
    flags: trace?.trace_id === origin.span?.traceId ? origin.span?.traceFlags : undefined,
  };
}
