import { Check, isObject } from "../internal/options.ts";
import { errorCode } from "../internal/runtime/host.ts";
import { isUploadCutOff } from "../internal/runtime/server.ts";
import { enter } from "../logger/context.ts";
import { checkLogger, log, resolveLogger, serverLogger } from "../logger/default_logger.ts";
import type { Logger } from "../logger/logger.ts";
import type { LoggerNode } from "../logger/logger_node.ts";
import { sourceOf } from "../logger/logger_source.ts";
import type { OwnLogger } from "../logger/own_logger.ts";
import { shareUnits } from "../logger/work/shared_units.ts";
import { currentUnit, UnitOfWork } from "../logger/work/unit_of_work.ts";
import { ERROR } from "../record/level.ts";
import { currentScope, Scope } from "../record/scope.ts";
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

/** The logger that `logger` stands for in a request whose scope is `scope`. */
function baseOf(logger: LoggerNode, scope: Scope): OwnLogger {
  return resolveLogger(logger, () => sourceOf(scope.outside)?.owner ?? serverLogger());
}

/** A request as a unit of work, with what the middleware knows of it. */
export class RequestLog extends UnitOfWork {
  /** Whether a middleware has taken on its access record. */
  hasAccess = false;
  /** Whether the handler threw because the client left in the middle of its upload. */
  isCutOff = false;
  /** The pattern that a router matched, and what the handler threw, for the access record. */
  route: string | undefined;
  fault: { readonly error: unknown } | undefined;
  /** Chooses the access record's level. */
  accessLevel: ((fields: never) => unknown) | undefined;
  /** The middleware that it has been through. */
  passed: Set<unknown> | undefined;
  /** What keeps the host running for its records, where it would not otherwise. */
  lifetime: Lifetime | undefined;

  /** Sends the request's later records to another logger. */
  use(logger: LoggerNode): void {
    this.rebase(baseOf(logger, this.scope));
  }

  /** Keeps what a handler threw for the access record, or logs it if that has been written. */
  fail(error: unknown): void {
    if (withCause(error).some(isUploadCutOff)) return void (this.isCutOff = true);
    if ((this.isOver && isAbort(error)) || (this.fault && this.fault.error === error)) return;
    this.fault = { error };
    if (!this.isOver) return;
    const event = this.scope.unit!.isInterrupted ? "its closing record" : "its client left";
    this.write(ERROR, `The request failed after ${event}`, this.fault);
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
  const unit = currentUnit();
  return unit instanceof RequestLog ? unit : undefined;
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
  const scope = new Scope(currentScope(), "request");
  const opened = new RequestLog(scope, baseOf(logger, scope));
  RequestLogField.set(request, opened);
  return enter(scope, () => task(opened));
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
  shareUnits();
  return openingRequest(checked, (exchange) => exchange.next());
}

/** The loggers of the requests that no adapter has seen. */
const unseen = new WeakMap<object, Logger>();

/**
 * The request's logger. Its `setField` reaches every later record of the request, from any logger.
 * Its `setLevel` applies, inside this request alone, to the adapter's logger and all its relatives.
 * It stays valid after the request has ended.
 *
 * For a request that no adapter has seen, it is a child of `log`. Its records have no request id, and
 * its fields and its level apply to its own records only.
 */
export function fromRequest(request: Request | NodeRequest): Logger {
  const requestLog = RequestLogField.get(request) ?? currentRequestLog();
  if (requestLog) return requestLog.logger;
  const logger = unseen.get(request) ?? log.child({});
  if (isObject(request)) unseen.set(request, logger);
  return logger;
}
