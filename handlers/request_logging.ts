/** What every request adapter shares: the options, and the fields that a request's records get. */

import { type Check, isObject, readHeaderName } from "../internal/options.ts";
import { failure } from "../internal/report.ts";
import { checkLogger, log } from "../logger/default_logger.ts";
import type { Logger } from "../logger/logger.ts";
import { LoggerNode } from "../logger/logger_node.ts";
import { joinTrace } from "../logger/work/incoming_headers.ts";
import { shareUnits } from "../logger/work/shared_units.ts";
import { ID_HEADER } from "../logger/work/unit_of_work.ts";
import { BoundFields } from "../record/bound_fields.ts";
import { ACCESS_OPTIONS, type AccessOptions, AccessSettings } from "./access_options.ts";
import { clientAddressReader, PROXY_OPTIONS, type ProxyOptions } from "./client_address.ts";
import { refererOf, urlOf } from "./fields.ts";
import type { RequestHead } from "./handler.ts";
import { chooseId, type RequestIdOptions } from "./request_id.ts";
import type { RequestLog } from "./request_log.ts";

/** Options for {@linkcode logRequests} and for the adapters. `Incoming` is the server's request. */
export interface LogRequestsOptions<Incoming = Request>
  extends AccessOptions, ProxyOptions, RequestIdOptions {
  /** Where the records go. Defaults to `log`, which gets a buffer if no logger has been set. */
  logger?: Logger;
  /** Says which requests get no access record, such as health checks. They keep their context. */
  skip?: (request: Incoming) => boolean;
  /** The header that carries the request's id, or `false` for none. Defaults to `Request-Id`. */
  idHeader?: string | false;
}

const OPTIONS = ["logger", "skip", "idHeader", "reuseId"];

/** Whether this is what a framework gives its middleware: a request, a context or the app. */
function isFromFramework(given: unknown): boolean {
  return isObject(given) && given.constructor !== Object &&
    ["headers", "req", "wrap"].some((key) => key in given);
}

/** Checked options, and what follows from them for each request. */
export class RequestLogging<Incoming> {
  readonly logger: LoggerNode;
  readonly idHeader: string | undefined;
  readonly access: AccessSettings;

  readonly #skip: LogRequestsOptions<Incoming>["skip"];
  readonly #reusesId: boolean;
  readonly #clientAddress: ReturnType<typeof clientAddressReader>;

  constructor(options: LogRequestsOptions<Incoming>, check: Check) {
    if (options instanceof LoggerNode) {
      check.refuse("a logger goes in the options, as in { logger }");
    }
    if (isFromFramework(options)) {
      check.refuse("it was used uncalled; give app.use its result, with the parentheses");
    }
    const { logger = log, skip, idHeader = ID_HEADER, reuseId = false } = check.options(options, [
      ...OPTIONS,
      ...ACCESS_OPTIONS,
      ...PROXY_OPTIONS,
    ]);
    this.#skip = check.optionalFunction("skip", skip);
    this.access = new AccessSettings(options, check);
    this.idHeader = idHeader === false ? undefined : readHeaderName("idHeader", idHeader, check);
    this.#reusesId = check.boolean("reuseId", reuseId);
    if (reuseId && !this.idHeader) check.refuse("reuseId needs an idHeader");
    this.#clientAddress = clientAddressReader(options, check);
    this.logger = checkLogger(logger, check);
    shareUnits();
  }

  /** Gives a request its fields, in one step for a fraction of a chain's cost, and returns its id. */
  describe(requestLog: RequestLog, request: RequestHead, peer: string | undefined): string {
    const { scope } = requestLog;
    const id = requestLog.id ??= chooseId(request, this.#reusesId ? this.idHeader : undefined);
    const span = joinTrace(requestLog, request.headers);
    requestLog.idHeader = this.idHeader ?? false;
    const ip = this.#clientAddress(request, peer);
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
    scope.own = scope.own.with(BoundFields.of(fields));
    return id;
  }

  /** Applies the options for the access record, and says whether this adapter is to write it. */
  takesAccess(requestLog: RequestLog, request: Incoming): boolean {
    if (!requestLog.hasAccess && this.#skips(requestLog, request)) return false;
    this.access.applyTo(requestLog);
    return !requestLog.hasAccess;
  }

  #skips(requestLog: RequestLog, request: Incoming): boolean {
    try {
      return Boolean(this.#skip?.(request));
    } catch (error) {
      requestLog.target.core.report(failure("run skip", error));
      return false;
    }
  }
}
