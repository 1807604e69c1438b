import { parseUrl } from "../internal/addresses.ts";
import { disposable, type Undo } from "../internal/disposal.ts";
import { Check, isThenable } from "../internal/options.ts";
import {
  type ErrorHandling,
  hookServers,
  type ServerHooks,
} from "../internal/runtime/server_hooks.ts";
import { runInScope } from "../record/scope.ts";
import type { Answer } from "./handler.ts";
import { followWebRequest } from "./log_requests.ts";
import { nodeFollower, watchUpgrade } from "./node_access.ts";
import { headOf, type NodeRequest, type NodeResponse, type NodeSocket } from "./node_messages.ts";
import { requestLogOf, withServerRequest } from "./request_context.ts";
import type { RequestLog } from "./request_log.ts";
import {
  type LogRequestsOptions,
  readRequestOptions,
  type RequestSettings,
} from "./request_options.ts";

/** What the latest call of `logServers` was given, in the forms that each kind of server needs. */
interface Active {
  readonly web: RequestSettings;
  readonly node: RequestSettings<NodeRequest>;
  readonly followNode: ReturnType<typeof nodeFollower>;
}

let active: Active | undefined;
let unhook: (() => void) | undefined;

/** The events of a Node server that have a response, and those that have only the connection. */
const WITH_RESPONSE: unknown[] = ["request", "checkContinue", "checkExpectation"];
const WITH_SOCKET: unknown[] = ["upgrade", "connect"];

function onNodeEvent(event: unknown, args: unknown[], emit: () => boolean): boolean {
  const hasResponse = WITH_RESPONSE.includes(event);
  if (!active || !(hasResponse || WITH_SOCKET.includes(event))) return emit();
  const { node, followNode } = active;
  const request = args[0] as NodeRequest;
  // A listener may emit the request again, on this server or on another.
  const known = requestLogOf(request);
  if (known) return runInScope(known.scope, emit);
  if (!request?.headers) return emit();
  return withServerRequest(node.logger, request, (log) => {
    if (hasResponse) return followNode(log, request, args[1] as NodeResponse, emit);
    const head = headOf(request);
    log.describe(node, head, request.socket?.remoteAddress);
    if (log.takesAccess(node, request)) {
      log.beginAccess(head, () => log.endInterrupted(undefined));
      watchUpgrade(log, args[1] as NodeSocket);
    }
    return emit();
  });
}

/**
 * The errors that a server's `onError` has been asked about already, and has left to the server. A server does
 * not ask about one whose client has left, so only the latest are kept.
 */
const unanswered: unknown[] = [];
const MOST_UNANSWERED = 16;

/** Calls a handler, and then the `server`'s `onError` if it throws, so that the record has the status that is sent. */
function answer(
  log: RequestLog,
  next: () => Answer,
  { onError }: ErrorHandling,
  server: unknown,
): Answer {
  if (!onError) return next();
  async function recover(error: unknown): Promise<Response> {
    log.fail(error);
    try {
      const reply = await onError!.call(server, error);
      if (reply instanceof Response) return reply;
    } catch (second) {
      error = second;
    }
    if (unanswered.push(error) > MOST_UNANSWERED) unanswered.shift();
    throw error;
  }
  try {
    const reply = next();
    return isThenable(reply) ? Promise.resolve(reply).catch(recover) : reply;
  } catch (error) {
    return recover(error);
  }
}

const HOOKS: ServerHooks = {
  onNodeEvent,
  wrapHandler: (handler, handling, route) =>
    function (request, ...rest) {
      const next = (): Answer => handler.call(this, request, ...rest);
      if (!active || requestLogOf(request)) return next();
      const { web } = active;
      return withServerRequest(web.logger, request, (log) => {
        log.route = route;
        return followWebRequest(
          web,
          log,
          request,
          rest[0],
          () => answer(log, next, handling, this),
        );
      });
    },
  wrapOnError: (onError) =>
    function (error) {
      const at = unanswered.indexOf(error);
      if (at < 0) return onError.call(this, error);
      throw unanswered.splice(at, 1)[0];
    },
};

/** A Node request as the `Request` that `skip` takes. No `Request` can have a method such as TRACE. */
function toRequest({ method, url = "", headers }: NodeRequest): Request | undefined {
  const origin = parseUrl(`http://${headers.host}`)?.origin ?? "http://localhost";
  try {
    return new Request(url[0] === "/" ? origin + url : url, {
      method,
      headers: headers as HeadersInit,
    });
  } catch {
    return undefined;
  }
}

/**
 * Does what {@linkcode logRequests} does for every HTTP server in the process, whatever framework runs
 * on it. It covers `node:http` and `node:https`, also servers that already listen, and later calls of
 * `Deno.serve` and `Bun.serve`. Call it as the program starts, or in a file given to `--preload`.
 *
 * ```ts no-run
 * import { log, logServers } from "@spillway/log";
 *
 * logServers();
 * Deno.serve(() => {
 *   log.info("Looking up the cart");
 *   return new Response("ok");
 * });
 * ```
 *
 * A second call replaces the first. The returned function undoes it, when it is called or disposed of.
 *
 * - A request that also passes an adapter has one id and one access record. The adapter adds what it
 *   knows, such as the route, and its options apply too, except for `measureBody`.
 * - A script, a style, a font or an image that no route has matched, and a dev server's own request, is
 *   logged at debug unless it fails. `accessLevel` can choose otherwise.
 * - `skip` is given a `Request` for a Node server too, which has no body.
 * - A response that has the id's header already keeps it, and that value is logged as `other_id`.
 * - The runtime's own server can still change an answer afterwards, as for a `Bun.file` that is missing,
 *   or for a handler that gives no usable `Response`. The record then has another status than the client got.
 * - It does not reach `deno serve`, `node:http2`, a Worker's servers, or the static entries of Bun's `routes`.
 */
export function logServers(options: LogRequestsOptions = {}): Undo {
  const web = readRequestOptions(options, new Check("log servers"));
  const { skip } = web;
  function skipsNode(given: NodeRequest): boolean {
    const request = toRequest(given);
    return request !== undefined && skip!(request);
  }
  const node = { ...web, skip: skip && skipsNode };
  const own = active = { web, node, followNode: nodeFollower(node) };
  unhook ??= hookServers(HOOKS);
  return disposable(() => {
    if (active !== own) return;
    unhook!();
    active = unhook = undefined;
  });
}
