import { Check, isThenable } from "../internal/options.ts";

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

/** What a {@linkcode Handler} answers with. */
export type Reply = Response | undefined | void;

/** Wraps a handler in another of the same type. */
export type Middleware = <H extends Handler>(next: H) => H;

/** One call of a handler. */
export class Exchange {
  readonly request: Request;
  /** The arguments after the request, such as Deno's `info` or Bun's `server`. */
  readonly rest: readonly unknown[];
  readonly #handler: Handler;
  readonly #receiver: unknown;

  constructor(handler: Handler, receiver: unknown, request: Request, rest: readonly unknown[]) {
    this.request = request;
    this.rest = rest;
    this.#handler = handler;
    this.#receiver = receiver;
  }

  /** Calls the wrapped handler, with `this` and all arguments as they came. */
  next(): Reply | Promise<Reply> {
    return this.#handler.call(this.#receiver, this.request, ...this.rest);
  }
}

/** Makes a middleware of what it does with each call. */
export function middleware(handle: (exchange: Exchange) => Reply | Promise<Reply>): Middleware {
  return <H extends Handler>(next: H): H => {
    new Check("wrap a handler").function("the handler", next);
    return function (this: unknown, request: Request, ...rest: unknown[]) {
      if (typeof request?.method !== "string") {
        throw new TypeError(
          "Cannot log a request: got no Request; wrap the whole app, as in logRequests(app.fetch), or use honoLogger, elysiaLogger or logNodeRequests",
        );
      }
      return handle(new Exchange(next, this, request, rest));
    } as H;
  };
}

/** What takes the outcome of a handler. */
export interface Answered {
  replied(reply: Reply): Reply;
  /** Is told of an error, which then goes on. */
  threw?(error: unknown): void;
}

export const UNCHANGED: Answered = { replied: (reply) => reply };

/** Calls the handler and goes on with its outcome. A synchronous handler stays synchronous. */
export function whenAnswered(exchange: Exchange, then: Answered): Reply | Promise<Reply> {
  let reply;
  try {
    reply = exchange.next();
  } catch (error) {
    then.threw?.(error);
    throw error;
  }
  return isThenable(reply) ? whenSettled(reply, then) : then.replied(reply);
}

function whenSettled(answer: Promise<Reply>, then: Answered): Promise<Reply> {
  return Promise.resolve(answer).then((reply) => then.replied(reply), (error) => {
    then.threw?.(error);
    throw error;
  });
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
