import { Check, isObject } from "../internal/options.ts";
import type { Handler } from "./handler.ts";
import { requestLogger } from "./log_requests.ts";
import { currentRequestLog } from "./request_log.ts";
import type { LogRequestsOptions } from "./request_logging.ts";
import type { RouteEntry } from "./route_types.ts";

const METHOD = /^[A-Z]+$/;

function mapEntries(object: object, change: (value: unknown, key: string) => unknown): object {
  return Object.fromEntries(
    Object.entries(object).map(([key, value]) => [key, change(value, key)]),
  );
}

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

  function wrap(entry: unknown, route: string): unknown {
    if (typeof entry !== "function") return entry;
    return logged<Handler>(function (this: unknown, ...args) {
      currentRequestLog()!.route = route;
      return entry.apply(this, args);
    });
  }

  return mapEntries(check.object("routes", routes), (entry, route) => {
    const isByMethod = isObject(entry) && Object.keys(entry).some((key) => METHOD.test(key));
    return isByMethod ? mapEntries(entry, (handler) => wrap(handler, route)) : wrap(entry, route);
  }) as Routes;
}
