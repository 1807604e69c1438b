/** Gives Spillway's names back to the fields that a cloud's format or OTLP has put elsewhere. */

import { BoundFields } from "../../record/bound_fields.ts";
import { closesFetch, closesRequest, closesTask } from "../../record/closing.ts";
import { LEVELS } from "../../record/level.ts";
import { isErrorValue, isList, NO_FIELDS, Struct, type Value } from "../../record/value.ts";
import { valueAt, withoutPath } from "../fields.ts";
import type { Parts } from "../read_entry.ts";

/** What a format puts before a field whose own name it needs for something else. */
export const MOVED = "fields.";

/**
 * A field's own name, the path where a format has it, and what turns the format's value back. An empty name
 * is for a value that only repeats another.
 */
export type OwnName = readonly [
  name: string,
  path: string,
  read?: (value: Value, fields: Struct) => Value | undefined,
];

/** `fields` under their own names, and as aliases those of the format's names that are free to stay. */
export function withOwnNames(
  fields: Struct,
  names: readonly OwnName[],
): Pick<Parts, "fields" | "aliases"> {
  const moved = fields.keys.filter((key) => key.startsWith(MOVED))
    .map((key): OwnName => [key.slice(MOVED.length), key]);
  const found = new Map<string, Value>();
  let rest = fields;
  for (const [name, path, read] of [...names, ...moved]) {
    const given = valueAt(fields, path);
    const value = given !== undefined && read ? read(given, fields) : given;
    if (value === undefined || (name && found.has(name))) continue;
    found.set(name, value);
    rest = withoutPath(rest, path);
  }
  if (found.size === 0) return { fields };
  // An object that has other members too stays whole, and keeps its name.
  const staying = rest.keys.map((key): [string, Value] => [key, fields.get(key)!]);
  const added = [...found].filter(([name]) => name && !rest.keys.includes(name));
  // A task is told from a request by `task` and `task_id` right after `req_id`.
  const at = found.has("req_id") ? Math.max(rest.keys.indexOf("task"), 0) : staying.length;
  if (rest.keys.includes("task")) {
    added.sort(([a], [b]) => Number(a === "req_id") - Number(b === "req_id"));
  }
  const own = Struct.of(staying.toSpliced(at, 0, ...added));
  return { fields: own, aliases: new BoundFields(fields.without(...own.keys), 0) };
}

type Read = NonNullable<OwnName[2]>;

const seconds: Read = (nanoseconds) =>
  typeof nanoseconds === "number" ? nanoseconds / 1e9 : undefined;

/** Whether a record in Datadog's format is one whose `duration` that format made nanoseconds of. */
function isTimed(fields: Struct): boolean {
  const own = fields.merge(Struct.of([
    ["status", fields.get("fields.status")],
    ["status_code", valueAt(fields, "http.status_code")],
  ]));
  return closesRequest(own) || (closesTask(own) && own.keys.includes("task_id")) ||
    closesFetch(own);
}

/** An error whose name, message and stack are under `keys`. Only a message stands for text. */
function errorFrom(...keys: [string, string, string]): Read {
  return (error) => {
    if (!(error instanceof Struct) || isErrorValue(error)) return undefined;
    const [name, message, stack] = keys.map((key) => error.get(key));
    if (name === undefined) return error.keys.length === 1 ? message : undefined;
    return Struct.of([["name", name], ["message", message ?? ""], ["stack", stack ?? ""]])
      .merge(error.without(...keys));
  };
}

/** The `file` of `callSite`, from an object that has the file's name under `key`, and its line. */
function siteFrom(key: string): Read {
  return (site) => {
    const [file, line] = [valueAt(site, key), valueAt(site, "line")];
    return typeof file === "string" && typeof line === "number" ? `${file}:${line}` : undefined;
  };
}

const outcome: Read = (value, fields) =>
  valueAt(fields, "event.reason") ??
    (value === "success" ? "ok" : value === "failure" ? "error" : undefined);

export const ECS_NAMES: readonly OwnName[] = [
  ["", "ecs.version"],
  ["service", "service.name"],
  ["host", "host.name"],
  ["logger", "log.logger"],
  ["req_id", "http.request.id"],
  ["method", "http.request.method"],
  ["url", "url.original"],
  ["", "url.path", (path, fields) => valueAt(fields, "url.original") && path],
  ["", "url.query", (query, fields) => valueAt(fields, "url.original") && query],
  ["ip", "client.ip"],
  ["user_agent", "user_agent.original"],
  ["referer", "http.request.referrer"],
  ["trace_id", "trace.id"],
  ["span_id", "span.id"],
  ["user", "user.id"],
  ["event", "event.action"],
  ["type", "event.type", (type) => type === "access" ? type : undefined],
  ["status", "event.outcome", outcome],
  ["", "event.reason", (reason, fields) => valueAt(fields, "event.outcome") && reason],
  ["status_code", "http.response.status_code"],
  ["duration", "event.duration", seconds],
  ["size", "http.response.body.bytes"],
  ["route", "http.route"],
  ["error", "error", errorFrom("type", "message", "stack_trace")],
  ["file", "log.origin.file", siteFrom("name")],
];

export const DATADOG_NAMES: readonly OwnName[] = [
  ["logger", "logger.name"],
  ["req_id", "http.request_id"],
  ["method", "http.method"],
  ["url", "http.url"],
  ["ip", "network.client.ip"],
  ["user_agent", "http.useragent"],
  ["referer", "http.referer"],
  ["status_code", "http.status_code"],
  ["duration", "duration", (value, fields) => isTimed(fields) ? seconds(value, fields) : undefined],
  ["size", "network.bytes_written"],
  ["route", "http.route"],
  ["error", "error", errorFrom("kind", "message", "stack")],
];

const GOOGLE = "logging.googleapis.com/";

/** A number that is written as text, such as `"0.25s"`. */
function numberIn(value: Value): number | undefined {
  const number = parseFloat(String(value));
  return Number.isFinite(number) ? number : undefined;
}

const isNamedError = (error: Value | undefined): error is Struct =>
  error instanceof Struct && /^(name|type),message$/.test(error.keys.slice(0, 2).join());

const withStack: Read = (error, fields) =>
  isNamedError(error) && !isErrorValue(error)
    ? Struct.of(error.entries().toSpliced(2, 0, ["stack", fields.get("stack_trace") ?? ""]))
    : undefined;

export const GOOGLE_NAMES: readonly OwnName[] = [
  ["method", "httpRequest.requestMethod"],
  ["url", "httpRequest.requestUrl"],
  ["ip", "httpRequest.remoteIp"],
  ["user_agent", "httpRequest.userAgent"],
  ["referer", "httpRequest.referer"],
  ["trace_id", GOOGLE + "trace", (trace) => String(trace).split("/").at(-1)],
  ["span_id", GOOGLE + "spanId"],
  ["", GOOGLE + "trace_sampled"],
  ["status_code", "httpRequest.status"],
  ["duration", "httpRequest.latency", numberIn],
  ["size", "httpRequest.responseSize", numberIn],
  ["error", "error", withStack],
  ["", "stack_trace", (stack, fields) => isNamedError(fields.get("error")) ? stack : undefined],
  ["file", GOOGLE + "sourceLocation", siteFrom("file")],
];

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
  const freeKey = (key: string): string => parts.keys.includes(key) ? MOVED + key : key;
  const moved = fields.entries().map(([key, value]) => [freeKey(key), value] as const);
  return parts.merge(Struct.of(new Map(moved)));
}

export function otlpRecords(request: Struct): Struct[] {
  return listAt(request, "resourceLogs").flatMap((logs) => {
    const resource = attributesOf(listAt(logs, "resource.attributes").slice(0, MOST_OF_RESOURCE));
    return listAt(logs, "scopeLogs")
      .flatMap((scope) => listAt(scope, "logRecords").map((record) => pairsOf(record, resource)));
  });
}
