import { track, type Unfinished, untrack, watchForEnd } from "../outputs/base/ending.ts";
import { freezesBetweenRequests } from "../runtime/host.ts";
import { Check } from "../support/options.ts";
import { AccessRecord, CLIENT_LEFT, knownSize } from "./access_record.ts";
import { targetOf } from "./fields.ts";
import {
  before,
  countBody,
  emitInScope,
  headOf,
  isCutOff,
  type NodeRequest,
  type NodeResponse,
  watchRoute,
} from "./node_messages.ts";
import { isAbort, type RequestLog, withRequestLog } from "./request_log.ts";
import { type LogRequestsOptions, RequestLogging } from "./request_logging.ts";

/** Middleware for `node:http`. It returns what `next` does, which is what Koa needs. */
export type NodeMiddleware<Incoming = NodeRequest> = <Result>(
  request: Incoming,
  response: NodeResponse,
  next: () => Result,
) => Result;

/** Writes `record` when the response ends, and returns what is to be told of a throw. */
function logAtEnd(
  record: AccessRecord,
  requestLog: RequestLog,
  request: NodeRequest,
  response: NodeResponse,
  { measureBody, isFrozenAtEnd }: { measureBody: boolean; isFrozenAtEnd: boolean },
): () => void {
  // A frozen process would hear of the response's end only at the next request.
  if (isFrozenAtEnd) before(response, "end", () => write(true));
  const counted = measureBody ? countBody(response) : undefined;
  // A throw that nothing catches ends the process, with the response still open.
  const crash: Unfinished = { drainAtExit: () => record.write(record.statusFor(500), 500) };
  function write(isFinished: boolean): void {
    untrack(crash);
    const hasLeft = !isFinished || isCutOff(request);
    if (hasLeft && isAbort(requestLog.fault?.error)) requestLog.fault = undefined;
    if (isCutOff(request) && !requestLog.fault) return record.write("canceled", CLIENT_LEFT);
    const code = response.statusCode;
    if (isFinished) {
      const size = knownSize(record.method, code, response.getHeader("content-length"));
      return record.write(record.statusFor(code), code, size ?? counted?.());
    }
    // After an error it may be the server that cut the connection, as the only thing left to do.
    if (!response.headersSent) {
      return requestLog.fault ? crash.drainAtExit() : record.write("canceled", CLIENT_LEFT);
    }
    const failed = requestLog.fault || requestLog.scope.own.struct.get("error");
    record.write(failed ? "error" : "canceled", code, counted?.());
  }
  before(response, "destroy", (error) => error && !requestLog.isOver && requestLog.fail(error));
  response.once("finish", () => write(true));
  response.once("close", () => write(false));
  return () => requestLog.isOver || track(crash);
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
 *   record. Nor does a pipelined request whose client leaves before its turn.
 * - With Express, `route` starts with the path at which the router is mounted. Express does not
 *   keep that path's pattern, so a parameter in it shows as its value.
 */
export function logNodeRequests<Incoming extends NodeRequest = NodeRequest>(
  options: LogRequestsOptions<Incoming> = {},
): NodeMiddleware<Incoming> {
  const check = new Check("log Node requests");
  const logging = new RequestLogging(options, check);
  const settings = { measureBody: logging.measureBody, isFrozenAtEnd: freezesBetweenRequests() };
  watchForEnd();

  return <Result>(request: Incoming, response: NodeResponse, next: () => Result): Result => {
    check.function("the third argument, next,", next);
    return withRequestLog(logging.logger, request, (requestLog) => {
      const head = headOf(request);
      const id = logging.describe(requestLog, head, request.socket?.remoteAddress);
      const sendId = (): void => {
        if (logging.idHeader && !response.headersSent) response.setHeader(logging.idHeader, id);
      };
      sendId();
      emitInScope(request, requestLog.scope);
      emitInScope(response, requestLog.scope);
      if (!logging.wantsAccess(requestLog, request)) return next();

      watchRoute(request, (route) => requestLog.route = route);
      const record = new AccessRecord(requestLog, head.method, targetOf(head));
      const onThrow = logAtEnd(record, requestLog, request, response, settings);
      const fail = (error: unknown): never => {
        requestLog.fail(error);
        onThrow();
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
