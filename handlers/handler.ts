import { Check, isThenable } from "../support/options.ts";

/**
 * A request handler as `Deno.serve`, `Bun.serve` and the `fetch` of Hono, Oak and Elysia have it.
 * On Bun it returns nothing once it has upgraded the connection.
 */
// deno-lint-ignore no-explicit-any
export type Handler = (request: Request, ...rest: any[]) => Reply | Promise<Reply>;

/** What a {@linkcode Handler} answers with. */
export type Reply = Response | undefined | void;

/** Wraps a handler in another of the same type. */
export type Middleware = <H extends Handler>(next: H) => H;

/** One call of a handler. */
export interface Exchange {
  readonly request: Request;
  /** The arguments after the request, such as Deno's `info` or Bun's `server`. */
  readonly rest: readonly unknown[];
  /** Calls the wrapped handler, with `this` and all arguments as they came. */
  next(): Reply | Promise<Reply>;
}

/** Makes a middleware of what it does with each call. */
export function middleware(handle: (exchange: Exchange) => Reply | Promise<Reply>): Middleware {
  return <H extends Handler>(next: H): H => {
    new Check("wrap a handler").function("the handler", next);
    return function (this: unknown, request: Request, ...rest: unknown[]) {
      if (typeof request?.method !== "string") {
        throw new TypeError(
          "Cannot log a request: got no Request; wrap the whole app, as in logRequests(app.fetch)",
        );
      }
      return handle({ request, rest, next: () => next.call(this, request, ...rest) });
    } as H;
  };
}

/** Goes on with the outcome of `call`: at once if it is synchronous, so that it stays so. */
export function whenAnswered(
  call: () => Reply | Promise<Reply>,
  onReply: (reply: Reply) => Reply,
  onError?: (error: unknown) => never,
): Reply | Promise<Reply> {
  let reply;
  try {
    reply = call();
  } catch (error) {
    onError?.(error);
    throw error;
  }
  return isThenable(reply) ? Promise.resolve(reply).then(onReply, onError) : onReply(reply);
}

/**
 * Joins middleware into one. The first is the outermost.
 *
 * ```ts
 * import { accessHandler, chain, log, loggerHandler, methodHandler } from "@spillway/log";
 *
 * const logged = chain(loggerHandler(log), methodHandler("verb"), accessHandler());
 * const handler = logged((_request: Request) => new Response("ok"));
 * handler(new Request("http://localhost/cart"));
 * ```
 */
export function chain(...layers: Middleware[]): Middleware {
  const check = new Check("chain middleware");
  layers.forEach((layer, index) => check.function(`middleware ${index + 1}`, layer));
  return (next) => layers.reduceRight((inner, layer) => layer(inner), next);
}
