/** Makes one request to a collector, and reads from its answer what became of each record. */

import { Outage } from "../../internal/outage.ts";
import { isPageLeaving, whilePageStays } from "../../internal/runtime/page.ts";
import { now, sleep } from "../../internal/runtime/timers.ts";
import { dateNow } from "../../internal/runtime/unwatched.ts";
import { bytesFrom } from "../formats/byte_buffer.ts";
import type { Encoder } from "../formats/format.ts";
import type { Chunk } from "../streams/chunk.ts";
import type { Answer, Body, Endpoint } from "./endpoint.ts";
import { type Kept, reasonIn, type Rejection } from "./refusals.ts";
import { Tries } from "./tries.ts";

/** What sets one HTTP protocol apart. */
export interface Protocol {
  readonly encoder: Encoder;
  readonly contentType: string;
  /** The least `maxRecordSize` that leaves room for what each record needs. */
  readonly leastRecordSize?: number;
  /** Headers that the protocol needs. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Wraps encoded records in a request's body. By default they follow each other. */
  body?(records: readonly Uint8Array[]): Uint8Array;
  /** Whether the protocol allows another try after a status. By default it does. A spool tries anyway. */
  retries?(status: number): boolean;
  /** For how many milliseconds an answer forbids further requests. By default `Retry-After` says that. */
  pause?(answer: Answer): number;
  /** Reads a success for `sent` records. If this throws, none of them is known to have arrived. */
  rejected?(answer: Answer, sent: number): Rejection | undefined | Promise<Rejection | undefined>;
  /** Reads the reason for a refusal, if that is not in JSON or plain text. */
  reason?(answer: Answer): string | undefined;
  /** Reads what a refusal of `sent` records has kept. By default it has kept none. */
  kept?(answer: Answer, sent: number): Kept | undefined;
}

/** One record on its way to a collector. */
export interface Parcel {
  readonly chunk: Chunk;
  readonly index: number;
  /** It is an error once the record has been given up. */
  fate?: "delivered" | Error;
}

/** Why a request has left records without a fate. */
export interface Failure {
  readonly error: Error;
  /** The status with which the collector refused the records, or 0 for no answer. It has none if it only asked for a pause. */
  readonly refusal?: number;
  /** Whether the protocol forbids sending the same records again. */
  readonly isFinal?: boolean;
  /** Whether the collector has said that a smaller request can succeed. */
  readonly invitesLess?: boolean;
}

/** A server that asks for a longer pause is tried again after this long. */
const LONGEST_PAUSE_MS = 600_000;
const TOO_MANY_REQUESTS = 429;

/** The milliseconds that a `Retry-After` header asks for, as seconds or as a date. */
export function retryAfter(headers: Headers): number | undefined {
  const value = headers.get("retry-after") ?? "";
  const ms = /^\d+(\.\d+)?$/.test(value) ? 1000 * Number(value) : Date.parse(value) - dateNow();
  return Number.isNaN(ms) ? undefined : Math.max(ms, 0);
}

async function gzip(bytes: Uint8Array): Promise<Uint8Array> {
  const stream = new Blob([bytes as Uint8Array<ArrayBuffer>]).stream();
  return new Uint8Array(
    await new Response(stream.pipeThrough(new CompressionStream("gzip"))).arrayBuffer(),
  );
}

/** Gives `count` of `parcels` the fate `error`, and the others the fate of having been delivered. */
function decide(parcels: readonly Parcel[], count = 0, error?: Error): undefined {
  parcels.forEach((parcel, at) => parcel.fate = at < count ? error : "delivered");
}

/** A collector over HTTP. */
export class Collector {
  readonly name: string;
  readonly tries = new Tries();

  readonly #endpoint: Endpoint;
  readonly #protocol: Protocol;
  readonly #compress: boolean;
  /** When the next request may be made. A pause that the server asked for outlasts its batch. */
  #notBefore = 0;
  readonly #warnings = new Outage();

  constructor(endpoint: Endpoint, protocol: Protocol, compress: boolean) {
    this.name = endpoint.name;
    this.#endpoint = endpoint;
    this.#protocol = protocol;
    this.#compress = compress;
    endpoint.setDefault("content-type", protocol.contentType);
    for (const header of Object.entries(protocol.headers ?? {})) endpoint.setDefault(...header);
  }

  /** Sends records of one chunk. Each one that the collector takes, or names for a fault of its own, gets its fate. */
  async send(parcels: readonly Parcel[]): Promise<Failure | undefined> {
    const { chunk } = parcels[0]!;
    const failed = (reason: unknown): Error => this.#endpoint.failure(reason);
    let body: Body;
    try {
      body = await this.#bodyOf(chunk, parcels);
    } catch (error) {
      return decide(parcels, Infinity, failed(error)); // A caller's `body` has thrown.
    }
    const pause = this.#notBefore - now();
    if (pause > 0) await whilePageStays(sleep(Math.ceil(pause), chunk.abandoned));
    let answer: Answer;
    try {
      answer = await this.tries.reach(() => this.#endpoint.post(body, chunk.abandoned));
    } catch (error) {
      return { error: failed(error), refusal: 0 };
    }
    const isSuccess = answer.status >= 200 && answer.status < 300;
    const asked = this.#protocol.pause?.(answer) ??
      (isSuccess ? 0 : retryAfter(answer.headers) ?? 0);
    this.#notBefore = now() + Math.min(asked, LONGEST_PAUSE_MS);
    if (!isSuccess) return this.#readRefusal(answer, parcels);
    try {
      return this.#readSuccess(await this.#protocol.rejected?.(answer, parcels.length), parcels);
    } catch (error) {
      // A caller's `rejected` has thrown. Nothing says that the records have arrived, so a spool sends them again.
      return { error: failed(error), isFinal: !chunk.isSpooled };
    }
  }

  async #bodyOf(chunk: Chunk, parcels: readonly Parcel[]): Promise<Body> {
    const [first, last] = [parcels[0]!.index, parcels.at(-1)!.index];
    const isRun = last - first === parcels.length - 1;
    const records = (): Uint8Array[] => parcels.map(({ index }) => chunk.record(index));
    const plain = this.#protocol.body?.(records()) ??
      (isRun
        ? chunk.bytes.subarray(chunk.startOf(first), chunk.ends[last])
        : bytesFrom((out) => records().forEach((record) => out.append(record))));
    // Compression takes a turn of the event loop, which a page that is leaving does not get.
    const isGzipped = this.#compress && !isPageLeaving();
    return { bytes: isGzipped ? await gzip(plain) : plain, isGzipped };
  }

  #readSuccess(rejection: Rejection | undefined, parcels: readonly Parcel[]): Failure | undefined {
    if (!rejection) return decide(parcels);
    const { count, reason, waiting } = rejection;
    const { chunk } = parcels[0]!;
    const rejected = (count: number, reason: string | undefined): Error =>
      this.#endpoint.failure(
        `the server rejected ${count} of ${parcels.length}${reason ? `: ${reason}` : ""}`,
      );
    const open = new Set(waiting?.indexes);
    const lost = Math.min(count, parcels.length);
    decide(parcels.filter((_, at) => !open.has(at)), lost, rejected(lost, reason));
    if (waiting) {
      return this.#refusal(rejected(open.size, waiting.reason), waiting.status, chunk);
    }
    if (count > 0) return undefined;
    // A warning comes with every success, so no success ends it.
    const warning = this.#endpoint.warning(reason ?? "");
    this.#warnings.note(warning, () => chunk.fail(warning, 0));
  }

  #readRefusal(answer: Answer, parcels: readonly Parcel[]): Failure | undefined {
    const { status } = answer;
    const kept = this.#protocol.kept?.(answer, parcels.length);
    const error = this.#endpoint.failure(this.#describe(answer, kept, parcels.length));
    if (typeof kept === "number") return decide(parcels, parcels.length - kept, error);
    const failure = this.#refusal(error, status, parcels[0]!.chunk);
    return {
      ...failure,
      // A page that is leaving gets no time for another try.
      isFinal: failure.isFinal || isPageLeaving(),
      invitesLess: status === 413 || kept === "none",
    };
  }

  /** The failure for records of `chunk` that the collector has refused with `status`. */
  #refusal(error: Error, status: number, chunk: Chunk): Failure {
    return {
      error,
      refusal: status === TOO_MANY_REQUESTS ? undefined : status,
      isFinal: !chunk.isSpooled && this.#protocol.retries?.(status) === false,
    };
  }

  #describe(answer: Answer, kept: Kept | undefined, sent: number): string {
    const { status } = answer;
    if (status < 400) return `the server answered ${status}, a redirect that is not followed`;
    const reason = this.#protocol.reason?.(answer) || reasonIn(answer);
    let remark = "";
    if (kept === "unknown" && sent > 1) remark = `, but may have kept some of the ${sent} records`;
    if (Number(kept) > 0) remark = `, and kept ${kept} of the ${sent} records`;
    return `the server answered ${status}${remark}${reason ? `: ${reason}` : ""}`;
  }
}
