import { isThenable, show } from "../internal/options.ts";
import { failure } from "../internal/report.ts";
import { head } from "../internal/text.ts";
import { type ClosingFields, ClosingRecord, failureStatus } from "../logger/work/closing_record.ts";
import type { Status } from "../record/closing.ts";
import { ERROR, INFO, LEVEL_NAMES, rankOf } from "../record/level.ts";
import { maskUrl } from "../record/masking/credentials.ts";
import { NO_FIELDS, toPlain } from "../record/value.ts";
import type { RequestLog } from "./request_log.ts";

/** The code that nginx logs for a client that left before there was a response. */
export const CLIENT_LEFT = 499;
/** The message cuts a longer path. The field `url` has all of it. */
const LONGEST_PATH = 100;

/** The size of a response's body, if the method, the status or a `Content-Length` tells it. */
export function knownSize(method: string, code: number, length: unknown): number | undefined {
  if (method === "HEAD" || code < 200 || code === 204 || code === 304) return 0;
  return length !== null && /^\d+$/.test(String(length)) ? Number(length) : undefined;
}

/** The one access record of one request, whatever server or framework handles it. */
export abstract class AccessRecord extends ClosingRecord {
  readonly method: string;
  readonly #log: RequestLog;
  readonly #target: string;

  /** It takes on the record of `log`, for a request to `target`, which is a path and a query. */
  constructor(log: RequestLog, method: string, target: string) {
    super(log);
    log.hasAccess = true;
    this.method = method;
    this.#log = log;
    this.#target = target;
  }

  /** The status of a request that was answered with `code`. */
  statusFor(code: number): Status {
    if (code < 400) return "ok";
    return failureStatus(this.#log.fault?.error);
  }

  /** Writes the record, the first time. An error that was answered with a 4xx is no error's level. */
  write(status: Status, code: number, size?: number): void {
    const { isOver, fault, accessLevel } = this.#log;
    if (isOver) return;
    const fields = this.#fields(status, code, size);
    const failed = code >= 500 ||
      (code < 400 ? status === "error" : code === CLIENT_LEFT && !!fault);
    const rank = (accessLevel && this.#chosenRank(accessLevel, fields)) ?? (failed ? ERROR : INFO);
    const wasCutShort = status === "canceled" || status === "timeout";
    this.close(rank, `${this.method} ${this.#path()} ${code}`, fields, failed || wasCutShort);
  }

  /** Writes the record as the program ends. `code` is the response's, if one has been started. */
  protected writeInterrupted(code: number | undefined): void {
    const message = `${this.method} ${this.#path()} interrupted`;
    this.close(ERROR, message, this.#fields("interrupted", code), true);
  }

  #fields(status: Status, code: number | undefined, size?: number): ClosingFields {
    const { route, fault } = this.#log;
    const fields: ClosingFields = {
      type: "access",
      status,
      status_code: code,
      duration: this.duration,
    };
    if (size !== undefined) fields.size = size;
    if (route !== undefined) fields.route = route;
    if (fault) fields.error = fault.error;
    return fields;
  }

  /** The rank that the option `accessLevel` asks for, if it asks for one. */
  #chosenRank(accessLevel: (fields: never) => unknown, fields: ClosingFields): number | undefined {
    const { scope, target, steps } = this.#log;
    try {
      const gathered = target.bound(scope).resolve().struct.merge(this.annotated(NO_FIELDS));
      const all = {
        ...toPlain(gathered) as object,
        ...steps && { steps: toPlain(steps.totals()) },
        ...fields,
      };
      const level = accessLevel(all as never);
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
    const masked = this.#log.target.settings.redactor?.text(path) ?? path;
    return masked.length > LONGEST_PATH ? `${head(masked, LONGEST_PATH - 1)}…` : masked;
  }
}
