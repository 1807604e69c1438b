import { backoff, type Delays, Outage } from "../../internal/outage.ts";
import { isPageLeaving, whilePageStays } from "../../internal/runtime/page.ts";
import { now, sleep } from "../../internal/runtime/timers.ts";
import { bytesFrom } from "../formats/byte_buffer.ts";
import type { Encoder } from "../formats/format.ts";
import type { Batching } from "../streams/buffer_options.ts";
import type { Chunk } from "../streams/chunk.ts";
import type { Delivery } from "../streams/ending.ts";
import type { Sink } from "../streams/writer_loop.ts";
import type { Answer, Body, Endpoint } from "./endpoint.ts";
import { addRefusals, type Kept, reasonIn, type Rejection } from "./refusals.ts";
import { Tries } from "./tries.ts";

/** After so many single records were refused in a row, the collector may be refusing everything. */
const STREAK = 3;
const DELAYS = { minDelay: 200, maxDelay: 10_000 };
/** Where each record still gets a try of its own, the pause before it is at most this long. */
const LONGEST_REFUSAL_PAUSE_MS = 250;

/** Keeps a collector that refuses every record from getting a flood of requests. */
export class RefusalStreak {
  #length = 0;
  /** The smallest body that was too large, and until when no request is made for one as large. */
  #tooLarge = Infinity;
  #until = 0;

  /**
   * Notes that a record was refused alone, and gives the pause that is due before the next request. With
   * the size at which it was `tooLarge`, there is no pause, and others as large are given up unsent.
   */
  add(tooLarge?: number): number {
    this.#tooLarge = Math.min(this.#tooLarge, tooLarge ?? Infinity);
    if (++this.#length < STREAK) return 0;
    const delay = backoff(this.#length - STREAK + 1, DELAYS);
    this.#until = now() + delay;
    return tooLarge ? 0 : Math.min(delay, LONGEST_REFUSAL_PAUSE_MS);
  }

  /** Whether a body of this size would be refused as too large, by what the collector has just said. */
  isTooLarge(size: number): boolean {
    return size >= this.#tooLarge && now() < this.#until;
  }

  end(): void {
    this.#length = this.#until = 0;
    this.#tooLarge = Infinity;
  }
}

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
  /** Whether a status is worth another try. By default 408, 429 and 5xx are. */
  retries?(status: number): boolean;
  /** Says why nothing must be sent for now, and for how many milliseconds, if that is so. */
  limit?(): { readonly reason: string; readonly ms: number } | undefined;
  /** Is shown every answer. */
  notice?(answer: Answer): void;
  /** Reads a success for `sent` records. If this throws, none of them is known to have arrived. */
  rejected?(answer: Answer, sent: number): Rejection | undefined | Promise<Rejection | undefined>;
  /** Reads the reason for a refusal, if that is not in JSON or plain text. */
  reason?(answer: Answer): string | undefined;
  /** Reads what a refusal of `sent` records has kept. By default it has kept none. */
  kept?(answer: Answer, sent: number): Kept | undefined;
}

/** Checked options. */
export interface HttpSettings {
  readonly batching: Batching;
  readonly retry: Delays & { readonly attempts: number };
  readonly compress: boolean;
}

/** How one request ended: with an answer, and what that refused if it was a success, or with an error. */
type Outcome = (Answer & { readonly rejection?: Rejection }) | { readonly error: unknown };

/** A server that asks for a longer pause is tried again after this long. */
const LONGEST_PAUSE_MS = 600_000;

const isTransient = (status: number): boolean => status === 408 || status === 429 || status >= 500;

/** Whether a status finds fault with the records, and not with the address, the key or the server. */
const isRecordsFault = (status: number): boolean => [400, 409, 413, 422].includes(status);

/** The milliseconds that a `Retry-After` header asks for, as seconds or as a date. */
export function retryAfter(headers: Headers): number | undefined {
  const value = headers.get("retry-after") ?? "";
  const ms = /^\d+(\.\d+)?$/.test(value) ? 1000 * Number(value) : Date.parse(value) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(ms, 0);
}

async function gzip(bytes: Uint8Array): Promise<Uint8Array> {
  const stream = new Blob([bytes as Uint8Array<ArrayBuffer>]).stream();
  return new Uint8Array(
    await new Response(stream.pipeThrough(new CompressionStream("gzip"))).arrayBuffer(),
  );
}

/** The one loop that posts and retries, for every protocol over HTTP. */
export class HttpSink implements Sink {
  readonly name: string;

  readonly #tries = new Tries();
  readonly #endpoint: Endpoint;
  readonly #protocol: Protocol;
  readonly #settings: HttpSettings;
  /** When the next request may be made. A pause that the server asked for outlasts its batch. */
  #notBefore = 0;
  readonly #warnings = new Outage();
  readonly #refusals = new RefusalStreak();

  constructor(endpoint: Endpoint, protocol: Protocol, settings: HttpSettings) {
    this.name = endpoint.name;
    this.#endpoint = endpoint;
    this.#protocol = protocol;
    this.#settings = settings;
    endpoint.setDefault("content-type", protocol.contentType);
    for (const header of Object.entries(protocol.headers ?? {})) endpoint.setDefault(...header);
  }

  waitAtEnd(delivery: Delivery): Promise<boolean> {
    return this.#tries.waitAtEnd(delivery);
  }

  async write(chunk: Chunk): Promise<void> {
    const { count, size } = this.#settings.batching;
    await this.#attempt(chunk, Math.min(count, chunk.countUpTo(chunk.endOfRun(size))));
  }

  /** As `#deliver`. What a caller's `body` or `rejected` throws costs only these records. */
  async #attempt(chunk: Chunk, count: number): Promise<void> {
    try {
      await this.#deliver(chunk, count);
    } catch (error) {
      chunk.fail(this.#endpoint.failure(error), count);
    }
  }

  /** Settles the next `count` records of `chunk`, one way or the other. */
  async #deliver(chunk: Chunk, count: number): Promise<void> {
    if (chunk.done) return;
    const protocol = this.#protocol;
    const { retry } = this.#settings;
    const { isSpooled } = chunk;
    const end = chunk.startOf(chunk.next + count);
    /** The indexes of the records that are still to be sent, and what the server has refused of the others. */
    let unsent = Array.from({ length: count }, (_, n) => chunk.next + n);
    let refused: Rejection | undefined;
    const finish = (reason?: unknown, lost = unsent.length): void => {
      if (refused) this.#reject(chunk, count, refused);
      if (reason) chunk.fail(this.#endpoint.failure(reason), lost);
      chunk.advance(end);
    };

    const limit = protocol.limit?.();
    if (limit && !isSpooled) return finish(limit.reason);
    let body = await this.#bodyOf(chunk, unsent);
    if (!isSpooled && this.#refusals.isTooLarge(body.bytes.length)) {
      return count > 1 ? this.#split(chunk, count) : finish("the server answered 413");
    }

    for (let attempt = 1; !chunk.done; attempt++) {
      const answer = await this.#post(body, unsent.length, chunk);
      let reason: unknown = "error" in answer ? answer.error : undefined;
      let asked = 0;
      if ("status" in answer) {
        const { status, headers } = answer;
        const isFinal = isSpooled
          ? isRecordsFault(status)
          : !(protocol.retries ?? isTransient)(status);
        asked = Math.min(retryAfter(headers) ?? 0, LONGEST_PAUSE_MS);
        if (status >= 200 && status < 300) {
          const busy = answer.rejection?.busy ?? [];
          refused = addRefusals(refused, answer.rejection);
          if (busy.length === 0) return finish();
          // A server that takes some of the records is working, so the tries are counted afresh.
          if (busy.length < unsent.length) attempt = 1;
          reason = `the server was too busy for ${busy.length} of ${unsent.length}`;
          body = await this.#bodyOf(chunk, unsent = busy.map((index) => unsent[index]!));
        } else {
          const kept = protocol.kept?.(answer, unsent.length);
          reason = this.#describe(answer, kept, unsent.length);
          if (typeof kept === "number") return finish(reason, unsent.length - kept);
          // Halving finds the records that are at fault, which spares the others.
          const mayHalve = status === 413 || kept === "none" || (isFinal && isSpooled);
          if (mayHalve && unsent.length === count) {
            if (count > 1) return this.#split(chunk, count);
            this.#notBefore = now() +
              this.#refusals.add(status === 413 && !isSpooled ? body.bytes.length : undefined);
          }
          if (isFinal) return finish(reason);
        }
      }

      const isLast = attempt >= retry.attempts && !isSpooled;
      this.#notBefore = now() + Math.max(asked, isLast ? 0 : backoff(attempt, retry));
      if (isLast) return finish(reason ?? "the request failed");
      chunk.fail(this.#endpoint.failure(reason), 0);
    }
  }

  /** Makes one request once any pause is over, and reads what a success has refused. */
  async #post(body: Body, count: number, chunk: Chunk): Promise<Outcome> {
    const protocol = this.#protocol;
    const limited = chunk.isSpooled ? protocol.limit?.()?.ms ?? 0 : 0;
    const pause = Math.max(this.#notBefore - now(), Math.min(limited, LONGEST_PAUSE_MS));
    if (pause > 0) await whilePageStays(sleep(Math.ceil(pause), chunk.abandoned));
    const answer = await this.#tries.reach(() => this.#endpoint.post(body, chunk.abandoned)).catch((
      error,
    ) => ({ error }));
    if ("error" in answer) return answer;
    protocol.notice?.(answer);
    if (answer.status < 200 || answer.status >= 300) return answer;
    this.#refusals.end();
    try {
      return { ...answer, rejection: await protocol.rejected?.(answer, count) };
    } catch (error) {
      // Nothing says that the records have arrived, so a spool sends them again.
      if (chunk.isSpooled) return { error };
      throw error;
    }
  }

  async #split(chunk: Chunk, count: number): Promise<void> {
    await this.#attempt(chunk, count >> 1);
    await this.#attempt(chunk, count - (count >> 1));
  }

  /** The body of a request for the records at `indexes`, which are in order. */
  async #bodyOf(chunk: Chunk, indexes: readonly number[]): Promise<Body> {
    const [first, last] = [indexes[0]!, indexes.at(-1)!];
    const isRun = last - first === indexes.length - 1;
    const plain = this.#protocol.body?.(indexes.map((index) => chunk.record(index))) ??
      (isRun
        ? chunk.bytes.subarray(chunk.startOf(first), chunk.ends[last])
        : bytesFrom((out) => indexes.forEach((index) => out.append(chunk.record(index)))));
    // Compression takes a turn of the event loop, which a page that is leaving does not get.
    const isGzipped = this.#settings.compress && !isPageLeaving();
    return { bytes: isGzipped ? await gzip(plain) : plain, isGzipped };
  }

  #reject(chunk: Chunk, sent: number, { count, reason }: Rejection): void {
    const lost = Math.min(count, sent);
    if (lost > 0) {
      const why = `the server rejected ${lost} of ${sent}${reason ? `: ${reason}` : ""}`;
      return chunk.fail(this.#endpoint.failure(why), lost);
    }
    // A warning comes with every success, so no success ends it.
    const warning = this.#endpoint.warning(reason ?? "");
    this.#warnings.note(warning, () => chunk.fail(warning, 0));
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
