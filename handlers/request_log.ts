import { enter } from "../logger/context.ts";
import { log, type LoggerSource, resolveLogger, serverLogger } from "../logger/default_logger.ts";
import type { Logger } from "../logger/logger.ts";
import { checkLogger, type LoggerNode } from "../logger/logger_node.ts";
import { nopLogger } from "../logger/nop_logger.ts";
import type { OwnLogger } from "../logger/own_logger.ts";
import { ERROR } from "../record/level.ts";
import type { Fields } from "../record/log_record.ts";
import { currentScope, Scope } from "../record/scope.ts";
import type { SpanContext } from "../record/trace.ts";
import { errorCode } from "../runtime/host.ts";
import { isUploadCutOff } from "../runtime/server.ts";
import { Check, isObject } from "../support/options.ts";
import { warnOnce } from "../support/report.ts";
import { type Exchange, type Middleware, middleware, type Reply } from "./handler.ts";
import type { NodeRequest } from "./node_messages.ts";
import { type Lifetime, withLifetime } from "./wait_until.ts";

/** Whether an error only passes on a client's leaving, and so is no fault of the server's. */
export function isAbort(error: unknown): boolean {
  return withCause(error).some((each) =>
    each.name === "AbortError" || (/^(request )?aborted$/.test(each.message) && !!errorCode(each))
  );
}

/** A body parser may wrap the error that it got in one of its own. */
function withCause(error: unknown): Error[] {
  return [error, (error as Error | undefined)?.cause].filter((each) => each instanceof Error);
}

/** The log context of one request. It makes the request's own logger only on demand. */
export class RequestLog implements LoggerSource {
  readonly scope: Scope;
  id: string | undefined;
  /** Whether a middleware has taken on its access record. */
  hasAccess = false;
  /** Whether that record has been written. */
  isOver = false;
  /** Whether the handler threw because the client left in the middle of its upload. */
  isCutOff = false;
  /** The pattern that a router matched, and what the handler threw, for that record. */
  route: string | undefined;
  fault: { readonly error: unknown } | undefined;
  /** The middleware that it has been through. */
  passed: Set<unknown> | undefined;
  /** What keeps the host running for its records, where it would not otherwise. */
  lifetime: Lifetime | undefined;
  /** The logger that the request's own is a child of. */
  base: OwnLogger;
  #own: OwnLogger | undefined;
  /** The span that was active as the request came in. Its end may be noticed from anywhere. */
  #span: SpanContext | undefined;

  constructor(logger: LoggerNode) {
    this.scope = new Scope(currentScope(), "request");
    this.scope.source = this.scope.state = this;
    this.base = this.#resolve(logger);
    this.#span = this.base.core.activeSpan();
  }

  get logger(): OwnLogger {
    return this.#own ??= this.base.forRequest(this.scope);
  }

  get owner(): OwnLogger {
    return this.logger;
  }

  get target(): OwnLogger {
    // A logger that belongs to another request would give records that request's fields.
    return this.#own ?? (this.base.place.request ? this.logger : this.base);
  }

  /** Sends the request's later records to another logger. */
  use(logger: LoggerNode): void {
    this.base = this.#resolve(logger);
    this.#own = undefined;
    this.#span = this.base.core.activeSpan();
  }

  /** Keeps what a handler threw for the access record, or logs it if that has been written. */
  fail(error: unknown): void {
    if (withCause(error).some(isUploadCutOff)) return void (this.isCutOff = true);
    if ((this.isOver && isAbort(error)) || (this.fault && this.fault.error === error)) return;
    this.fault = { error };
    if (this.isOver) this.write(ERROR, "The request failed after its client left", this.fault);
  }

  /** Logs a record of the middleware's own, whatever context it is called in. */
  write(rank: number, message: string, fields: Fields): void {
    const { scope, target } = this;
    if (target.threshold() > rank) return;
    target.core.log(
      rank,
      message,
      fields,
      target.bound(scope),
      scope,
      target.settings,
      undefined,
      this.#span ?? null,
    );
  }

  #resolve(logger: LoggerNode): OwnLogger {
    const outer = this.scope.outside?.source as LoggerSource | undefined;
    return resolveLogger(logger, () => outer?.owner ?? serverLogger());
  }
}

/** Its constructor returns the given object, so a subclass adds its private fields to that one. */
class ExistingObject {
  constructor(object: object) {
    return object;
  }
}

/**
 * Keeps a request's log in a private field of the request itself, which no other code can see. A
 * WeakMap would do the same, but collecting its entries costs more than logging the request.
 */
class RequestLogField extends ExistingObject {
  #log: RequestLog | undefined;

  static get(request: object): RequestLog | undefined {
    return isObject(request) && #log in request ? request.#log : undefined;
  }

  static set(request: object, log: RequestLog): void {
    (#log in request ? request : new RequestLogField(request)).#log = log;
  }
}

/** The context of the request that is being handled, if any. */
export function currentRequestLog(): RequestLog | undefined {
  return currentScope()?.request?.state as RequestLog | undefined;
}

/** The context of `request`, if a middleware opened one. */
export function requestLogOf(request: object): RequestLog | undefined {
  return RequestLogField.get(request);
}

type Step = (exchange: Exchange, requestLog: RequestLog) => Reply | Promise<Reply>;

function openAndRun<Result>(
  logger: LoggerNode,
  request: object,
  task: (requestLog: RequestLog) => Result,
): Result {
  const opened = new RequestLog(logger);
  RequestLogField.set(request, opened);
  return enter(opened.scope, () => task(opened));
}

/** Runs `task` in the own context of `request`, the Web's or Node's, which logs to `logger`. */
export function withRequestLog<Result>(
  logger: LoggerNode,
  request: object,
  task: (requestLog: RequestLog) => Result,
): Result {
  const open = currentRequestLog();
  if (!open || open !== RequestLogField.get(request)) return openAndRun(logger, request, task);
  open.use(logger);
  return task(open);
}

/** A middleware that runs `step` in the request's own context, which logs to `logger`. */
export function openingRequest(logger: LoggerNode, step: Step): Middleware {
  return middleware((exchange) =>
    withRequestLog(
      logger,
      exchange.request,
      (requestLog) => withLifetime(step, exchange, requestLog),
    )
  );
}

/** A middleware that runs `step` in the request's context, and opens one if there is none. */
export function inRequest(step: Step): Middleware {
  return middleware((exchange) => {
    const run: Step = (exchange, requestLog) => {
      (requestLog.passed ??= new Set()).add(step);
      return withLifetime(step, exchange, requestLog);
    };
    // A request that is new here is a changed copy, made further out, unless this middleware has
    // been passed already: then a handler has called the application with a request of its own.
    const open = currentRequestLog();
    if (!open || (open.passed?.has(step) && open !== RequestLogField.get(exchange.request))) {
      return openAndRun(
        open?.base ?? log as LoggerNode,
        exchange.request,
        (opened) => run(exchange, opened),
      );
    }
    RequestLogField.set(exchange.request, open);
    return run(exchange, open);
  });
}

/** Opens each request's own context, in which `log` and `fromContext` lead to a child of `logger`. */
export function loggerHandler(logger: Logger = log): Middleware {
  const checked = checkLogger(logger, new Check("create logger handler"));
  return openingRequest(checked, (exchange) => exchange.next());
}

/**
 * The request's logger. Its `setField` reaches every later record of the request, from any logger.
 * It stays valid after the request has ended. Outside the middleware it is `nopLogger`, with one
 * warning on stderr.
 */
export function fromRequest(request: Request | NodeRequest): Logger {
  const requestLog = RequestLogField.get(request) ?? currentRequestLog();
  if (requestLog) return requestLog.logger;
  warnOnce(
    "fromRequest discards the records of a request that no adapter has seen; " +
      "put logRequests, honoLogger or the like before the routes",
  );
  return nopLogger;
}
