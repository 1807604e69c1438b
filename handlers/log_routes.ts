// deno-lint-ignore-file no-explicit-any

import { Check } from "../internal/options.ts";
import { mapRoutes } from "../internal/runtime/server_hooks.ts";
import type { Handler } from "./handler.ts";
import { requestLogger } from "./log_requests.ts";
import { currentRequestLog } from "./request_context.ts";
import type { LogRequestsOptions } from "./request_options.ts";

// These types name none of Bun's, so that they compile without them.

/** The parameters that a pattern such as `/orders/:id` names. */
export type RouteParams<Path> = string extends Path ? Record<string, string>
  : Path extends `${string}:${infer Name}/${infer Rest}` ? Record<Name, string> & RouteParams<Rest>
  : Path extends `${string}:${infer Name}` ? Record<Name, string>
  : Record<never, never>;

/** Handles a route. Its `cookies` and its `server` have Bun's own types where those are installed. */
export type RouteHandler<Path> = {
  // As a method, it also lets in a handler that is annotated with Bun's types.
  method(
    request: Request & {
      readonly params: RouteParams<Path>;
      readonly cookies: typeof globalThis extends { Bun: { CookieMap: new () => infer Map } } ? Map
        : any;
    },
    server: typeof globalThis extends { Bun: { serve(options: never): infer Server } } ? Server
      : any,
  ): unknown;
}["method"];

/** What a pattern leads to: a handler, handlers by method, or something static. */
export type RouteEntry<Path> =
  | RouteHandler<Path>
  | { readonly [Method in Uppercase<string>]?: RouteHandler<Path> | Response }
  | object
  | false;

/**
 * {@linkcode logRequests} for each handler in the `routes` of `Bun.serve`, with its pattern as `route`.
 * Other entries, such as a static `Response`, pass unchanged and get no record.
 *
 * ```js
 * Bun.serve({ routes: logRoutes({ "/orders/:id": ({ params }) => new Response(params.id) }) });
 * ```
 */
export function logRoutes<Routes, Path extends string>(
  routes: Routes & { readonly [Pattern in Path]: RouteEntry<Pattern> },
  options: LogRequestsOptions = {},
): Routes {
  const check = new Check("log routes");
  const logged = requestLogger(options, check);

  return mapRoutes(
    check.object("routes", routes),
    (handler, route) =>
      logged<Handler>(function (this: unknown, ...args) {
        currentRequestLog()!.route = route;
        return handler.apply(this, args);
      }),
  ) as Routes;
}
