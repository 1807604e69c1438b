/** Follows a request of `node:http` to the end of its response, or of its upgrade. */

import { freezesBetweenRequests } from "../internal/runtime/host.ts";
import { later } from "../internal/runtime/timers.ts";
import {
  allowOneMoreListener,
  before,
  countBody,
  emitInScope,
  headOf,
  isCutOff,
  type NodeRequest,
  type NodeResponse,
  type NodeSocket,
  routeOfNext,
  watchHead,
  watchQueuedResponse,
  watchRoute,
  watchWholeBody,
} from "./node_messages.ts";
import { CLIENT_LEFT, isAbort, knownSize, type RequestLog } from "./request_log.ts";
import type { RequestSettings } from "./request_options.ts";

/** What has been seen of a response. */
interface Seen {
  readonly code: () => number;
  /** Whether all of its body has gone out, even if it has not been ended. */
  readonly isSent: () => boolean;
  /** The size of its body so far, with `measureBody`. */
  readonly size: (() => number) | undefined;
}

/** Writes the access record of a response that has been sent whole, or whose connection has closed. */
function logEnd(
  log: RequestLog,
  request: NodeRequest,
  response: NodeResponse,
  isFinished: boolean,
  seen: Seen,
): void {
  log.route ??= routeOfNext(request);
  log.noteIdsIn((name) => response.getHeader(name));
  if (!log.otherId || log.otherId === log.id) log.otherId = Reflect.get(request, "id");
  const isUploadCut = isCutOff(request);
  if ((!isFinished || isUploadCut) && isAbort(log.fault?.error)) log.fault = undefined;
  if (isUploadCut && !log.fault) return log.end("canceled", CLIENT_LEFT);
  const code = seen.code();
  const size = knownSize(log.method, code, response.getHeader("content-length"));
  if (isFinished || (seen.isSent() && !log.fault)) {
    return log.end(log.statusFor(code), code, size ?? seen.size?.());
  }
  // After an error it may be the server that cut the connection, as the only thing left to do.
  if (!response.headersSent) {
    return log.fault ? log.end(log.statusFor(500), 500) : log.end("canceled", CLIENT_LEFT);
  }
  const isAnnotated = log.annotatedError && !isAbort(log.annotatedError);
  const failed = log.fault || isAnnotated || log.scope.own.struct.get("error");
  log.end(failed ? "error" : "canceled", code, seen.size?.());
}

/** Describes a request, calls its handler through `next`, and has its access record written. */
type Follower<Incoming> = <Result>(
  log: RequestLog,
  request: Incoming,
  response: NodeResponse,
  next: () => Result,
) => Result;

export function nodeFollower<Incoming extends NodeRequest>(
  settings: RequestSettings<Incoming>,
): Follower<Incoming> {
  const { idHeader, measureBody } = settings;
  const isFrozenAtEnd = freezesBetweenRequests();

  /** Has the access record written at the response's end. */
  function watchEnd(
    log: RequestLog,
    request: NodeRequest,
    response: NodeResponse,
    code: () => number,
  ): void {
    // Node emits "close" after "finish", by which time the record has been written.
    const ended = (isFinished: boolean) => (): void => {
      if (!log.isOver) logEnd(log, request, response, isFinished, seen);
    };
    const [finished, closed] = [ended(true), ended(false)];
    // A frozen process would hear of the response's end only at the next request.
    if (isFrozenAtEnd) before(response, "end", finished);
    const seen = {
      code,
      isSent: watchWholeBody(response),
      size: measureBody ? countBody(response) : undefined,
    };
    before(response, "destroy", (error) => error && !log.isOver && log.fail(error));
    allowOneMoreListener(response);
    response.once("finish", finished);
    response.once("close", closed);
    watchQueuedResponse(request, response, closed);
  }

  return <Result>(
    log: RequestLog,
    request: Incoming,
    response: NodeResponse,
    next: () => Result,
  ) => {
    const head = headOf(request);
    log.describe(settings, head, request.socket?.remoteAddress);
    const code = watchHead(response, idHeader, () => log.id!);
    emitInScope(request, log.scope);
    emitInScope(response, log.scope);

    let hasThrown = false;
    if (log.takesAccess(settings, request)) {
      log.beginAccess(head, () => {
        // A throw that nothing catches ends the process, with the response still open.
        if (hasThrown && !Reflect.get(response, "writableEnded")) logThrow(log);
        else log.endInterrupted(response.headersSent ? code() : undefined);
      });
      watchRoute(request, log.isFromServer, (route) => log.route = route);
      watchEnd(log, request, response, code);
    }
    const fail = (error: unknown): never => {
      hasThrown = true;
      log.fail(error);
      throw error;
    };
    try {
      const result = next();
      return result instanceof Promise ? result.then(undefined, fail) as Result : result;
    } catch (error) {
      return fail(error);
    }
  };
}

function logThrow(log: RequestLog): void {
  const code = log.thrownCode ?? 500;
  log.end(log.statusFor(code), code);
}

const STATUS_LINE = /^HTTP\/1\.[01] (\d{3})/;
const UPGRADE_POLL_MS = 50;

/** Has the access record of an upgrade written once its listener has answered on the bare `socket`. */
export function watchUpgrade(log: RequestLog, socket: NodeSocket): void {
  const end = (code: number): void => log.end(log.statusFor(code), code);
  for (const method of ["write", "end"] as const) {
    before(socket, method, (data) => {
      if (log.isOver || !data) return;
      const text = data instanceof Uint8Array ? String.fromCharCode(...data.subarray(0, 12)) : data;
      end(Number(STATUS_LINE.exec(String(text))?.[1] ?? 101));
    });
  }
  socket.once("close", () => log.end("canceled", CLIENT_LEFT));
  // On Bun, the package `ws` answers natively, which only the count of bytes shows.
  const { bytesWritten } = socket;
  function poll(): void {
    if (socket.bytesWritten > bytesWritten) end(101);
    else if (!log.isOver) later(UPGRADE_POLL_MS, poll);
  }
  later(0, poll);
}
