import { Check } from "../internal/options.ts";
import { freezesBetweenRequests } from "../internal/runtime/host.ts";
import { NodeAccess } from "./node_access.ts";
import {
  before,
  emitInScope,
  headOf,
  type NodeRequest,
  type NodeResponse,
  watchRoute,
} from "./node_messages.ts";
import { withRequestLog } from "./request_log.ts";
import { type LogRequestsOptions, RequestLogging } from "./request_logging.ts";

/** Middleware for `node:http`. It returns what `next` does, which is what Koa needs. */
export type NodeMiddleware<Incoming = NodeRequest> = <Result>(
  request: Incoming,
  response: NodeResponse,
  next: () => Result,
) => Result;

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
  const logging = new RequestLogging(options, check);
  const { measureBody } = logging.access;
  const settings = { measureBody, isFrozenAtEnd: freezesBetweenRequests() };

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
      if (!logging.takesAccess(requestLog, request)) return next();

      watchRoute(request, (route) => requestLog.route = route);
      const record = new NodeAccess(requestLog, head, request, response, settings);
      const fail = (error: unknown): never => {
        record.threw(error);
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
