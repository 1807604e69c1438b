import { enter } from "../logger/context.ts";
import { log, type LoggerSource, serverLogger, settle } from "../logger/default_logger.ts";
import type { Logger } from "../logger/logger.ts";
import { checkLogger, type LoggerNode } from "../logger/logger_node.ts";
import { nopLogger } from "../logger/nop_logger.ts";
import type { OwnLogger } from "../logger/own_logger.ts";
import { UNBOUND } from "../record/bound_fields.ts";
import { currentScope, Scope, type Unit } from "../record/scope.ts";
import { Check } from "../support/options.ts";
import { type Exchange, type Middleware, middleware, type Reply } from "./handler.ts";

/** The log context of one request. */
export class RequestLog implements LoggerSource {
  readonly scope: Scope;
  target: OwnLogger;
  id: string | undefined;

  constructor(logger: LoggerNode) {
    // A server's own context is passed on. Another request's never is, even if it made this one.
    let outer = currentScope();
    while (outer?.unit.isRequest) outer = outer.parent;
    const unit: Unit = { isRequest: true };
    this.scope = new Scope(outer, UNBOUND, unit);
    this.scope.source = this.scope.request = this;
    this.target = this.#childOf(logger);
  }

  get logger(): Logger {
    return this.target;
  }

  /** Sends the request's later records to another logger. */
  use(logger: LoggerNode): void {
    this.target = this.#childOf(logger);
  }

  #childOf(logger: LoggerNode): OwnLogger {
    const outer = this.scope.parent?.source as LoggerSource | undefined;
    return settle(logger, () => outer?.target ?? serverLogger()).forRequest(this.scope);
  }
}

const logs = new WeakMap<Request, RequestLog>();

/** The context of the request that is being handled, if any. */
export function currentRequestLog(): RequestLog | undefined {
  return currentScope()?.request as RequestLog | undefined;
}

/** The context of `request`, if a middleware opened one. */
export function requestLogOf(request: Request): RequestLog | undefined {
  return logs.get(request);
}

type Step = (exchange: Exchange, requestLog: RequestLog) => Reply | Promise<Reply>;

function openAndRun(logger: LoggerNode, exchange: Exchange, step: Step): Reply | Promise<Reply> {
  const opened = new RequestLog(logger);
  logs.set(exchange.request, opened);
  return enter(opened.scope, () => step(exchange, opened));
}

/** A middleware that runs `step` in the request's own context, which logs to `logger`. */
export function openingRequest(logger: LoggerNode, step: Step): Middleware {
  return middleware((exchange) => {
    const open = currentRequestLog();
    if (!open || open !== logs.get(exchange.request)) return openAndRun(logger, exchange, step);
    open.use(logger);
    return step(exchange, open);
  });
}

/** A middleware that runs `step` in the request's context, and opens one if there is none. */
export function inRequest(step: Step): Middleware {
  return middleware((exchange) => {
    const open = currentRequestLog();
    if (!open) return openAndRun(log as LoggerNode, exchange, step);
    // A middleware further out may have replaced the request with a changed copy.
    logs.set(exchange.request, open);
    return step(exchange, open);
  });
}

/** Opens each request's own context, in which `log` and `fromContext` lead to a child of `logger`. */
export function loggerHandler(logger: Logger = log): Middleware {
  const checked = checkLogger(logger, new Check("create logger handler"));
  return openingRequest(checked, (exchange) => exchange.next());
}

/**
 * The request's logger. Its `setField` reaches every later record of the request, from any logger.
 * It stays valid after the request has ended. Outside the middleware it is `nopLogger`.
 */
export function fromRequest(request: Request): Logger {
  return (logs.get(request) ?? currentRequestLog())?.logger ?? nopLogger;
}
