import { Check, unlessEmpty } from "../../internal/options.ts";
import { hostname } from "../../internal/runtime/host.ts";
import { randomUUID } from "../../internal/runtime/unwatched.ts";
import { parseStack } from "../../internal/stack.ts";
import { VERSION } from "../../internal/version.ts";
import type { Entry } from "../../record/entry.ts";
import type { Level } from "../../record/level.ts";
import {
  errorKeyOf,
  isErrorValue,
  isList,
  type Struct,
  toPlain,
  type Value,
} from "../../record/value.ts";
import type { ByteBuffer } from "../formats/byte_buffer.ts";
import { wellFormedJson } from "../formats/json.ts";
import {
  hasRequest,
  recordKindOf,
  traceIdsOf,
  urlPath,
  urlQuery,
} from "../formats/known_fields.ts";
import { limitSize } from "../formats/record_size.ts";
import { minLevelOutput } from "../routing.ts";
import type { ManagedOutput } from "../streams/output.ts";
import { retryAfter } from "./collector.ts";
import { type Answer, readUrl } from "./endpoint.ts";
import { DELIVERY_OPTIONS, type DeliveryOptions, openHttp } from "./http_output.ts";

/** Options for {@linkcode sentryOutput}. */
export interface SentryOptions extends DeliveryOptions {
  /** The project's DSN, as in `https://key@sentry.example/42`. */
  dsn: string;
  /** The least severe level that is sent. Defaults to `"error"`. */
  level?: Level;
  /** The version of the program. */
  release?: string;
  /** Where it runs, such as `"production"`. */
  environment?: string;
}

const DEFAULT_LIMIT_MS = 60_000;
const LARGEST_EVENT = 1024 * 1024;

/** For how many milliseconds an answer forbids further events. */
function limitOf({ status, headers }: Answer): number {
  const limits = headers.get("x-sentry-rate-limits");
  if (!limits) return status === 429 ? retryAfter(headers) ?? DEFAULT_LIMIT_MS : 0;
  return Math.max(
    0,
    ...limits.split(",").filter((limit) => limit.trim()).map((limit) => {
      const [seconds, categories = ""] = limit.trim().split(":");
      const applies = !categories ||
        categories.split(";").some((name) => name === "error" || name === "default");
      const ms = 1000 * parseFloat(seconds!);
      return applies ? Number.isNaN(ms) ? DEFAULT_LIMIT_MS : ms : 0;
    }),
  );
}

/**
 * Sends each record at `level` and above to Sentry as an event, with its error's chain of causes and
 * parsed frames. While Sentry's rate limit lasts, records wait.
 *
 * - The fields are the event's `extra`. In a request it also has the method, the path, the query,
 *   the user agent and the referer, and `ip` as the user's address.
 * - The access record of a 5xx is grouped by its route, and its error is marked as unhandled. With
 *   no route and no error, it is grouped by its method and status.
 * - An event that would pass Sentry's 1 MiB is cut as `maxRecordSize` cuts it, and keeps its frames.
 * - A record that is sent again keeps its event id, so Sentry stores it once.
 */
export function sentryOutput(options: SentryOptions): ManagedOutput {
  const check = new Check("create Sentry output");
  const { dsn, level, release, environment, ...delivery } = check
    .options(options, ["dsn", "level", "release", "environment", ...DELIVERY_OPTIONS]);
  check.optionalText("release", release);
  check.optionalText("environment", environment);
  const { origin, username: key, pathname } = readUrl("dsn", dsn, check);
  const [, prefix, project] = /^(.*)\/([\w-]+)\/?$/.exec(pathname) ?? [];
  if (!key || !project) check.refuse("dsn must have the form https://key@host/project");
  const url = new URL(`${origin}${prefix}/api/${project}/envelope/`);
  const server_name = hostname();

  function encode(entry: Entry, out: ByteBuffer): void {
    const event_id = randomUUID().replaceAll("-", "");
    const event = { event_id, release, environment, server_name, ...sentryEvent(entry) };
    out.utf8(`{"event_id":"${event_id}"}\n{"type":"event"}\n${wellFormedJson(event)}\n`);
  }

  // An envelope holds one event, so each record is a request.
  const output = openHttp(
    url,
    {
      contentType: "application/x-sentry-envelope",
      leastRecordSize: 1024,
      headers: { "x-sentry-auth": `Sentry sentry_version=7, sentry_key=${key}` },
      encoder: limitSize({ encode }, LARGEST_EVENT, check),
      pause: limitOf,
    },
    { ...delivery, batch: { count: 1 } },
    check,
  );
  return minLevelOutput(unlessEmpty(level) ?? "error", output);
}

const SENTRY_LEVELS = ["debug", "debug", "info", "warning", "error", "fatal"];
const MOST_FRAMES = 50;
const MOST_EXCEPTIONS = 20;

/** An error and all that it links to, each before its causes. */
function exceptionsOf(root: Struct, isHandled: boolean): object[] {
  const exceptions: object[] = [];
  const visit = (error: Value | undefined, link?: { source: string; parent_id: number }): void => {
    if (!isErrorValue(error) || exceptions.length >= MOST_EXCEPTIONS) return;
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
      type,
      value,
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

function textIn(fields: Struct, key: string): string | undefined {
  const value = fields.get(key);
  return typeof value === "string" ? value : undefined;
}

/** The parts of an event that tell of its request, if any. `code` is an access record's status. */
function requestParts(entry: Entry, code: number, hasError: boolean): object {
  // A call's own `url` or `ip` is that of some other request, such as one that the server made.
  const bound = entry.bound.struct;
  const fields = code === 0 && bound.keys.includes("req_id") ? bound : entry.fields;
  if (code === 0 && !hasRequest(fields)) return {};
  const textOf = (key: string): string | undefined => textIn(fields, key);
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
function sentryEvent(entry: Entry): object {
  const { time, rank, message, fields } = entry;
  const errorKey = errorKeyOf(fields);
  const error = errorKey === undefined ? undefined : fields.get(errorKey) as Struct;
  const code = recordKindOf(entry).closes === "request" ? Number(fields.get("status_code")) : 0;
  const trace = traceIdsOf(fields);
  const requestId = textIn(fields, "req_id");
  return {
    timestamp: time / 1000,
    // For "javascript", Sentry takes the sender for a browser, and its address for the user's.
    platform: "node",
    sdk: { name: "spillway.javascript", version: VERSION, settings: { infer_ip: "never" } },
    level: SENTRY_LEVELS[rank],
    message,
    logger: textIn(fields, "logger"),
    // Sentry lists causes first, and the error that was logged last.
    exception: error && { values: exceptionsOf(error, !(code >= 500)).reverse() },
    tags: requestId && { req_id: requestId },
    contexts: trace?.span_id && { trace },
    ...requestParts(entry, code, error !== undefined),
    extra: toPlain(
      fields.map((value) => value === error ? error.without("stack") : value),
    ),
  };
}
