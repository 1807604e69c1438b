/** The options that every request adapter takes. */

import { type Check, isObject, readHeaderName } from "../internal/options.ts";
import { log } from "../logger/default_logger.ts";
import type { Logger } from "../logger/logger.ts";
import { checkLogger, LoggerNode } from "../logger/logger_node.ts";
import { readSampling, type SampleRule, type Sampling } from "../logger/work/sampler.ts";
import { ID_HEADER } from "../logger/work/unit_of_work.ts";
import type { Level } from "../record/level.ts";
import { clientAddressReader, PROXY_OPTIONS, type ProxyOptions } from "./client_address.ts";

/** What `accessLevel` is given: the access record's fields, with the request's and its annotations. */
export interface AccessFields {
  /** How the request ended. */
  readonly status: "ok" | "error" | "canceled" | "timeout";
  /** The response's status. */
  readonly status_code: number;
  /** The seconds that the request took. */
  readonly duration: number;
  /** The request's method. A chain of middleware has it only if it adds it by this name. */
  readonly method?: string;
  /** The request's path and query, on the same terms. */
  readonly url?: string;
  /** The matched pattern, where an adapter can tell. */
  readonly route?: string;
  /** Any other field. */
  readonly [name: string]: unknown;
}

/** Options for {@linkcode accessHandler}, which every request adapter takes too. */
export interface AccessOptions {
  /**
   * Gives the access record the size of a body that has no `Content-Length` header. For a stream, the
   * record is then written when the stream ends, which also shows a client that leaves in the middle.
   * The stream is read in the request's context.
   *
   * A body that fails is then logged at error with `status: "error"`, and a client that leaves is
   * `canceled`. In both cases `status_code` is the status that was already sent.
   */
  measureBody?: boolean;
  /**
   * Gives the access record's level, `"off"` for no record, or nothing for the usual level. If it
   * throws, that is reported and the usual level is used. It is not asked about an interrupted request.
   */
  accessLevel?: (fields: AccessFields) => Level | "off" | undefined | void;
  /**
   * Keeps only a share of the ordinary requests, each with all its records. A request is always kept
   * if it throws, gets a 5xx, loses its client, logs at warn or above, or takes longer than `slow`.
   */
  sample?: SampleRule;
}

/** Options for {@linkcode requestIdHandler}. */
export interface RequestIdOptions {
  /**
   * Whether to keep the id that a request brings in the header. It is kept only if it has at most
   * 64 letters, digits and `_ . : = + / @ -`. Turn this on only behind a proxy that sets it.
   */
  reuseId?: boolean;
}

/** Options for {@linkcode logRequests} and for the adapters. `Incoming` is the server's request. */
export interface LogRequestsOptions<Incoming = Request>
  extends AccessOptions, ProxyOptions, RequestIdOptions {
  /** Where the records go. Defaults to `log`, which gets a buffer if no logger has been set. */
  logger?: Logger;
  /**
   * Says which requests get no access record, such as health checks. They keep their context.
   *
   * Such a request is not sampled, and has no access record to annotate or to interrupt.
   */
  skip?: (request: Incoming) => boolean;
  /** The header that carries the request's id, or `false` for none. Defaults to `Request-Id`. */
  idHeader?: string | false;
}

/** The names of the {@linkcode AccessOptions}. */
export const ACCESS_OPTIONS: readonly string[] = ["measureBody", "accessLevel", "sample"];
const OPTIONS = ["logger", "skip", "idHeader", "reuseId", ...ACCESS_OPTIONS, ...PROXY_OPTIONS];

/** Checked {@linkcode LogRequestsOptions}. */
export interface RequestSettings<Incoming = Request> {
  readonly logger: LoggerNode;
  readonly skip: LogRequestsOptions<Incoming>["skip"];
  readonly idHeader: string | false;
  readonly reuseId: boolean;
  readonly measureBody: boolean;
  readonly accessLevel: AccessOptions["accessLevel"];
  readonly sampling: Sampling | undefined;
  readonly trustsProxy: boolean;
  readonly clientAddress: ReturnType<typeof clientAddressReader>;
}

/** Whether this is what a framework gives its middleware: a request, a context or the app. */
function isFromFramework(given: unknown): boolean {
  return isObject(given) && given.constructor !== Object &&
    ["headers", "req", "wrap"].some((key) => key in given);
}

export function readRequestOptions<Incoming>(
  options: LogRequestsOptions<Incoming>,
  check: Check,
): RequestSettings<Incoming> {
  if (options instanceof LoggerNode) check.refuse("a logger goes in the options, as in { logger }");
  if (isFromFramework(options)) {
    check.refuse("it was used uncalled; give app.use its result, with the parentheses");
  }
  const { logger = log, idHeader = ID_HEADER, reuseId = false, measureBody = false } = check
    .options(options, OPTIONS);
  if (check.boolean("reuseId", reuseId) && !idHeader) check.refuse("reuseId needs an idHeader");
  return {
    logger: checkLogger(logger, check),
    skip: check.optionalFunction("skip", options.skip),
    idHeader: idHeader === false ? idHeader : readHeaderName("idHeader", idHeader, check),
    reuseId,
    measureBody: check.boolean("measureBody", measureBody),
    accessLevel: check.optionalFunction("accessLevel", options.accessLevel),
    sampling: readSampling(options.sample, check),
    trustsProxy: Boolean(options.trustProxy),
    clientAddress: clientAddressReader(options, check),
  };
}
