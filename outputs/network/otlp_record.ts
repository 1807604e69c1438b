/** Records as the messages of OTLP, under the names that its JSON gives their fields. */

import type { Entry } from "../../record/entry.ts";
import { LEVELS } from "../../record/level.ts";
import { errorKeyOf, isList, Struct, type Value } from "../../record/value.ts";
import { toJson } from "../formats/json_value.ts";
import {
  ACCESS,
  ANY,
  count,
  isOfKind,
  kindOf,
  type Place,
  type Read,
  REQUEST,
  siteFile,
  siteLine,
  text,
  urlPath,
  urlQuery,
} from "../formats/places.ts";
import { traceIdsOf } from "./telemetry.ts";

/** What went wrong in a request that was answered with a 5xx: the error's type, or else the status. */
const errorType: Read = (status, { fields }) => {
  if (!(Number(status) >= 500)) return undefined;
  const key = errorKeyOf(fields);
  const type = key && (fields.get(key) as Struct).values[0];
  return type && typeof type === "string" ? type : String(status);
};

/** The names that the semantic conventions have for a request's fields and for the call site. */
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
    ["status_code", ["error.type"], errorType, ACCESS],
    ["file", ["code.file.path"], (_, entry) => siteFile(entry.origin.file ?? null, entry), ANY],
    ["file", ["code.line.number"], (_, entry) => siteLine(entry.origin.file ?? null, entry), ANY],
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
  if (!isOfKind(kind, REQUEST) && !entry.origin.file) return fields;
  const added = Struct.of(
    conventions().map(([from, [to], read, on]) => {
      const value = isOfKind(kind, on!) ? fields.get(from) : undefined;
      return [to!, value === undefined ? value : read(value, entry)];
    }),
  );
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
