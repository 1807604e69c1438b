/** Records as the messages of OTLP, under the names that its JSON gives their fields. */

import { random } from "../../internal/runtime/unwatched.ts";
import type { Entry } from "../../record/entry.ts";
import { LEVELS } from "../../record/level.ts";
import { errorKeyOf, isList, Struct, type Value } from "../../record/value.ts";
import { toJson } from "../formats/json.ts";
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

// A record's time is in milliseconds, and Loki takes two records with the same time and message for
// one. So each record gets its own nanosecond within its millisecond, in the order of the records.

/** Gives the next record's time in nanoseconds, as text, from its time in milliseconds. */
export type Clock = (time: number) => string;

/** The count starts again once it has passed this, which leaves room for a burst in one millisecond. */
const ROUND = 800_000;

const clocks = new Map<string, Clock>();
/** A random start keeps the processes of one service apart. */
let start: number | undefined;

function newClock(): Clock {
  let count = start ??= Math.floor(random() * ROUND);
  let last = NaN;
  return (time) => {
    if (time !== last) count %= ROUND;
    last = time;
    return String(BigInt(Math.round(time)) * 1_000_000n + BigInt(count++));
  };
}

/** The clock that all outputs to `destination` share. */
export function clockFor(destination: string): Clock {
  if (!clocks.has(destination)) clocks.set(destination, newClock());
  return clocks.get(destination)!;
}

// Grafana Loki takes OTLP, but it has limits of its own on the attributes of a record.

/** Loki flattens a record's attributes and its resource's, and refuses more than this many. */
const MOST_ATTRIBUTES = 128;
/** Loki adds up to this many itself, for the scope, the time, the severity and the trace. */
const ADDED = 8;

/** Loki's name for a key. It refuses a whole request over a name that is only `_`. */
const labelOf = (key: string): string => key.replace(/[^a-z\d]+/gi, "_");

/** A key with code points in place of `characters`. */
function spelt(key: string, characters: RegExp): string {
  return key.replace(characters, (each) => `_u${each.codePointAt(0)!.toString(16)}_`)
    .replace(/_+/g, "_").replace(/^_|_$/g, "") || "empty_key";
}

/** `fields` with keys that Loki takes and can tell apart, at any depth. */
export function withLabelNames(fields: Struct): Struct {
  const inner = fields.map((value) => value instanceof Struct ? withLabelNames(value) : value);
  if (fields.keys.every((key) => /^[a-z][ -~]*$/i.test(key))) return inner;
  const uses = new Map<string, number>();
  for (const label of fields.keys.map(labelOf)) uses.set(label, (uses.get(label) ?? 0) + 1);
  return inner.renamed(fields.keys.map((key) => {
    if (!/[a-z\d]/i.test(key)) return spelt(key, /./gsu);
    return uses.get(labelOf(key))! > 1 && /[^ -~]/.test(key) ? spelt(key, /[^ -~]/gu) : key;
  }));
}

function flatCount(value: Value): number {
  if (!(value instanceof Struct)) return 1;
  return value.values.reduce((sum: number, inner) => sum + flatCount(inner), 0);
}

/** `fields` as at most `most` attributes. The largest objects, and then the last fields, become JSON. */
function folded(fields: Struct, most: number): Struct {
  let excess = flatCount(fields) - most;
  if (excess <= 0) return fields;
  const values = [...fields.values];
  const counts = values.map((value, index) => ({ index, count: flatCount(value) }));
  for (const { index, count } of counts.sort((a, b) => b.count - a.count)) {
    if (excess <= 0 || count <= 1) break;
    values[index] = toJson(values[index]!);
    excess -= count - 1;
  }
  const flatter = new Struct(fields.shape, values);
  if (excess <= 0) return flatter;
  const rest = toJson(Struct.of(fields.entries().slice(most - 1)));
  return Struct.of([...flatter.entries().slice(0, most - 1), ["more_fields", rest]]);
}

/** Makes the function that fits a record's attributes to Loki, beside those of `resource`. */
export function lokiAttributes(resource: Struct): (fields: Struct) => Struct {
  const most = Math.max(MOST_ATTRIBUTES - ADDED - flatCount(resource), 1);
  return (fields) => withLabelNames(folded(fields, most));
}
