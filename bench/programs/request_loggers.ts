// How each logger is given a request's context and its access record, where there is no framework.
import { AsyncLocalStorage } from "node:async_hooks";
import type { Logger as LogTape } from "@logtape/logtape";
import type { Logger as Pino } from "pino";
import type * as Spillway from "../../mod.ts";

type Fields = Record<string, unknown>;

/** What `Deno.serve` or `Bun.serve` passes after the request. */
interface Peer {
  remoteAddr?: { hostname: string };
  requestIP(request: Request): { address: string };
}
export type Fetch = (request: Request, peer: Peer) => Response | Promise<Response>;

/** What a handler logs through. */
export interface Calls {
  info(message: string, fields: Fields): void;
  error(message: string, error: Error): void;
  /** Times a step, and gives the fields that the handler must log for that itself. */
  step(name: string, fn: () => Promise<unknown>): Promise<Fields | undefined>;
}

export interface RequestLogger extends Calls {
  wrap(handler: () => Promise<Response>): Fetch;
}

const secondsSince = (start: number): number =>
  Math.round((performance.now() - start) * 1000) / 1e6;

async function stepByHand(name: string, fn: () => Promise<unknown>): Promise<Fields> {
  const start = performance.now();
  await fn();
  return { steps: { [name]: { count: 1, duration: secondsSince(start) } } };
}

/** Runs `handle` in a context that has `fields`. That calls back with the access record. */
type InContext = (
  fields: Fields,
  handle: (logAccess: Calls["info"]) => Promise<Response>,
) => Promise<Response>;

/** What logRequests does, written by hand, less the watch for a client that leaves. */
const byHand = (newId: () => string, inContext: InContext): RequestLogger["wrap"] => (handler) => {
  return (request, peer) => {
    const start = performance.now();
    const { method, headers } = request;
    const url = request.url.slice(request.url.indexOf("/", 8));
    const id = newId();
    return inContext({
      req_id: id,
      method,
      url,
      ip: peer.remoteAddr?.hostname ?? peer.requestIP(request).address,
      user_agent: headers.get("user-agent") ?? undefined,
      referer: headers.get("referer") ?? undefined,
    }, async (logAccess) => {
      const response = await handler();
      response.headers.set("Request-Id", id);
      const duration = secondsSince(start);
      logAccess(`${method} ${url} 200`, {
        type: "access",
        status: "ok",
        status_code: 200,
        duration,
      });
      return response;
    });
  };
};

export const NO_LOGGER: RequestLogger = {
  info() {},
  error() {},
  step: async (_, fn) => void await fn(),
  wrap: (handler) => handler,
};

export function withSpillway(
  lib: typeof Spillway,
  options: Parameters<typeof lib.logRequests>[1],
): RequestLogger {
  return {
    info: (message, fields) => lib.log.info(message, fields),
    error: (message, error) => lib.log.error(message, error),
    step: async (name, fn) => void await lib.timeStep(name, fn),
    wrap: (handler) => lib.logRequests(handler, options),
  };
}

export const pinoCalls = (logger: () => Pino): Calls => ({
  info: (message, fields) => logger().info(fields, message),
  error: (message, err) => logger().error({ err }, message),
  step: stepByHand,
});

export function withPino(root: Pino, newId: () => string): RequestLogger {
  const context = new AsyncLocalStorage<Pino>();
  const calls = pinoCalls(() => context.getStore()!);
  const inContext: InContext = (fields, handle) =>
    context.run(root.child(fields), handle, calls.info);
  return { ...calls, wrap: byHand(newId, inContext) };
}

export async function withLogTape(root: LogTape, newId: () => string): Promise<RequestLogger> {
  const { withContext } = await import("@logtape/logtape");
  const info: Calls["info"] = (message, fields) => root.info(message, fields);
  return {
    info,
    error: (message, error) => root.error(message, { error }),
    step: stepByHand,
    wrap: byHand(newId, (fields, handle) => withContext(fields, () => handle(info))),
  };
}

/** evlog gathers all of a request in one record. It masks by its own default rules. */
export async function withEvlog(newId: () => string): Promise<RequestLogger> {
  const { createRequestLogger, initLogger } = await import("evlog");
  initLogger({ env: { environment: "production" }, pretty: false });
  const context = new AsyncLocalStorage<ReturnType<typeof createRequestLogger>>();
  const inContext: InContext = (fields, handle) => {
    const event = createRequestLogger();
    event.set(fields);
    return context.run(event, handle, (message, access) => event.emit({ message, ...access }));
  };
  return {
    info: (message, fields) => context.getStore()!.info(message, fields),
    error: (message, error) => context.getStore()!.error(error, { message } as object),
    step: stepByHand,
    wrap: byHand(newId, inContext),
  };
}
