import type { Check } from "../internal/options.ts";
import { readSampling, Sampler, type SampleRule, type Sampling } from "../logger/work/sampler.ts";
import type { Level } from "../record/level.ts";
import type { RequestLog } from "./request_log.ts";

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

/** The names of the {@linkcode AccessOptions}. */
export const ACCESS_OPTIONS: readonly string[] = ["measureBody", "accessLevel", "sample"];

/** Checked {@linkcode AccessOptions}. */
export class AccessSettings {
  readonly measureBody: boolean;
  readonly #accessLevel: AccessOptions["accessLevel"];
  readonly #sampling: Sampling | undefined;

  constructor({ measureBody = false, accessLevel, sample }: AccessOptions, check: Check) {
    this.measureBody = check.boolean("measureBody", measureBody);
    this.#accessLevel = check.optionalFunction("accessLevel", accessLevel);
    this.#sampling = readSampling(sample, check);
  }

  /** Applies them to a request that gets an access record, from this adapter or an outer one. */
  applyTo(requestLog: RequestLog): void {
    requestLog.accessLevel ??= this.#accessLevel;
    if (!this.#sampling || requestLog.isOver) return;
    requestLog.scope.gate ??= new Sampler(this.#sampling, requestLog);
  }
}
