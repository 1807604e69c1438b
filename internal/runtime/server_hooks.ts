/**
 * Puts a function in front of every HTTP server's handler. Neither Deno nor Bun has a hook for that. Node's
 * diagnostics channel cannot wrap a handler, so it would leave one request's context on the connection for
 * the next upgrade, and it does not tell of upgrades at all. So the functions that start a server, and the
 * `emit` of Node's servers, are replaced.
 */

import { builtin, deno, isBun, isolatesRequests } from "./host.ts";
import { type Method, replace } from "./replace.ts";

/** A server's own function for what its handlers throw, if it has one. It can change at a reload. */
export interface ErrorHandling {
  onError: Method | undefined;
}

/** What stands in front of the handlers. */
export interface ServerHooks {
  /** Gives the handler that is to serve in place of one for Web requests. */
  wrapHandler(handler: Method, handling: ErrorHandling, route?: string): Method;
  /** Gives the function that the server is to call in place of its `onError`. */
  wrapOnError(onError: Method): Method;
  /** Is called in place of the listeners of a Node server's event, which `emit` calls. */
  onNodeEvent(event: unknown, args: unknown[], emit: () => boolean): boolean;
}

/** `options` with some members changed. It may be an instance, such as a framework's app, whose getters need that very object. */
function changed(options: object, members: Record<string, unknown>): object {
  const result = {};
  for (let from = options; from && from !== Object.prototype; from = Object.getPrototypeOf(from)) {
    for (const key of [...Object.getOwnPropertyNames(from), ...Object.keys(members)]) {
      const get = (): unknown => members[key] ?? Reflect.get(options, key);
      if (key in options || members[key]) {
        Object.defineProperty(result, key, { get, enumerable: true, configurable: true });
      }
    }
  }
  return result;
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null;

const ifFunction = (value: unknown): Method | undefined =>
  typeof value === "function" ? value as Method : undefined;

/** The arguments of `Deno.serve` are a handler, options and a handler, or options that have one. */
function forDeno(args: unknown[], hooks: ServerHooks): unknown[] {
  const options = isObject(args[0]) ? args[0] : {};
  const handler = args.map(ifFunction).find(Boolean) ?? ifFunction(options.handler);
  if (!handler) return args;
  const onError = ifFunction(options.onError);
  return [
    changed(options, { onError: onError && hooks.wrapOnError(onError) }),
    hooks.wrapHandler(handler, { onError }),
  ];
}

const METHOD = /^[A-Z]+$/;

function mapEntries(object: object, change: (value: unknown, key: string) => unknown): object {
  return Object.fromEntries(
    Object.entries(object).map(([key, value]) => [key, change(value, key)]),
  );
}

/** Bun's `routes` with each handler wrapped. Static entries stay as they are. */
export function mapRoutes(
  routes: object,
  wrap: (handler: Method, route: string) => unknown,
): object {
  const wrapped = (entry: unknown, route: string): unknown =>
    typeof entry === "function" ? wrap(entry as Method, route) : entry;
  return mapEntries(routes, (entry, route) => {
    const isByMethod = isObject(entry) && Object.keys(entry).some((key) => METHOD.test(key));
    return isByMethod ? mapEntries(entry, (each) => wrapped(each, route)) : wrapped(entry, route);
  });
}

/** The options of `Bun.serve` or of `server.reload`. `fallback` answers what no route and no `fetch` does. */
function forBun(
  options: unknown,
  hooks: ServerHooks,
  handling: ErrorHandling,
  fallback?: Method,
): unknown {
  if (!isObject(options)) return options;
  const onError = ifFunction(options.error);
  handling.onError = onError ?? handling.onError;
  // A Hono app has a list of its own under this name, which Bun passes over.
  const routes = isObject(options.routes) && !Array.isArray(options.routes)
    ? options.routes
    : undefined;
  const fetch = ifFunction(options.fetch) ?? (routes && fallback);
  // Bun's own `node:http` starts a server that has neither.
  if (!fetch && !routes && !onError) return options;
  return changed(options, {
    fetch: fetch && hooks.wrapHandler(fetch, handling),
    routes: routes &&
      mapRoutes(routes, (handler, route) => hooks.wrapHandler(handler, handling, route)),
    error: onError && hooks.wrapOnError(onError),
  });
}

function hookBun(hooks: ServerHooks): () => void {
  return replace(Reflect.get(globalThis, "Bun"), "serve", (serve) =>
    function (options, ...rest) {
      const handling = { onError: undefined };
      const notFound = (): Response => new Response(null, { status: 404 });
      const server = serve.call(this, forBun(options, hooks, handling, notFound), ...rest);
      // Under `bun --hot`, a later call gives the same server again.
      Reflect.deleteProperty(server, "reload");
      replace(server, "reload", (reload) =>
        function (options, ...rest) {
          return reload.call(this, forBun(options, hooks, handling), ...rest);
        });
      return server;
    });
}

/** Installs `hooks`, and returns what removes them. A server that has wrapped handlers keeps those. */
export function hookServers(hooks: ServerHooks): () => void {
  const modules = isolatesRequests() ? [] : [builtin("node:http"), builtin("node:https")];
  const undos = modules.filter((module) => module !== undefined).map(({ Server }) =>
    replace(Server.prototype, "emit", (emit) =>
      function (event, ...args) {
        return hooks.onNodeEvent(event, args, () => emit.call(this, event, ...args));
      })
  );
  if (isBun()) undos.push(hookBun(hooks));
  if (deno) {
    undos.push(replace(deno, "serve", (serve) => (...args) => serve(...forDeno(args, hooks))));
  }
  return () => undos.forEach((undo) => undo());
}
