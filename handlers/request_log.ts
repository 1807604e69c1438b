import { parseUrl } from "../internal/addresses.ts";
import { newId } from "../internal/ids.ts";
import { isThenable, show } from "../internal/options.ts";
import { failure } from "../internal/report.ts";
import { errorCode } from "../internal/runtime/host.ts";
import { isUploadCutOff } from "../internal/runtime/server.ts";
import { head } from "../internal/text.ts";
import { joinTrace, validId } from "../logger/work/context_headers.ts";
import { Sampler } from "../logger/work/sampler.ts";
import { statusOfThrown } from "../logger/work/thrown_answers.ts";
import {
  type ClosingFields,
  failureStatus,
  ID_HEADER,
  UnitOfWork,
} from "../logger/work/unit_of_work.ts";
import { BoundFields } from "../record/bound_fields.ts";
import type { Status } from "../record/closing.ts";
import { DEBUG, ERROR, INFO, LEVEL_NAMES, OFF, rankOf } from "../record/level.ts";
import { maskUrl } from "../record/masking/credentials.ts";
import { NO_FIELDS, toPlain } from "../record/value.ts";
import { isAsset } from "./assets.ts";
import { refererOf, type RequestHead, targetOf, urlOf } from "./handler.ts";
import type { AccessFields, AccessOptions, RequestSettings } from "./request_options.ts";
import type { Lifetime } from "./wait_until.ts";

/** The code that nginx logs for a client that left before there was a response. */
export const CLIENT_LEFT = 499;
/** The message cuts a longer path. The field `url` has all of it. */
const LONGEST_PATH = 100;
/** The response's header in which middleware usually sends an id of its own. */
const OTHER_ID_HEADER = "x-request-id";
const LONGEST_OTHER_ID = 255;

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
  /** The status that the handler asked for by throwing an answer, such as a redirect. */
  thrownCode: number | undefined;
  /** Whether `logServers` opened it. An adapter then only adds what it knows, and the options that it was given. */
  isFromServer = false;
  /** Whether it can still meet an adapter under another object, as when a Node request is made a Web one. */
  awaitsAdapter = false;
  /** An id that a framework has made for the same request. */
  otherId: unknown;
  /** The middleware that it has been through. */
  passed: Set<unknown> | undefined;
  /** What keeps the host running for its records, where it would not otherwise. */
  lifetime: Lifetime | undefined;
  /** The method, and the path with its query. They are empty until an adapter takes on the access record. */
  method = "";
  #target = "";
  /** The `Host` header and the connection's address, which only `logServers` keeps. */
  #host: string | null = null;
  #peer: string | undefined;
  #hasAccess = false;
  #isSkipped = false;
  #accessLevel: AccessOptions["accessLevel"];

  /** Gives the request its id and its fields, in one step for a fraction of a chain's cost. */
  describe(
    settings: RequestSettings<never>,
    request: RequestHead,
    peer: string | undefined,
  ): void {
    if (this.isFromServer && this.id) return this.#amend(settings, request);
    if (this.isFromServer) this.#noteServer(request, peer);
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
  }

  #noteServer(request: RequestHead, peer: string | undefined): void {
    this.method = request.method;
    this.#target = targetOf(request);
    this.#host = request.headers.get("host");
    this.#peer = peer;
  }

  /** Applies the options of an adapter that say what to believe of a request. */
  #amend(settings: RequestSettings<never>, request: RequestHead): void {
    const { reuseId, idHeader, trustsProxy } = settings;
    this.id = (reuseId && validId(request.headers.get(idHeader as string))) || this.id;
    const ip = trustsProxy ? settings.clientAddress(request, this.#peer) : undefined;
    if (reuseId || ip) {
      this.scope.own = this.scope.own.with(BoundFields.of({ req_id: this.id, ip }));
    }
    if (idHeader !== ID_HEADER) this.idHeader = idHeader;
  }

  /** Whether `request` is this one as a framework has passed it on, perhaps without the start of its path. */
  isPassedOnAs(request: RequestHead): boolean {
    if (!this.awaitsAdapter || this.isOver || request.method !== this.method) return false;
    const target = targetOf(request);
    if (target === this.#target) return true;
    const own = parseUrl(`http://host${this.#target}`);
    return this.#host !== null && request.headers.get("host") === this.#host &&
      own?.href.endsWith(target) === true;
  }

  /** Notes an id that the application sends in a header of its response. */
  noteIdsIn(header: (name: string) => unknown): void {
    this.otherId ??= header(OTHER_ID_HEADER);
    if (this.isFromServer && this.idHeader) this.otherId ??= header(this.idHeader);
  }

  /** Applies an adapter's options for the access record, and says whether that adapter is to write it. */
  takesAccess<Incoming>(
    { skip, accessLevel, sampling }: RequestSettings<Incoming>,
    request: Incoming,
  ): boolean {
    try {
      if ((!this.#hasAccess || this.isFromServer) && skip?.(request)) {
        this.#isSkipped = this.isFromServer;
        return false;
      }
    } catch (error) {
      this.target.core.report(failure("run skip", error));
    }
    if (this.#isSkipped) return false;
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
    this.scope.unit!.awaitsAnswer = true;
    this.begin(interrupt);
  }

  /** Keeps what a handler threw for the access record, or logs it if that has been written. */
  fail(error: unknown): void {
    this.thrownCode = statusOfThrown(error);
    if (this.thrownCode) return;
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
    const hasError = !!this.annotatedError &&
      !(status === "canceled" && isAbort(this.annotatedError));
    if (hasError && status === "ok" && code < 300) status = "error";
    const fields = this.#fields(status, code, size);
    const failed = code >= 500 || (code < 400 && status === "error") ||
      (code === CLIENT_LEFT && !!this.fault) || (hasError && (code < 300 || code === CLIENT_LEFT));
    const chosen = this.#isSkipped
      ? OFF
      : this.#accessLevel && this.#chosenRank(this.#accessLevel, fields);
    const wasCutShort = status === "canceled" || status === "timeout";
    const usual = failed ? ERROR : code < 400 && this.#isForAsset(fields) ? DEBUG : INFO;
    const message = `${this.method} ${this.#path()} ${code}`;
    this.close(chosen ?? usual, message, fields, failed || wasCutShort);
  }

  /** Writes the access record as the program ends. `code` is the response's, if one has been started. */
  endInterrupted(code: number | undefined): void {
    const message = `${this.method} ${this.#path()} interrupted`;
    this.close(this.#isSkipped ? OFF : ERROR, message, this.#fields("interrupted", code), true);
  }

  #isForAsset({ route }: ClosingFields): boolean {
    return this.isFromServer && isAsset(this.method, this.#target, route !== undefined);
  }

  #fields(status: Status, code: number | undefined, size?: number): ClosingFields {
    const fields: ClosingFields = {
      type: "access",
      status,
      status_code: code,
      duration: this.duration,
    };
    const route = this.annotations?.take("route") ?? this.route;
    if (size !== undefined) fields.size = size;
    if (route !== undefined) fields.route = route;
    if (typeof this.otherId === "string" && this.otherId !== this.id) {
      fields.other_id = head(this.otherId, LONGEST_OTHER_ID);
    }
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
        ...steps && { steps: toPlain(steps.totals(this.start)) },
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
