/** What is logged in place of a request, a response or one of Node's objects. */

import { isObject } from "../internal/options.ts";
import { classNameOf } from "./builtins.ts";

/** Whether `value` has a method called `name`. Parsed data can have any key, but never a function. */
export function hasMethod(value: object, name: string): boolean {
  return typeof (value as Record<string, unknown>)[name] === "function";
}

/** Whether `value` is a Request or a Response. Libraries such as undici have classes of their own. */
export function isWebMessage(value: object): boolean {
  return "bodyUsed" in value && hasMethod(value, "arrayBuffer");
}

/** What is worth knowing of the usual kinds of event. */
const EVENT_PARTS = [
  "type",
  "message",
  "error",
  "filename",
  "lineno",
  "colno",
  "code",
  "reason",
  "wasClean",
  "data",
  "detail",
];

/** Pairs as a map, in which a name that recurs has all its values. */
export function grouped(pairs: Iterable<readonly [string, unknown]>): Map<string, unknown> {
  const groups = new Map<string, unknown[]>();
  for (const [name, value] of pairs) groups.get(name)?.push(value) ?? groups.set(name, [value]);
  return new Map(
    [...groups].map(([name, values]) => [name, values.length > 1 ? values : values[0]]),
  );
}

function describeEvent(event: Record<string, unknown>): object {
  const place = event.filename ? [] : ["lineno", "colno"];
  const parts = EVENT_PARTS.filter((key) => !place.includes(key) && (event[key] ?? "") !== "");
  const keys = [...parts, ...Object.keys(event).filter((key) => key !== "isTrusted")];
  return new Map(keys.map((key) => [key, event[key]]));
}

/**
 * The summary of a request, a response, headers, a form, a file or an event. A property is tested
 * before each class, because naming one would make Deno load its fetch layer for any instance.
 */
export function webSummaryOf(value: object): object | undefined {
  if (isWebMessage(value)) {
    const { method, url, status, headers } = value as Partial<Request & Response>;
    if (typeof method === "string") return { method, url, headers };
    return typeof status === "number" ? { status, url: url || undefined, headers } : undefined;
  }
  switch ((value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag]) {
    case "Headers":
    case "FormData":
      return Symbol.iterator in value ? grouped(value as FormData) : undefined;
    case "AxiosHeaders":
      return new Map(value as Iterable<[string, unknown]>);
    case "Blob":
    case "File": {
      const { name, type, size } = value as File;
      return { name, type, size };
    }
  }
  if ("getSetCookie" in value && value instanceof Headers) return grouped(value);
  const isEvent = "preventDefault" in value
    ? value instanceof Event
    : /^(?:Close|Error|Message)Event$/.test(classNameOf(value) ?? "");
  return isEvent ? describeEvent(value as Record<string, unknown>) : undefined;
}

// Short stand-ins for Node's objects and for frameworks' contexts. Copied as they are, these lead
// through sockets and agents to every other request in the process.
//
// They are known by their members, which needs no `node:` import and also fits the plain copies that
// a `toJSON` such as axios's makes of them. One of those members must be a function, so that no parsed
// data can pass for one and hide its other keys.

type Members = Record<string, unknown>;

function call(object: Members, method: string): unknown {
  return typeof object[method] === "function" ? object[method]() : undefined;
}

function typeOf(value: object, fallback: string): string {
  const name = classNameOf(value);
  return name && name !== "Object" ? name : fallback;
}

/** Whether `value` is an event emitter, or a plain copy of one, which still has its listeners. */
function isEmitter(value: Members): boolean {
  return hasMethod(value, "on") || (isObject(value._events) &&
    Object.values(value._events).flat().some((listener) => typeof listener === "function"));
}

function isIncoming(value: unknown): value is Members {
  return isObject(value) && "rawHeaders" in value && "httpVersion" in value && isEmitter(value);
}

function isOutgoing(value: unknown): value is Members {
  if (!isObject(value)) return false;
  if (hasMethod(value, "getHeaders")) return "headersSent" in value;
  return "_headerSent" in value && isEmitter(value);
}

/** Whether `value` is a request or a response, the Web's or Node's. */
export function isHttpMessage(value: unknown): boolean {
  return isIncoming(value) || isOutgoing(value) ||
    (isObject(value) && (isWebMessage(value) || isOutgoing(value._currentRequest)));
}

function urlOf({ protocol, host, path }: Members, headers: unknown): unknown {
  // Only the `Host` header has the port.
  const authority = (isObject(headers) && headers.host) || host;
  return protocol && String(path).startsWith("/") ? `${protocol}//${authority}${path}` : path;
}

function describeIncoming(message: Members): object {
  const { method, statusCode: status, req, rawHeaders } = message;
  const raw = Array.isArray(rawHeaders) ? rawHeaders : [];
  const headers = message.headers ??
    grouped(raw.flatMap((name, index) => index % 2 ? [] : [[name.toLowerCase(), raw[index + 1]]]));
  // Express's routers take their own part off `url`.
  if (!status) return { method, url: message.originalUrl ?? message.url, headers };
  if (!isOutgoing(req)) return { status, url: message.url || undefined, headers };
  return { status, method: req.method, url: urlOf(req, call(req, "getHeaders")), headers };
}

function describeOutgoing(message: Members): object {
  const headers = call(message, "getHeaders");
  if (message.path === undefined) {
    const { method, url, originalUrl } = Object(message.req);
    return { status: message.statusCode, method, url: originalUrl ?? url, headers };
  }
  const { method, res } = message;
  const status = isObject(res) ? res.statusCode : undefined;
  return { method, url: urlOf(message, headers), status, headers };
}

function describeAgent(agent: Members): object {
  const count = (pools: unknown): number => Object.values(Object(pools)).flat().length;
  const { sockets, freeSockets, requests } = agent;
  const type = typeOf(agent, "Agent");
  return { type, active: count(sockets), idle: count(freeSockets), waiting: count(requests) };
}

function describeStream(stream: Members): object {
  const { remoteAddress, remotePort, localPort, path, destroyed } = stream;
  const type = typeOf(stream, "Stream");
  return { type, remoteAddress, remotePort, localPort, path: path ?? undefined, destroyed };
}

/** The request and the response behind a context of Hono or Koa, or a wrapper such as Fastify's. */
function unwrap(value: Members): object | undefined {
  if (Object.hasOwn(value, "raw") && isHttpMessage(value.raw)) return value.raw as object;
  if ("finalized" in value && isObject(value.req) && isHttpMessage(value.req.raw)) {
    // Until there is a response, asking Hono for it would make one.
    const response = value.finalized ? value.res : undefined;
    return { request: value.req.raw, response, error: value.error };
  }
  if (!("app" in value && isIncoming(value.req) && isOutgoing(value.res))) return undefined;
  if (!isObject(value.ctx)) return { request: value.req, response: value.res };
  return value.ctx.request === value ? value.req : value.res;
}

/** The summary of a request, a response, a context, an agent, a server, a socket or a stream. */
export function nodeSummaryOf(object: object): object | undefined {
  const value = object as Members;
  if (isIncoming(object)) return describeIncoming(value);
  if (isOutgoing(object)) return describeOutgoing(value);
  if ("freeSockets" in value && "sockets" in value && isEmitter(value)) return describeAgent(value);
  // This is follow-redirects' request, which is axios's.
  if (isOutgoing(value._currentRequest)) return value._currentRequest;
  const isStream = "_readableState" in value || "_writableState" in value ||
    (typeof value.pipe === "function" && "_events" in value && "readable" in value) ||
    ("_streams" in value && "_overheadLength" in value);
  if (isStream && isEmitter(value)) return describeStream(value);
  if (typeof value.listen === "function" && "listening" in value) {
    return { type: typeOf(value, "Server"), address: call(value, "address") ?? undefined };
  }
  return unwrap(value);
}

/**
 * The summary of any other event emitter that an error leads to, such as a database's client: its
 * public settings, without the queues in which other requests wait.
 */
export function emitterSummaryOf(value: object): object | undefined {
  if (!Object.hasOwn(value, "_events") || !isEmitter(value as Members)) return undefined;
  const settings = Object.entries(value).filter(([key, setting]) =>
    !key.startsWith("_") &&
    (["string", "number", "boolean"].includes(typeof setting) || isOutgoing(setting))
  );
  return { type: typeOf(value, "EventEmitter"), ...Object.fromEntries(settings) };
}
