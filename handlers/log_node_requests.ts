import { Check } from "../internal/options.ts";
import { freezesBetweenRequests } from "../internal/runtime/host.ts";
import {
  before,
  countBody,
  emitInScope,
  headOf,
  isCutOff,
  type NodeRequest,
  type NodeResponse,
  watchQueuedResponse,
  watchRoute,
} from "./node_messages.ts";
import { withRequestLog } from "./request_context.ts";
import { CLIENT_LEFT, isAbort, knownSize, type RequestLog } from "./request_log.ts";
import { type LogRequestsOptions, readRequestOptions } from "./request_options.ts";

/** Middleware for `node:http`. It returns what `next` does, which is what Koa needs. */
export type NodeMiddleware<Incoming = NodeRequest> = <Result>(
  request: Incoming,
  response: NodeResponse,
  next: () => Result,
) => Result;

/** Writes the access record of a response that has been sent whole, or whose connection has closed. */
function logEnd(
  log: RequestLog,
  request: NodeRequest,
  response: NodeResponse,
  isFinished: boolean,
  countedSize: number | undefined,
): void {
  const isUploadCut = isCutOff(request);
  if ((!isFinished || isUploadCut) && isAbort(log.fault?.error)) log.fault = undefined;
  if (isUploadCut && !log.fault) return log.end("canceled", CLIENT_LEFT);
  const code = response.statusCode;
  if (isFinished) {
    const size = knownSize(log.method, code, response.getHeader("content-length"));
    return log.end(log.statusFor(code), code, size ?? countedSize);
  }
  // After an error it may be the server that cut the connection, as the only thing left to do.
  if (!response.headersSent) {
    return log.fault ? log.end(log.statusFor(500), 500) : log.end("canceled", CLIENT_LEFT);
  }
  const failed = log.fault || log.scope.own.struct.get("error");
  log.end(failed ? "error" : "canceled", code, countedSize);
}

/**
 * {@linkcode logRequests} as `(req, res, next)` middleware, for `node:http`, Express, Connect and Koa.
 * The access record is written when the response has been sent.
 *
 * ```ts no-run
 * import { fromRequest, logNodeRequests } from "@spillway/log";
 * import { createServer } from "node:http";
 *
 * const logged = logNodeRequests();
 * createServer((req, res) => logged(req, res, () => {
 *   fromRequest(req).info("Looking up the cart");
 *   res.end("ok");
 * })).listen(8000);
 * ```
 *
 * `duration` includes the body, and a client that leaves in the middle of it is `canceled`. On
 * Lambda the record is written just before the response ends.
 *
 * - Node gives an upgrade to the server's `upgrade` event and not to middleware, so it gets no
 *   record.
 * - With Express, `route` starts with the path at which the router is mounted. Express does not
 *   keep that path's pattern, so a parameter in it shows as its value.
 */
export function logNodeRequests<Incoming extends NodeRequest = NodeRequest>(
  options: LogRequestsOptions<Incoming> = {},
): NodeMiddleware<Incoming> {
  const check = new Check("log Node requests");
  const settings = readRequestOptions(options, check);
  const { logger, idHeader, measureBody } = settings;
  const isFrozenAtEnd = freezesBetweenRequests();

  /** Has the access record written at the response's end. */
  function watchEnd(log: RequestLog, request: NodeRequest, response: NodeResponse): void {
    // Node emits "close" after "finish", by which time the record has been written.
    const ended = (isFinished: boolean) => (): void => {
      if (!log.isOver) logEnd(log, request, response, isFinished, countedSize?.());
    };
    const [finished, closed] = [ended(true), ended(false)];
    // A frozen process would hear of the response's end only at the next request.
    if (isFrozenAtEnd) before(response, "end", finished);
    const countedSize = measureBody ? countBody(response) : undefined;
    before(response, "destroy", (error) => error && !log.isOver && log.fail(error));
    response.once("finish", finished);
    response.once("close", closed);
    watchQueuedResponse(request, response, closed);
  }

  return <Result>(request: Incoming, response: NodeResponse, next: () => Result): Result => {
    check.function("the third argument, next,", next);
    return withRequestLog(logger, request, (log) => {
      const head = headOf(request);
      const id = log.describe(settings, head, request.socket?.remoteAddress);
      const sendId = (): void => {
        if (idHeader && !response.headersSent) response.setHeader(idHeader, id);
      };
      sendId();
      emitInScope(request, log.scope);
      emitInScope(response, log.scope);
      if (!log.takesAccess(settings, request)) return next();

      let hasThrown = false;
      log.beginAccess(head, () => {
        // A throw that nothing catches ends the process, with the response still open.
        if (hasThrown && !Reflect.get(response, "writableEnded")) log.end(log.statusFor(500), 500);
        else log.endInterrupted(response.headersSent ? response.statusCode : undefined);
      });
      watchRoute(request, (route) => log.route = route);
      watchEnd(log, request, response);
      const fail = (error: unknown): never => {
        hasThrown = true;
        log.fail(error);
        before(response, "end", sendId); // Koa clears the headers when it answers an error.
        throw error;
      };
      try {
        const result = next();
        return result instanceof Promise ? result.then(undefined, fail) as Result : result;
      } catch (error) {
        return fail(error);
      }
    });
  };
}
