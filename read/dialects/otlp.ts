/** The records in a request of OTLP's JSON, with the usual keys. */

import { LEVELS } from "../../record/level.ts";
import { isList, NO_FIELDS, Struct, type Value } from "../../record/value.ts";
import { valueAt } from "../paths.ts";
import { MOVED } from "./own_names.ts";

const EXCEPTION = ["exception.type", "exception.message", "exception.stacktrace"];
/** Each record gets the resource's attributes, so their number must be bounded. */
const MOST_OF_RESOURCE = 64;

function listAt(value: Value | undefined, path: string): readonly Value[] {
  const list = valueAt(value, path);
  return isList(list) ? list : [];
}

function valueOf(any: Value | undefined): Value {
  if (!(any instanceof Struct)) return null;
  const [kind, value = null] = [any.keys[0], any.values[0]];
  if (kind === "arrayValue") return listAt(value, "values").map(valueOf);
  if (kind === "kvlistValue") return attributesOf(listAt(value, "values"));
  return kind === "intValue" && Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

function attributesOf(list: readonly Value[]): Struct {
  return Struct.of(
    new Map(list.map((pair) => [String(valueAt(pair, "key")), valueOf(valueAt(pair, "value"))])),
  );
}

/** Makes one `error` of the `exception.*` of the semantic conventions. */
function withError(fields: Struct): Struct {
  const [name, message, stack] = EXCEPTION.map((key) => fields.get(key));
  const rest = fields.get("error") ?? NO_FIELDS;
  if (name === undefined || !(rest instanceof Struct)) return fields;
  const error = Struct.of([["name", name], ["message", message ?? ""], ["stack", stack ?? ""]]);
  return fields.without(...EXCEPTION).merge(Struct.of([["error", error.merge(rest)]]));
}

function pairsOf(record: Value, resource: Struct): Struct {
  const get = (key: string): Value | undefined => valueAt(record, key) || undefined;
  const [time, number, body] = [get("timeUnixNano"), get("severityNumber"), valueOf(get("body"))];
  const parts = Struct.of([
    ["time", Number(time) > 0 ? time : get("observedTimeUnixNano")],
    ["level", LEVELS[Math.ceil(Number(number) / 4) - 1] ?? get("severityText") ?? number],
    ["message", body instanceof Object ? "" : body],
    ["body", body instanceof Object ? body : undefined],
  ]);
  const fields = resource.merge(withError(attributesOf(listAt(record, "attributes"))))
    .merge(Struct.of([["trace_id", get("traceId")], ["span_id", get("spanId")]]));
  return parts.merge(
    Struct.of(
      new Map(
        fields.entries().map((
          [key, value],
        ) => [parts.keys.includes(key) ? MOVED + key : key, value]),
      ),
    ),
  );
}

export function otlpRecords(request: Struct): Struct[] {
  return listAt(request, "resourceLogs").flatMap((logs) => {
    const resource = attributesOf(listAt(logs, "resource.attributes").slice(0, MOST_OF_RESOURCE));
    return listAt(logs, "scopeLogs")
      .flatMap((scope) => listAt(scope, "logRecords").map((record) => pairsOf(record, resource)));
  });
}
