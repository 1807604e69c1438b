import { Check, isThenable } from "../internal/options.ts";
import { maskUrl } from "../record/masking/credentials.ts";

/**
 * A request handler as `Deno.serve`, `Bun.serve` and the `fetch` of Hono, Oak and Elysia have it.
 * On Bun it returns nothing once it has upgraded the connection.
 */
export type Handler = {
  // As a method, it also lets in a handler that takes a subtype, such as Bun's request with `params`.
  // deno-lint-ignore no-explicit-any
  method(request: Request, ...rest: any[]): Reply | Promise<Reply>;
}["method"];

/** What is read of a request to describe it. A Web request has it, and Node's is given it. */
export interface RequestHead {
  readonly method: string;
  /** The whole URL, or its path and query. */
  readonly url: string;
  readonly headers: { get(name: string): string | null };
}

/** The path and query that a request asks for. Parsing the whole URL would cost more than logging. */
export function targetOf({ url }: RequestHead): string {
  if (url[0] === "/") return url;
  const start = url.indexOf("/", url.indexOf("//") + 2);
  return start < 0 ? url : url.slice(start);
}

/** The path and query, with their credentials masked. */
export function urlOf(request: RequestHead): string {
  return maskUrl(targetOf(request));
}

/** The `Referer` header, with its credentials masked. */
export function refererOf({ headers }: RequestHead): string | undefined {
  const referer = headers.get("referer");
  return referer === null ? undefined : maskUrl(referer);
}

/** What a {@linkcode Handler} answers with. */
export type Reply = Response | undefined | void;

/** Wraps a handler in another of the same type. */
export type Middleware = <H extends Handler>(next: H) => H;

/** What a handler gives, at once or later. */
export type Answer = Reply | Promise<Reply>;

/** Makes a middleware of what it does with each call. `next` calls the handler with `this` and all arguments as they came. */
export function middleware(
  handle: (request: Request, rest: readonly unknown[], next: () => Answer) => Answer,
): Middleware {
  return <H extends Handler>(next: H): H => {
    new Check("wrap a handler").function("the handler", next);
    return function (this: unknown, request: Request, ...rest: unknown[]) {
      if (typeof request?.method !== "string") {
        throw new TypeError(
          "Cannot log a request: got no Request; wrap the whole app, as in logRequests(app.fetch), or use honoLogger, elysiaLogger or logNodeRequests",
        );
      }
      return handle(request, rest, () => next.call(this, request, ...rest));
    } as H;
  };
}

/**
 * Calls `next`, and gives what `replied` makes of its reply. `threw` is told of an error, which then goes
 * on. A synchronous handler stays synchronous.
 */
export function whenAnswered(
  next: () => Answer,
  replied: (reply: Reply) => Reply,
  threw?: (error: unknown) => void,
): Answer {
  function fail(error: unknown): never {
    threw?.(error);
    throw error;
  }
  let answer: Answer;
  try {
    answer = next();
  } catch (error) {
    fail(error);
  }
  return isThenable(answer) ? Promise.resolve(answer).then(replied, fail) : replied(answer);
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
