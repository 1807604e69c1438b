import { parseStack } from "../../internal/stack.ts";
import { VERSION } from "../../internal/version.ts";
import type { Entry } from "../../record/entry.ts";
import { fitted } from "../../record/text_size.ts";
import {
  errorKeyOf,
  isErrorValue,
  isList,
  Struct,
  toPlain,
  type Value,
} from "../../record/value.ts";
import {
  hasRequest,
  recordKindOf,
  traceIdsOf,
  urlPath,
  urlQuery,
} from "../formats/known_fields.ts";

const LEVELS = ["debug", "debug", "info", "warning", "error", "fatal"];
const MOST_FRAMES = 50;

/** How much of a record an event keeps: the bytes of each text, and how many errors and fields. */
export interface Detail {
  readonly text: number;
  readonly exceptions: number;
  readonly fields: number;
}

/** From all of it to what always fits in an event. Each keeps the frames. */
export const DETAILS: readonly Detail[] = [
  { text: Infinity, exceptions: 20, fields: Infinity },
  { text: 8192, exceptions: 20, fields: Infinity },
  { text: 1024, exceptions: 20, fields: 100 },
  { text: 1024, exceptions: 2, fields: 10 },
  { text: 1024, exceptions: 2, fields: 0 },
];

/** `value` with each text in it cut, and only the first members of each list or object. */
function reduced(value: Value, detail: Detail): Value {
  if (typeof value === "string") {
    return detail.text < Infinity ? fitted(value, detail.text).text : value;
  }
  const each = (inner: Value): Value => reduced(inner, detail);
  const left = (all: readonly unknown[]): string[] =>
    all.length > detail.fields ? [`[Truncated: ${all.length - detail.fields} more]`] : [];
  if (isList(value)) return [...value.slice(0, detail.fields).map(each), ...left(value)];
  if (!(value instanceof Struct)) return value;
  const kept = Struct.of(value.entries().slice(0, detail.fields)).map(each);
  return kept.merge(Struct.of([["[Truncated]", left(value.keys)[0]]]));
}

/** An error and all that it links to, each before its causes. */
function exceptionsOf(root: Struct, isHandled: boolean, detail: Detail): object[] {
  const exceptions: object[] = [];
  const visit = (error: Value | undefined, link?: { source: string; parent_id: number }): void => {
    if (!isErrorValue(error) || exceptions.length >= detail.exceptions) return;
    const [type, value, stack] = error.values.map((part) => typeof part === "string" ? part : "");
    const members = error.get("errors");
    const exception_id = exceptions.length;
    const frames = parseStack(stack!, value).slice(0, MOST_FRAMES).reverse().map((frame) => ({
      filename: frame.file.replace(/^file:\/\//, ""),
      function: frame.name ?? "?",
      lineno: frame.line,
      colno: frame.column,
      in_app: frame.inApp,
    }));
    exceptions.push({
      type: reduced(type!, detail),
      value: reduced(value!, detail),
      stacktrace: frames.length > 0 ? { frames } : undefined,
      mechanism: {
        type: link ? "chained" : "generic",
        handled: isHandled,
        exception_id,
        is_exception_group: isList(members) || undefined,
        ...link,
      },
    });
    visit(error.get("cause"), { source: "cause", parent_id: exception_id });
    if (!isList(members)) return;
    members.forEach((member, index) =>
      visit(member, { source: `errors[${index}]`, parent_id: exception_id })
    );
  };
  visit(root);
  return exceptions;
}

function textIn(fields: Struct, key: string, detail: Detail): string | undefined {
  const value = fields.get(key);
  return typeof value === "string" ? reduced(value, detail) as string : undefined;
}

/** The parts of an event that tell of its request, if any. `code` is an access record's status. */
function requestParts(entry: Entry, code: number, hasError: boolean, detail: Detail): object {
  // A call's own `url` or `ip` is that of some other request, such as one that the server made.
  const bound = entry.bound.struct;
  const fields = code === 0 && bound.keys.includes("req_id") ? bound : entry.fields;
  if (code === 0 && !hasRequest(fields)) return {};
  const textOf = (key: string): string | undefined => textIn(fields, key, detail);
  const [method, url, route, ip] = ["method", "url", "route", "ip"].map(textOf);
  const transaction = route && `${method} ${route}`;
  const isInterrupted = code !== 0 && textOf("status") === "interrupted";
  // The message has the path, whose words would make a group for each user or product.
  const byRoute = hasError
    ? transaction && ["{{ default }}", transaction]
    : [transaction ?? `${method}`, isInterrupted ? "interrupted" : `${code}`];
  return {
    request: {
      method,
      url: urlPath(url),
      query_string: urlQuery(url),
      headers: { "User-Agent": textOf("user_agent"), Referer: textOf("referer") },
    },
    user: ip && { ip_address: ip },
    transaction,
    fingerprint: code >= 500 || isInterrupted ? byRoute : undefined,
  };
}

/** A record as a Sentry event. */
export function sentryEvent(entry: Entry, detail: Detail): object {
  const { time, rank, message, fields } = entry;
  const errorKey = errorKeyOf(fields);
  const error = errorKey === undefined ? undefined : fields.get(errorKey) as Struct;
  const code = recordKindOf(entry).closes === "request" ? Number(fields.get("status_code")) : 0;
  const trace = traceIdsOf(fields);
  const requestId = textIn(fields, "req_id", detail);
  return {
    timestamp: time / 1000,
    // For "javascript", Sentry takes the sender for a browser, and its address for the user's.
    platform: "node",
    sdk: { name: "spillway.javascript", version: VERSION, settings: { infer_ip: "never" } },
    level: LEVELS[rank],
    message: reduced(message, detail),
    logger: textIn(fields, "logger", detail),
    // Sentry lists causes first, and the error that was logged last.
    exception: error && { values: exceptionsOf(error, !(code >= 500), detail).reverse() },
    tags: requestId && { req_id: requestId },
    contexts: trace?.span_id && { trace },
    ...requestParts(entry, code, error !== undefined, detail),
    extra: toPlain(
      reduced(fields.map((value) => value === error ? error.without("stack") : value), detail),
    ),
  };
}
