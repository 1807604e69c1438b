/** The way back from the places of Spillway's own cloud formats. */

import { closesFetch, closesRequest, closesTask } from "../../record/closing.ts";
import { isErrorValue, Struct, type Value } from "../../record/value.ts";
import { valueAt } from "../paths.ts";
import type { OwnName } from "./own_names.ts";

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
