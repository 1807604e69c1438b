import { Check, isObject } from "../internal/options.ts";
import { isolatesRequests } from "../internal/runtime/host.ts";
import { statusOfThrown } from "../logger/work/thrown_answers.ts";
import type { Reply } from "./handler.ts";
import { requestLogger } from "./log_requests.ts";
import { currentRequestLog } from "./request_context.ts";
import type { LogRequestsOptions } from "./request_options.ts";
import { propertyWatcher } from "./watch_property.ts";

/** The part of Hono's context that {@linkcode honoLogger} uses. */
export interface HonoContext {
  /** The request. */
  readonly req: { readonly raw: Request };
  /** What the server passed after the request. */
  readonly env: unknown;
  /** What a handler threw, if it did. */
  readonly error: unknown;
  /** Whether there is a response. */
  readonly finalized: boolean;
  /** The response. */
  res: Response | undefined;
  /** Reads a variable, such as the id from Hono's `requestId()`. */
  get?(key: never): unknown;
}

interface Route {
  readonly method: string;
  readonly path: string;
  readonly handler: (...args: never[]) => unknown;
}

/** The handlers that match a request. Hono 4 has a getter for them, and Hono 5 one with a symbol. */
function matchedRoutes(request: object): Route[] {
  if ("matchedRoutes" in request) return request.matchedRoutes as Route[];
  const [getter] = Object.getOwnPropertySymbols(Object.getPrototypeOf(request));
  const matches = getter && Reflect.get(request, getter)?.[0];
  return Array.isArray(matches)
    ? matches.map((match) => match?.[0]?.[1]).filter(isObject) as never
    : [];
}

const watchRouteIndex = propertyWatcher<number | undefined>("routeIndex");

/** Hono throws where there is no execution context, which would cost more than the logging. */
function lifetimeOf(context: object): unknown {
  try {
    return isolatesRequests() ? Reflect.get(context, "executionCtx") : undefined;
  } catch {
    return undefined;
  }
}

/** Middleware takes `next`, and is for all methods or for a whole prefix. */
function isEndpoint({ method, path, handler }: Route): boolean {
  return handler.length < 2 || (method !== "ALL" && !path.endsWith("*"));
}

/**
 * {@linkcode logRequests} for Hono, with the `route` and the thrown error on the access record. Use it
 * before any other middleware.
 *
 * ```ts
 * import { honoLogger } from "@spillway/log";
 * import { Hono } from "hono";
 *
 * const app = new Hono().use(honoLogger()).get("/orders/:id", (c) => c.text("ok"));
 * await app.request("/orders/7");
 * ```
 *
 * An app that is added with `mount` gets a request of its own, so give the adapter only to the
 * outer app.
 */
export function honoLogger(
  options: LogRequestsOptions = {},
): (context: HonoContext, next: () => Promise<void>) => Promise<void> {
  const handle = requestLogger(options, new Check("create Hono logger"))(
    async (
      _request: Request,
      _server: unknown,
      context: HonoContext,
      next: () => Promise<void>,
      _lifetime: unknown,
    ): Promise<Reply> => {
      const requestLog = currentRequestLog()!;
      const routes = matchedRoutes(context.req);
      const first = routes.find(isEndpoint);
      requestLog.route = first?.path;
      // The index of the last handler that was called. Hono 5 puts its own count back afterwards.
      let deepest = 0;
      // Watching is slow, and cannot change the route if the only endpoint comes last.
      if (first !== routes.at(-1)) {
        watchRouteIndex(context.req, (index = 0) => deepest = Math.max(deepest, index));
      }
      await next();
      // A middleware that answers, as for a 401, stands for the endpoint behind it if there is one.
      const reached = routes.slice(deepest);
      const isFound = context.finalized && context.res?.status !== 404;
      requestLog.route = (reached.find(isEndpoint) ?? (isFound ? reached[0] : undefined))?.path;
      requestLog.otherId ??= context.get?.("requestId" as never);
      // Hono 5 wraps what is no Error, such as a thrown Response, which `onError` may then answer with.
      const cause = (context.error as Error | undefined)?.cause;
      const isAnswered = context.finalized && statusOfThrown(cause) === context.res?.status;
      if (context.error !== undefined && !isAnswered) requestLog.fail(context.error);
      // Until there is a response, asking Hono for it would make one.
      return context.finalized ? context.res : undefined;
    },
  );

  return async (context, next) => {
    const reply = await handle(context.req.raw, context.env, context, next, lifetimeOf(context));
    if (!reply || reply === context.res) return;
    // Hono would copy the response again, and merge the old one's headers into it.
    context.res = undefined;
    context.res = reply;
  };
}
