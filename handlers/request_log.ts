import { newId } from "../internal/ids.ts";
import { isThenable, show } from "../internal/options.ts";
import { failure } from "../internal/report.ts";
import { errorCode } from "../internal/runtime/host.ts";
import { isUploadCutOff } from "../internal/runtime/server.ts";
import { head } from "../internal/text.ts";
import { joinTrace, validId } from "../logger/work/context_headers.ts";
import { Sampler } from "../logger/work/sampler.ts";
import { type ClosingFields, failureStatus, UnitOfWork } from "../logger/work/unit_of_work.ts";
import { BoundFields } from "../record/bound_fields.ts";
import type { Status } from "../record/closing.ts";
import { ERROR, INFO, LEVEL_NAMES, rankOf } from "../record/level.ts";
import { maskUrl } from "../record/masking/credentials.ts";
import { NO_FIELDS, toPlain } from "../record/value.ts";
import { refererOf, type RequestHead, targetOf, urlOf } from "./handler.ts";
import type { AccessFields, AccessOptions, RequestSettings } from "./request_options.ts";
import type { Lifetime } from "./wait_until.ts";

/** The code that nginx logs for a client that left before there was a response. */
export const CLIENT_LEFT = 499;
/** The message cuts a longer path. The field `url` has all of it. */
const LONGEST_PATH = 100;

/** The size of a response's body, if the method, the status or a `Content-Length` tells it. */
export function knownSize(method: string, code: number, length: unknown): number | undefined {
  if (method === "HEAD" || code < 200 || code === 204 || code === 304) return 0;
  return length !== null && /^\d+$/.test(String(length)) ? Number(length) : undefined;
}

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

/** The id for a request: the valid one in the header `reuseFrom`, or a new one. */
export function chooseId(request: RequestHead, reuseFrom: string | false | undefined): string {
  return (reuseFrom && validId(request.headers.get(reuseFrom))) || newId();
}

/**
 * The life of one request, whatever server or framework handles it. An adapter calls `describe` and
 * `takesAccess` as the request arrives, `beginAccess` if the record is its to write, `fail` for what
 * the handler throws, and `end` once it knows the outcome.
 */
export class RequestLog extends UnitOfWork {
  /** Whether the handler threw because the client left in the middle of its upload. */
  isCutOff = false;
  /** The pattern that a router matched, and what the handler threw, for the access record. */
  route: string | undefined;
  fault: { readonly error: unknown } | undefined;
  /** The middleware that it has been through. */
  passed: Set<unknown> | undefined;
  /** What keeps the host running for its records, where it would not otherwise. */
  lifetime: Lifetime | undefined;
  /** The method, and the path with its query. They are empty until an adapter takes on the access record. */
  method = "";
  #target = "";
  #hasAccess = false;
  #accessLevel: AccessOptions["accessLevel"];

  /** Gives the request its id and its fields, in one step for a fraction of a chain's cost. */
  describe(
    settings: RequestSettings<never>,
    request: RequestHead,
    peer: string | undefined,
  ): string {
    const id = this.id ??= chooseId(request, settings.reuseId && settings.idHeader);
    const span = joinTrace(this, request.headers);
    this.idHeader = settings.idHeader;
    const ip = settings.clientAddress(request, peer);
    const userAgent = request.headers.get("user-agent");
    const referer = refererOf(request);
    // Missing fields are left out, because `Snapshot` is slower to copy an object with `undefined`.
    const fields: Record<string, string> = {
      req_id: id,
      method: request.method,
      url: urlOf(request),
    };
    if (ip !== undefined) fields.ip = ip;
    if (userAgent !== null) fields.user_agent = userAgent;
    if (referer !== undefined) fields.referer = referer;
    if (span) Object.assign(fields, { trace_id: span.traceId, span_id: span.spanId });
    this.scope.own = this.scope.own.with(BoundFields.of(fields));
    return id;
  }

  /** Applies an adapter's options for the access record, and says whether that adapter is to write it. */
  takesAccess<Incoming>(
    { skip, accessLevel, sampling }: RequestSettings<Incoming>,
    request: Incoming,
  ): boolean {
    try {
      if (!this.#hasAccess && skip?.(request)) return false;
    } catch (error) {
      this.target.core.report(failure("run skip", error));
    }
    this.#accessLevel ??= accessLevel;
    if (sampling && !this.isOver) this.scope.gate ??= new Sampler(sampling, this);
    return !this.#hasAccess;
  }

  /** Takes on the access record. If the program ends first, `interrupt` must write it. */
  beginAccess(request: RequestHead, interrupt: () => void): void {
    this.#hasAccess = true;
    // Deno closes a request that it upgrades, so these are read before the handler runs.
    this.method = request.method;
    this.#target = targetOf(request);
    this.begin(interrupt);
  }

  /** Keeps what a handler threw for the access record, or logs it if that has been written. */
  fail(error: unknown): void {
    if (withCause(error).some(isUploadCutOff)) {
      this.isCutOff = true;
      return;
    }
    if ((this.isOver && isAbort(error)) || (this.fault && this.fault.error === error)) return;
    this.fault = { error };
    if (!this.isOver) return;
    const event = this.scope.unit!.isInterrupted ? "its closing record" : "its client left";
    this.write(ERROR, `The request failed after ${event}`, this.fault);
  }

  /** The status of a request that was answered with `code`. */
  statusFor(code: number): Status {
    return code < 400 ? "ok" : failureStatus(this.fault?.error);
  }

  /** Writes the access record, the first time. An error that was answered with a 4xx is no error's level. */
  end(status: Status, code: number, size?: number): void {
    if (this.isOver) return;
    const fields = this.#fields(status, code, size);
    const failed = code >= 500 ||
      (code < 400 ? status === "error" : code === CLIENT_LEFT && !!this.fault);
    const chosen = this.#accessLevel && this.#chosenRank(this.#accessLevel, fields);
    const wasCutShort = status === "canceled" || status === "timeout";
    const message = `${this.method} ${this.#path()} ${code}`;
    this.close(chosen ?? (failed ? ERROR : INFO), message, fields, failed || wasCutShort);
  }

  /** Writes the access record as the program ends. `code` is the response's, if one has been started. */
  endInterrupted(code: number | undefined): void {
    const message = `${this.method} ${this.#path()} interrupted`;
    this.close(ERROR, message, this.#fields("interrupted", code), true);
  }

  #fields(status: Status, code: number | undefined, size?: number): ClosingFields {
    const fields: ClosingFields = {
      type: "access",
      status,
      status_code: code,
      duration: this.duration,
    };
    if (size !== undefined) fields.size = size;
    if (this.route !== undefined) fields.route = this.route;
    if (this.fault) fields.error = this.fault.error;
    return fields;
  }

  /** The rank that the option `accessLevel` asks for, if it asks for one. */
  #chosenRank(
    accessLevel: NonNullable<AccessOptions["accessLevel"]>,
    fields: ClosingFields,
  ): number | undefined {
    const { scope, target, steps } = this;
    try {
      const gathered = target.bound(scope).resolve().struct.merge(this.annotated(NO_FIELDS));
      const all = {
        ...toPlain(gathered) as object,
        ...steps && { steps: toPlain(steps.totals()) },
        ...fields,
      };
      const level: unknown = accessLevel(all as unknown as AccessFields);
      if (isThenable(level)) level.then(undefined, () => {});
      if (!level || rankOf(level) !== undefined) return rankOf(level);
      throw new TypeError(`it must give ${LEVEL_NAMES}, and gave ${show(level)}`);
    } catch (error) {
      target.core.reportOption(failure("run accessLevel", error));
    }
  }

  #path(): string {
    const query = this.#target.indexOf("?");
    const path = maskUrl(query < 0 ? this.#target : this.#target.slice(0, query));
    if (path.length <= LONGEST_PATH) return path;
    // A cut that came first could leave half of a secret, which no rule would match.
    const masked = this.target.settings.redactor?.text(path) ?? path;
    return masked.length > LONGEST_PATH ? `${head(masked, LONGEST_PATH - 1)}…` : masked;
  }
}
