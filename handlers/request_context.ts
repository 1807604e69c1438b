/** Opens a request's context, and finds it again. */

import { isObject } from "../internal/options.ts";
import { nodeRequestIn } from "../internal/runtime/server.ts";
import { enter } from "../logger/context.ts";
import { log, serverLogger } from "../logger/default_logger.ts";
import type { Logger } from "../logger/logger.ts";
import { type LoggerNode, ownLoggerIn } from "../logger/logger_node.ts";
import { currentUnit } from "../logger/work/unit_of_work.ts";
import { currentScope, runInScope, Scope } from "../record/scope.ts";
import { type Answer, type Middleware, middleware, type RequestHead } from "./handler.ts";
import type { NodeRequest } from "./node_messages.ts";
import { RequestLog } from "./request_log.ts";
import { withLifetime } from "./wait_until.ts";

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

/** What a middleware does with a request. `rest` has the other arguments, such as Deno's `info` or Bun's `server`. */
type Step = (
  requestLog: RequestLog,
  request: Request,
  rest: readonly unknown[],
  next: () => Answer,
) => Answer;

/** The logger that `logger` stands for in a request whose scope is `scope`. */
function parentFor(logger: LoggerNode, scope: Scope): LoggerNode {
  return logger.resolve(() => ownLoggerIn(scope.outside) ?? serverLogger());
}

function openAndRun<Result>(
  logger: LoggerNode,
  request: object,
  task: (requestLog: RequestLog) => Result,
): Result {
  const scope = new Scope(currentScope(), "request");
  const opened = new RequestLog(scope, parentFor(logger, scope));
  RequestLogField.set(request, opened);
  return enter(scope, () => task(opened));
}

/** Runs `task` in a new context for a `request` that a server has just received. */
export function withServerRequest<Result>(
  logger: LoggerNode,
  request: object,
  task: (requestLog: RequestLog) => Result,
): Result {
  return openAndRun(logger, request, (requestLog) => {
    requestLog.isFromServer = requestLog.awaitsAdapter = true;
    return task(requestLog);
  });
}

/** Runs `task` in the own context of `request`, the Web's or Node's, which logs to `logger`. A
 * server may have said that it is the request of `passedOn`. */
export function withRequestLog<Result>(
  logger: LoggerNode,
  request: object,
  head: RequestHead,
  task: (requestLog: RequestLog) => Result,
  passedOn?: RequestLog,
): Result {
  const open = currentRequestLog();
  const known = RequestLogField.get(request) ?? passedOn;
  // A framework that queues its requests may have lost the context that the server opened.
  if (known?.isFromServer && known !== open) {
    return runInScope(known.scope, () => withRequestLog(logger, request, head, task, known));
  }
  if (!open || (open !== known && !open.isPassedOnAs(head))) {
    return openAndRun(logger, request, task);
  }
  RequestLogField.set(request, open);
  if (request === head) open.awaitsAdapter = false;
  if (!open.isFromServer || logger !== log) open.logTo(parentFor(logger, open.scope));
  return task(open);
}

/** A middleware that runs `step` in the request's own context, which logs to `logger`. */
export function openingRequest(logger: LoggerNode, step: Step): Middleware {
  return middleware((request, rest, next) => {
    const run = (requestLog: RequestLog): Answer =>
      withLifetime(requestLog, rest, () => step(requestLog, request, rest, next));
    const ofNode = RequestLogField.get(nodeRequestIn(rest[0])!);
    return withRequestLog(
      logger,
      request,
      request,
      run,
      ofNode?.awaitsAdapter ? ofNode : undefined,
    );
  });
}

/** A middleware that runs `step` in the request's context, and opens one if there is none. */
export function inRequest(step: Step): Middleware {
  return middleware((request, rest, next) => {
    function run(requestLog: RequestLog): Answer {
      (requestLog.passed ??= new Set()).add(step);
      return withLifetime(requestLog, rest, () => step(requestLog, request, rest, next));
    }
    // A request that is new here is a changed copy, made further out, unless this middleware has
    // been passed already: then a handler has called the application with a request of its own.
    const open = currentRequestLog();
    if (!open || (open.passed?.has(step) && open !== RequestLogField.get(request))) {
      return openAndRun(open?.parent ?? log as LoggerNode, request, run);
    }
    RequestLogField.set(request, open);
    return run(open);
  });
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

/** The id that the middleware gave to `request`. */
export function idFromRequest(request: Request | NodeRequest): string | undefined {
  return (requestLogOf(request) ?? currentRequestLog())?.id;
}
