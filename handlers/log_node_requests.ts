import { Check } from "../internal/options.ts";
import { nodeFollower } from "./node_access.ts";
import { headOf, type NodeRequest, type NodeResponse } from "./node_messages.ts";
import { withRequestLog } from "./request_context.ts";
import { type LogRequestsOptions, readRequestOptions } from "./request_options.ts";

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
 * - Node gives an upgrade to the server's `upgrade` event and not to middleware, so only `logServers`
 *   gives it a record.
 * - With Express, `route` starts with the path at which the router is mounted. Express does not
 *   keep that path's pattern, so a parameter in it shows as its value.
 */
export function logNodeRequests<Incoming extends NodeRequest = NodeRequest>(
  options: LogRequestsOptions<Incoming> = {},
): NodeMiddleware<Incoming> {
  const check = new Check("log Node requests");
  const settings = readRequestOptions(options, check);
  const follow = nodeFollower(settings);
  return <Result>(request: Incoming, response: NodeResponse, next: () => Result): Result => {
    check.function("the third argument, next,", next);
    const head = headOf(request);
    return withRequestLog(
      settings.logger,
      request,
      head,
      (log) => follow(log, request, response, next),
    );
  };
}
