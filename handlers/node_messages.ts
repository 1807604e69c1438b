/** Reads and watches the requests and responses of `node:http`, which are known by their members. */

import { byteLength } from "../internal/runtime/server.ts";
import { nextTurn } from "../internal/runtime/timers.ts";
import { currentScope, runInScope, type Scope } from "../record/scope.ts";
import type { RequestHead } from "./handler.ts";
import { propertyWatcher } from "./watch_property.ts";

/** The part of Node's `IncomingMessage` that Spillway uses. */
export interface NodeRequest {
  /** The method. */
  readonly method?: string | undefined;
  /** The path and query. */
  readonly url?: string | undefined;
  /** The headers, by their names in lower case. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** The connection. */
  readonly socket?: { readonly remoteAddress?: string | undefined } | null;
}

/** The part of Node's `ServerResponse` that Spillway uses. */
export interface NodeResponse {
  /** The status. */
  readonly statusCode: number;
  /** Whether the status and the headers have gone out. */
  readonly headersSent: boolean;
  /** Reads a header. */
  getHeader(name: string): unknown;
  /** Sets a header. */
  setHeader(name: string, value: string): unknown;
  /** Listens for the end of the response or of its connection. */
  once(event: "finish" | "close", listener: () => void): unknown;
}

/** The part of a connection that Spillway uses. */
export interface NodeSocket {
  readonly bytesWritten: number;
  once(event: "close", listener: () => void): unknown;
}

/** What a response has as a stream. */
interface Outgoing {
  readonly socket?: { readonly destroyed: boolean } | null;
  readonly destroyed: boolean;
  readonly writableLength: number;
  once(event: "drain", listener: () => void): unknown;
}

/** What Express adds to a request. */
interface Routed {
  readonly originalUrl?: string;
  readonly baseUrl?: string;
  readonly route?: { readonly path?: unknown };
}

type Method = (this: unknown, ...args: unknown[]) => unknown;

export function headOf(request: NodeRequest): RequestHead {
  const { headers } = request;
  const get = (name: string): string | null => headers[name.toLowerCase()]?.toString() ?? null;
  const url = (request as Routed).originalUrl ?? request.url ?? "";
  return { method: request.method ?? "", url, headers: { get } };
}

/** Wraps a method on this one object. Like the prototype's, it is not enumerable. */
function wrapMethod(object: object, name: string, wrap: (original: Method) => Method): void {
  const value = wrap(Reflect.get(object, name));
  Object.defineProperty(object, name, { value, writable: true, configurable: true });
}

/** Runs an emitter's listeners in `scope`. The events of a body come from the connection's context. */
export function emitInScope(emitter: object, scope: Scope): void {
  wrapMethod(emitter, "emit", (emit) =>
    function (...args) {
      if (currentScope()?.work === scope) return emit.apply(this, args);
      return runInScope(scope, () => emit.apply(this, args));
    });
}

const watchRouteProperty = propertyWatcher<Routed["route"]>("route");

/**
 * Tells `onRoute` of each route that Express matches. It cannot be read afterwards, since an error
 * that leaves a router takes the router's path off the request. A request that `isNew` has not met Express yet.
 */
export function watchRoute(
  request: NodeRequest,
  isNew: boolean,
  onRoute: (pattern: string) => void,
): void {
  const routed = request as Routed;
  if (!isNew && routed.originalUrl === undefined) return;
  watchRouteProperty(request, (route) => {
    if (route?.path === undefined) return;
    const base = routed.baseUrl ?? "";
    onRoute(base && route.path === "/" ? base : base + String(route.path));
  });
}

const NEXT_DATA = Symbol.for("NextInternalRequestMeta");

/** The route that Next has matched. It has no hook that tells this of a page that works. */
export function routeOfNext(request: NodeRequest): string | undefined {
  const route = Reflect.get(request, NEXT_DATA)?.match?.definition?.pathname;
  return typeof route === "string" && route !== "/_error" ? route : undefined;
}

/** Calls `task` just before a method of a response or a socket, with the first argument of that. */
export function before(
  response: NodeResponse | NodeSocket,
  method: "write" | "end" | "destroy",
  task: (first: unknown) => void,
): void {
  wrapMethod(response, method, (original) =>
    function (...args) {
      task(args[0]);
      return original.apply(this, args);
    });
}

/**
 * Sets the header `name`, and sets it again as the response starts if it has been cleared, as Koa does for an
 * error. Gives the status that has gone out, since `statusCode` can be changed after that, as Next does.
 */
export function watchHead(
  response: NodeResponse,
  name: string | false,
  value: () => string,
): () => number {
  let sentCode = response.headersSent ? response.statusCode : undefined;
  if (name && !sentCode) response.setHeader(name, value());
  if ("writeHead" in response) {
    wrapMethod(response, "writeHead", (writeHead) =>
      function (...args) {
        if (name && !response.headersSent && !response.getHeader(name)) {
          response.setHeader(name, value());
        }
        // Once any header is set, Node takes a list of headers only if that is flat.
        const result = writeHead.apply(
          this,
          args.map((arg) => Array.isArray(arg) && Array.isArray(arg[0]) ? arg.flat() : arg),
        );
        sentCode ??= response.statusCode;
        return result;
      });
  }
  return () => sentCode ?? response.statusCode;
}

/** Keeps Spillway's listener from causing Node's warning of a leak, since a framework may be at the limit already. */
export function allowOneMoreListener(response: NodeResponse): void {
  const emitter = response as { getMaxListeners?(): number; setMaxListeners?(most: number): void };
  const most = emitter.getMaxListeners?.();
  if (most) emitter.setMaxListeners!(most + 1);
}

/** Whether the client left before it had sent all of its request. */
export function isCutOff(request: NodeRequest): boolean {
  const { aborted, complete } = request as { aborted?: boolean; complete?: boolean };
  return aborted === true && complete === false;
}

/** Counts the bytes that are written to a response, and gives the count so far. */
export function countBody(response: NodeResponse): () => number {
  let size = 0;
  let isInside = false;
  for (const name of ["write", "end"]) {
    wrapMethod(response, name, (original) =>
      function (...args) {
        // A runtime's `end` may call `write` with the same chunk.
        if (isInside) return original.apply(this, args);
        size += sizeOf(args[0], args[1]);
        isInside = true;
        try {
          return original.apply(this, args);
        } finally {
          isInside = false;
        }
      });
  }
  return () => size;
}

/**
 * Tells whether the connection has taken a whole `Content-Length` from `write`. The client may then leave before
 * the response is ended, as it often does after `pipe`. A callback for `write` would tell too, but makes Bun flush.
 */
export function watchWholeBody(response: NodeResponse): () => boolean {
  let written = 0;
  let isSent = false;
  const stream = response as NodeResponse & Outgoing;
  function look(): void {
    isSent ||= stream.socket?.destroyed === false && !stream.destroyed && !stream.writableLength;
  }
  wrapMethod(response, "write", (write) =>
    function (...args) {
      const hasRoom = write.apply(this, args);
      const length = Number(response.getHeader("content-length"));
      if (written < length && (written += sizeOf(args[0], args[1])) >= length) {
        if (!hasRoom) stream.once("drain", look);
        nextTurn(look);
      }
      return hasRoom;
    });
  return () => isSent;
}

function sizeOf(chunk: unknown, encoding: unknown): number {
  if (typeof chunk !== "string") return ArrayBuffer.isView(chunk) ? chunk.byteLength : 0;
  return byteLength(chunk, encoding);
}

/** What to call when a connection closes, for each response that waits for its turn on it. */
const queued = new WeakMap<NodeSocket, Set<() => void>>();

/** Calls `closed` if a pipelined request's client leaves first, since Node then tells its response nothing. */
export function watchQueuedResponse(
  request: NodeRequest,
  response: NodeResponse,
  closed: () => void,
): void {
  if ((response as { socket?: unknown }).socket !== null) return;
  const connection = request.socket as Partial<NodeSocket> | null | undefined;
  if (!connection?.once) return;
  const waiting = queued.get(connection as NodeSocket) ?? new Set();
  if (!queued.has(connection as NodeSocket)) {
    queued.set(connection as NodeSocket, waiting);
    connection.once("close", () => waiting.forEach((each) => each()));
  }
  waiting.add(closed);
  response.once("finish", () => waiting.delete(closed));
}
