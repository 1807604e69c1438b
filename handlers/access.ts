import { Check } from "../internal/options.ts";
import { kindOfStream, watchStream } from "../internal/runtime/response_body.ts";
import { isDenoServe, isUpgradedByBun } from "../internal/runtime/server.ts";
import { expectSignalNotice } from "../internal/runtime/signal_notice.ts";
import { errorName } from "../logger/work/closing_record.ts";
import type { Status } from "../record/closing.ts";
import { ERROR } from "../record/level.ts";
import { ACCESS_OPTIONS, type AccessOptions, AccessSettings } from "./access_options.ts";
import { AccessRecord, CLIENT_LEFT, knownSize } from "./access_record.ts";
import { forget, type Pending, watchSoon } from "./departures.ts";
import { targetOf } from "./fields.ts";
import {
  type Answered,
  type Exchange,
  type Middleware,
  type Reply,
  UNCHANGED,
  whenAnswered,
} from "./handler.ts";
import { type BodyEnd, measured, wholeSizeOf } from "./measured_body.ts";
import { inRequest, isAbort, type RequestLog } from "./request_log.ts";
import { canCopy } from "./response_copy.ts";
import { extendLifetime } from "./wait_until.ts";

const SWITCHING_PROTOCOLS = 101;

/** Follows a Web request to its end, and writes its access record. */
class Access extends AccessRecord implements Answered, Pending {
  readonly #log: RequestLog;
  readonly #request: Request;
  readonly #server: unknown;
  readonly #measureBody: boolean;
  readonly #then: Answered;
  /** Whether the request's signal can be asked without listening to it first. */
  #canReadSignal = false;
  #answered = false;
  #sentCode: number | undefined;

  constructor({ request, rest }: Exchange, log: RequestLog, measureBody: boolean, then: Answered) {
    // Deno closes a request that it upgrades, so these are read before the handler runs.
    super(log, request.method, targetOf(request));
    this.#log = log;
    this.#measureBody = measureBody;
    this.#then = then;
    this.#request = request;
    this.#server = rest[0];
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
      this.write(this.#departure()!, CLIENT_LEFT);
      extendLifetime(this.#log);
    };
    this.#canReadSignal = true;
    if (signal.aborted) left();
    else signal.addEventListener("abort", left, { once: true });
  }

  #departure(): Status | undefined {
    if (!this.#canReadSignal || !this.#request.signal?.aborted) return undefined;
    return errorName(this.#request.signal.reason) === "TimeoutError" ? "timeout" : "canceled";
  }

  replied(reply: Reply): Reply {
    this.#answered = true;
    forget(this);
    const sent = this.#logReply(reply);
    return this.#then.replied(sent);
  }

  /** Logs the reply, or returns a copy of it that will be logged once its body has been sent. */
  #logReply(reply: Reply): Reply {
    if (!(reply instanceof Response)) {
      // Bun's handlers return nothing after an upgrade. Any other such reply is the server's 500.
      const upgraded = reply === undefined && this.#mayBeUpgrade();
      return this.write(upgraded ? "ok" : "error", upgraded ? SWITCHING_PROTOCOLS : 500), reply;
    }

    let code = reply.status || 500; // `Response.error()` has the status 0.
    if (code === 200 && isUpgradedByBun(this.#request, this.#server)) code = SWITCHING_PROTOCOLS;
    const departure = code === SWITCHING_PROTOCOLS ? undefined : this.#departure();
    // A framework has made a response of the error that the client's leaving caused.
    if (this.#log.isCutOff || (departure && this.#log.fault)) return this.#logThrow(), reply;

    const status = departure ?? this.statusFor(code);
    const size = knownSize(this.method, code, reply.headers.get("content-length"));
    if (size !== undefined || !this.#measureBody || departure || this.#log.isOver) {
      this.write(status, code, size);
      return departure || size === 0 ? reply : this.#watchBody(reply);
    }
    return this.#logAfterBody(reply, status, code);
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
      wholeSize.then((size) => this.write(status, code, size));
      return reply;
    }
    const counted = measured(reply, this.#log.scope, (size, end) => {
      if (end.how === "failed" && !this.#log.isOver) this.#log.fail(end.error);
      this.write(
        { complete: status, canceled: "canceled", failed: "error" }[end.how] as Status,
        code,
        size,
      );
      extendLifetime(this.#log);
    });
    if (!counted) this.write(status, code, reply.body === null ? 0 : undefined);
    return counted ?? reply;
  }

  protected interrupt(): void {
    this.writeInterrupted(this.#sentCode);
  }

  threw(error: unknown): void {
    this.#answered = true;
    this.#log.fail(error);
    this.#logThrow();
  }

  #logThrow(): void {
    const log = this.#log;
    const departure = log.isCutOff ? "canceled" : this.#departure();
    if (departure && isAbort(log.fault?.error)) log.fault = undefined;
    this.write(departure ?? this.statusFor(500), departure ? CLIENT_LEFT : 500);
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

/** Calls the handler and logs the access record for it. The reply goes on through `then`. */
export function logAccess(
  exchange: Exchange,
  requestLog: RequestLog,
  measureBody: boolean,
  then: Answered = UNCHANGED,
): Reply | Promise<Reply> {
  if (requestLog.hasAccess) return whenAnswered(exchange, then);
  const access = new Access(exchange, requestLog, measureBody, then);
  const answer = whenAnswered(exchange, access);
  if (answer instanceof Promise) access.expectLater();
  return answer;
}

/**
 * Logs exactly one record for each request, as in `GET /cart 200`, with `type`, `status`,
 * `status_code`, `duration` in seconds and, where it is known, `size`. A 5xx or a throw is logged as
 * an error, and the throw goes on.
 */
export function accessHandler(options: AccessOptions = {}): Middleware {
  const check = new Check("create access handler");
  const settings = new AccessSettings(check.options(options, ACCESS_OPTIONS), check);
  return inRequest((exchange, requestLog) => {
    settings.applyTo(requestLog);
    return logAccess(exchange, requestLog, settings.measureBody);
  });
}
