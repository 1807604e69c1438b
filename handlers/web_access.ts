/** Follows a Web request to its end: its reply, its body, or its client's leaving. */

import { isolatesRequests } from "../internal/runtime/host.ts";
import {
  expectSignalNotice,
  isDenoServe,
  isRangeOfFile,
  isUpgradedByBun,
  kindOfStream,
  watchStream,
} from "../internal/runtime/server.ts";
import { byTick, soonAfterAnswer } from "../internal/runtime/timers.ts";
import { errorName } from "../logger/work/unit_of_work.ts";
import type { Status } from "../record/closing.ts";
import { ERROR } from "../record/level.ts";
import { runUnscoped } from "../record/scope.ts";
import { type Answer, type Reply, whenAnswered } from "./handler.ts";
import { CLIENT_LEFT, isAbort, knownSize, type RequestLog } from "./request_log.ts";
import type { RequestSettings } from "./request_options.ts";
import { type BodyEnd, canCopy, measured, wholeSizeOf } from "./responses.ts";
import { extendLifetime } from "./wait_until.ts";

/**
 * To listen to a request's signal costs more than to log the request, and so does a timer that wakes
 * a quiet server. So quick requests are spared the first, and many requests share the second.
 */
const WATCH_AFTER_MS = 50;

/** A request that has not been answered yet. */
export interface Pending {
  /** Starts to listen, unless the request has been answered by now. */
  watch(): void;
}

let fresh: Pending[] = [];
let isScheduled = false;

function watchFresh(): void {
  const due = fresh;
  fresh = [];
  isScheduled = false;
  for (const each of due) each.watch();
}

const hasFresh = (): boolean => fresh.length > 0;

/** Sets the timer, unless every request has been answered by now. */
function scheduleWatch(): void {
  isScheduled = hasFresh();
  if (isScheduled) byTick(WATCH_AFTER_MS, watchFresh);
}

/** Calls `pending.watch` in a moment. All requests share one timer, where they can. */
export function watchSoon(pending: Pending): void {
  if (isolatesRequests()) return pending.watch();
  fresh.push(pending);
  if (!isScheduled) runUnscoped(() => soonAfterAnswer(hasFresh, scheduleWatch));
  isScheduled = true;
}

/** Lets go of a request that was answered before another came, so that it can be collected young. */
export function forget(pending: Pending): void {
  if (fresh[fresh.length - 1] === pending) fresh.pop();
}

const SWITCHING_PROTOCOLS = 101;
const PARTIAL_CONTENT = 206;

/** Follows a Web request to its end, and writes its access record. */
class WebAccess implements Pending {
  readonly #log: RequestLog;
  readonly #request: Request;
  readonly #server: unknown;
  readonly #measureBody: boolean;
  /** Whether the request's signal can be asked without listening to it first. */
  #canReadSignal = false;
  #answered = false;
  #sentCode: number | undefined;

  constructor(log: RequestLog, request: Request, server: unknown, measureBody: boolean) {
    this.#log = log;
    this.#request = request;
    this.#server = server;
    this.#measureBody = measureBody;
    log.beginAccess(request, () => log.endInterrupted(this.#sentCode));
  }

  /** Notes that the handler answers later. Only then can its client leave first. */
  expectLater(): void {
    this.#canReadSignal = !isDenoServe(this.#server);
    // A framework may hide the arguments of `Deno.serve`, so this can still be a Deno request,
    // whose signal causes a warning when it is read.
    if (this.#canReadSignal) expectSignalNotice();
    watchSoon(this);
  }

  watch(): void {
    // Deno aborts the signal of a request that it upgrades.
    if (this.#answered || this.#mayBeUpgrade()) return;
    expectSignalNotice();
    const { signal } = this.#request;
    // Deno also aborts it after every reply, which is why an answered request ignores it.
    const left = (): void => {
      if (this.#answered) return;
      this.#log.end(this.#departure()!, CLIENT_LEFT);
      extendLifetime(this.#log);
    };
    this.#canReadSignal = true;
    if (signal.aborted) left();
    else signal.addEventListener("abort", left, { once: true });
  }

  #departure(): Status | undefined {
    // A handler that was aborted has read the signal itself, which has then learnt of the client.
    const { fault } = this.#log;
    if (fault && isAbort(fault.error) && !this.#canReadSignal && !this.#mayBeUpgrade()) {
      expectSignalNotice();
      this.#canReadSignal = true;
    }
    if (!this.#canReadSignal || !this.#request.signal?.aborted) return undefined;
    return errorName(this.#request.signal.reason) === "TimeoutError" ? "timeout" : "canceled";
  }

  /** Logs the reply, or returns a copy of it that will be logged once its body has been sent. */
  replied(reply: Reply): Reply {
    this.#answered = true;
    forget(this);
    if (!(reply instanceof Response)) {
      // Bun's handlers return nothing after an upgrade. Any other such reply is the server's 500.
      const upgraded = reply === undefined && this.#mayBeUpgrade();
      this.#log.end(upgraded ? "ok" : "error", upgraded ? SWITCHING_PROTOCOLS : 500);
      return reply;
    }

    this.#log.noteIdsIn((name) => reply.headers.get(name));
    let code = reply.status || 500; // `Response.error()` has the status 0.
    if (code === 200 && isUpgradedByBun(this.#request, this.#server)) code = SWITCHING_PROTOCOLS;
    const departure = code === SWITCHING_PROTOCOLS ? undefined : this.#departure();
    // A framework has made a response of the error that the client's leaving caused.
    if (this.#log.isCutOff || (departure && this.#log.fault)) {
      this.#logThrow();
      return reply;
    }

    const status = departure ?? this.#log.statusFor(code);
    const size = knownSize(this.#log.method, code, reply.headers.get("content-length"));
    if (size !== undefined || !this.#measureBody || departure || this.#log.isOver) {
      this.#log.end(status, code, size);
      return departure || size === 0 ? reply : this.#watchBody(reply);
    }
    return this.#logAfterBody(reply, status, code);
  }

  /** Logs a reply that the server makes a part of, and that must not be touched. */
  leftToServer(reply: Reply): Reply {
    this.#answered = true;
    forget(this);
    this.#log.end("ok", PARTIAL_CONTENT);
    return reply;
  }

  /** Logs the error of a streamed body that fails after the access record has been written. */
  #watchBody(reply: Response): Response {
    const kind = kindOfStream(reply);
    if (!kind || !canCopy(reply) || !reply.body) return reply;
    const failed = (error: unknown): void => {
      if (!isAbort(error)) this.#log.write(ERROR, "The response's body failed", { error });
    };
    // A copy shows every failure, but could lose a length or a fast way of sending. A feed has neither.
    if (kind === "other" || reply.headers.has("content-length")) {
      watchStream(reply.body, failed);
      return reply;
    }
    const onEnd = (_size: number, end: BodyEnd): void => {
      if (end.how === "failed") failed(end.error);
    };
    return measured(reply, this.#log.scope, onEnd) ?? reply;
  }

  #logAfterBody(reply: Response, status: Status, code: number): Response {
    this.#sentCode = code;
    const wholeSize = wholeSizeOf(reply);
    if (wholeSize) {
      wholeSize.then((size) => this.#log.end(status, code, size));
      return reply;
    }
    const counted = measured(reply, this.#log.scope, (size, end) => {
      if (end.how === "failed" && !this.#log.isOver) this.#log.fail(end.error);
      this.#log.end(
        { complete: status, canceled: "canceled", failed: "error" }[end.how] as Status,
        code,
        size,
      );
      extendLifetime(this.#log);
    });
    if (!counted) this.#log.end(status, code, reply.body === null ? 0 : undefined);
    return counted ?? reply;
  }

  threw(error: unknown): void {
    this.#answered = true;
    this.#log.fail(error);
    // The server itself knows no thrown answers, and makes a 500 of each.
    if (this.#log.isFromServer && this.#log.thrownCode) {
      this.#log.thrownCode = undefined;
      this.#log.fault = { error };
    }
    this.#logThrow();
  }

  #logThrow(): void {
    const log = this.#log;
    const departure = log.isCutOff ? "canceled" : this.#departure();
    if (departure && isAbort(log.fault?.error)) log.fault = undefined;
    const code = log.thrownCode ?? 500;
    log.end(departure ?? log.statusFor(code), departure ? CLIENT_LEFT : code);
  }

  /** Deno refuses to show the headers of a request that it has upgraded. */
  #mayBeUpgrade(): boolean {
    try {
      return this.#request.headers.has("upgrade");
    } catch {
      return true;
    }
  }
}

/**
 * Calls the handler through `next`, and writes the access record unless it is skipped or another adapter's.
 * The reply goes on through `finish`.
 */
export function logAccess(
  settings: RequestSettings,
  requestLog: RequestLog,
  request: Request,
  server: unknown,
  next: () => Answer,
  finish: (reply: Reply) => Reply = (reply) => reply,
): Answer {
  if (!requestLog.takesAccess(settings, request)) {
    // A framework may catch an error before it reaches the adapter that has the record.
    const passOn = (reply: Reply): Reply => isRangeOfFile(request, reply) ? reply : finish(reply);
    return whenAnswered(next, passOn, (error) => requestLog.fail(error));
  }
  const access = new WebAccess(requestLog, request, server, settings.measureBody);
  const answer = whenAnswered(
    next,
    (reply) =>
      isRangeOfFile(request, reply) ? access.leftToServer(reply) : finish(access.replied(reply)),
    (error) => access.threw(error),
  );
  if (answer instanceof Promise) access.expectLater();
  return answer;
}
