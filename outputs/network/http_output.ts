import { Check, readSize, show } from "../../internal/options.ts";
import { isolatesRequests } from "../../internal/runtime/host.ts";
import { bytesFrom } from "../formats/byte_buffer.ts";
import { type Encoder, encoderOf, type Format, isBuiltInFormat } from "../formats/format.ts";
import { jsonFormat } from "../formats/json.ts";
import { limitSize, type RecordSizeOptions } from "../formats/record_size.ts";
import {
  BUFFER_OPTIONS,
  type BufferOptions,
  readBufferOptions,
} from "../streams/buffer_options.ts";
import type { ManagedOutput } from "../streams/output.ts";
import { Pipeline } from "../streams/pipeline.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import { Collector, type Protocol } from "./collector.ts";
import { Endpoint, readUrl } from "./endpoint.ts";
import { type HttpSettings, HttpSink } from "./http_sink.ts";
import { knownRejection, reasonIn } from "./refusals.ts";

/** Makes a request's body of formatted records: text with no final newline, or else bytes. */
export type Envelope<Formatted = string> = (records: Formatted[]) => string | Uint8Array;

const JSON_LINES = "application/x-ndjson";

const unterminated = (record: Uint8Array): Uint8Array =>
  record.at(-1) === 0x0a ? record.subarray(0, -1) : record;

function jsonArray(records: readonly Uint8Array[]): Uint8Array {
  return bytesFrom((out) => {
    records.forEach((record, index) => {
      out.ascii(index === 0 ? "[" : ",");
      out.append(unterminated(record));
    });
    out.ascii("]");
  });
}

function msgpackArray(records: readonly Uint8Array[]): Uint8Array {
  return bytesFrom((out) => {
    out.byte(0xdd); // An array whose length has 32 bits.
    for (const shift of [24, 16, 8, 0]) out.byte(records.length >>> shift & 0xff);
    for (const record of records) out.append(record);
  });
}

function wrap(envelope: Envelope, records: readonly Uint8Array[], isBinary?: boolean): Uint8Array {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const body: unknown = envelope(
    records.map((record) =>
      isBinary ? record.slice() : decoder.decode(unterminated(record))
    ) as never,
  );
  if (typeof body === "string") return new TextEncoder().encode(body);
  if (body instanceof Uint8Array) return body;
  throw new TypeError(`body must return text or bytes, and gave ${show(body)}`);
}

/** Checks the option `body`, for records from `encoder`. */
export function readBody(
  given: unknown,
  encoder: Encoder,
  isBuiltIn: boolean,
  check: Check,
): Pick<Protocol, "contentType" | "body"> {
  const contentType = encoder.mediaType ?? "text/plain; charset=utf-8";
  if (typeof given === "function") {
    return { contentType, body: (records) => wrap(given as Envelope, records, encoder.binary) };
  }
  if (check.oneOf("body", given, ["lines", "array"]) === "lines") return { contentType };
  if (isBuiltIn && !encoder.binary && encoder.mediaType !== JSON_LINES) {
    check.refuse('body: "array" needs a format of JSON or msgpack');
  }
  return {
    contentType: encoder.binary ? contentType : "application/json",
    body: (records) => encoder.binary ? msgpackArray(records) : jsonArray(records),
  };
}

/** When records that have gathered are sent: as soon as any of the limits is reached. */
export interface BatchOptions {
  /** The most records in one request. Defaults to 1000. */
  count?: number;
  /** The most bytes in one request, before compression. Defaults to 1 MB. */
  bytes?: number | string;
  /**
   * How long a record waits for others, in milliseconds or as text. By default a record waits only
   * until a second has passed since the last request, and an error ends the wait, up to four times a second.
   */
  age?: number | string;
}

/** How a request that may yet succeed is repeated. */
export interface RetryOptions {
  /** How many times a request is made in all. By default there is no limit. */
  attempts?: number;
  /** The first wait, in milliseconds or as text, which doubles each time. Defaults to `"100ms"`. */
  minDelay?: number | string;
  /** The longest wait, unless the server asks for more. Defaults to `"30s"`. */
  maxDelay?: number | string;
}

/** Options that all outputs over HTTP have. */
export interface DeliveryOptions extends BufferOptions, RecordSizeOptions {
  /** Headers for each request, such as `Authorization`. */
  headers?: HeadersInit;
  /** How requests are repeated, or `false` for not at all. */
  retry?: RetryOptions | false;
  /** How long one request may take, in milliseconds or as text. Defaults to `"10s"`. */
  timeout?: number | string;
}

/** Options for {@linkcode httpOutput}. */
export interface HttpOptions<Formatted extends string | Uint8Array = string | Uint8Array>
  extends DeliveryOptions {
  /**
   * Where to post. A user and password in it are sent as basic authentication. In a browser it can be
   * relative to the page.
   */
  url: string | URL;
  /** Makes each record's part of the body. Defaults to `jsonFormat()`. */
  format?: Format<Formatted>;
  /**
   * How a batch is wrapped: as `"lines"`, one record after the other (the default), as an `"array"`
   * of JSON or msgpack, or by a function.
   */
  body?: "lines" | "array" | Envelope<NoInfer<Formatted>>;
  /**
   * Says how many records a 2xx refused, which are then counted as failed. By default the answers of
   * Elastic's `_bulk` and of Axiom are understood.
   */
  rejected?: (response: Response, text: string) => number | undefined | Promise<number | undefined>;
  /** When a batch is sent. */
  batch?: BatchOptions;
  /** Whether to gzip the body. */
  compress?: boolean;
}

/** The names of the {@linkcode DeliveryOptions}. */
export const DELIVERY_OPTIONS: readonly string[] = [
  "headers",
  "retry",
  "timeout",
  "maxRecordSize",
]
  .concat(BUFFER_OPTIONS);

type CommonOptions = Omit<HttpOptions, "url" | "format" | "body" | "rejected">;

function readSettings(
  { batch = {}, retry = {} }: CommonOptions,
  check: Check,
): HttpSettings {
  const { count = 1000, bytes = 1e6, age = 1000 } = check.options(
    batch,
    ["count", "bytes", "age"],
    "batch",
  );
  const { attempts = Infinity, minDelay = 100, maxDelay = 30_000 } = check
    .options(
      retry === false ? { attempts: 1 } : retry,
      ["attempts", "minDelay", "maxDelay"],
      "retry",
    );
  return {
    batching: {
      count: check.integer("batch.count", count, { min: 1 }),
      size: readSize("batch.bytes", bytes, 1, check),
      age: check.delay("batch.age", age),
      // On Cloudflare each request counts against a limit, and the batch leaves after the response.
      isEager: batch.age === undefined && !isolatesRequests(),
    },
    retry: {
      attempts: check.integer("retry.attempts", attempts, { min: 1 }),
      minDelay: check.delay("retry.minDelay", minDelay),
      maxDelay: check.delay("retry.maxDelay", maxDelay),
    },
  };
}

function rejectedBy(count: NonNullable<HttpOptions["rejected"]>): Protocol["rejected"] {
  return async (answer, sent) => {
    const { status, headers, text } = answer;
    const refused = await count(new Response(text || null, { status, headers }), text) ?? 0;
    if (!Number.isInteger(refused) || refused < 0) {
      throw new TypeError(`rejected must return a count, and gave ${show(refused)}`);
    }
    if (refused === 0) return undefined;
    return { count: refused, reason: knownRejection(answer, sent)?.reason ?? reasonIn(answer) };
  };
}

/**
 * With no primary shard, Elastic's `_bulk` holds a request for a minute, and then stores it although the
 * client has given up and sent it again. So it is told to give up first.
 */
function withBulkTimeout(url: URL, timeout: number): URL {
  if (!url.pathname.endsWith("/_bulk") || url.searchParams.has("timeout")) return url;
  const changed = new URL(url);
  changed.search += `${url.search && "&"}timeout=${Math.ceil(timeout / 3)}ms`;
  return changed;
}

/** Builds the pipeline for a protocol over HTTP. */
export function openHttp(
  url: URL,
  protocol: Protocol,
  options: CommonOptions,
  check: Check,
): Pipeline {
  const timeout = check.delay("timeout", options.timeout ?? 10_000, 1);
  const endpoint = new Endpoint(withBulkTimeout(url, timeout), options.headers, timeout, check);
  const collector = new Collector(
    endpoint,
    protocol,
    check.boolean("compress", options.compress ?? false),
  );
  const settings = readSettings(options, check);
  const buffer = { ...readBufferOptions(options, false, check), batching: settings.batching };
  const encoder = limitSize(
    protocol.encoder,
    options.maxRecordSize,
    check,
    protocol.leastRecordSize,
  );
  return new Pipeline(encoder, new WriterLoop(new HttpSink(collector, settings)), buffer);
}

/**
 * Posts batches of records. A record is given up only if the collector names it for a fault of its own,
 * or refuses it alone while it takes others. After any other failure the records wait, with backoff.
 *
 * ```ts no-run
 * import { createLogger, httpOutput } from "@spillway/log";
 *
 * const output = httpOutput({ url: "http://127.0.0.1:8080/ingest", compress: true });
 * await using logger = createLogger({ output });
 * logger.info("Started");
 * ```
 *
 * - `Retry-After` is honoured up to 10 minutes. A 307 or 308 is followed up to three times, within
 *   the same origin.
 * - An error has the server's own reason, as one line of at most 300 characters with credentials
 *   masked. It names only the origin, never a path, a query or a header.
 * - The `Content-Type` is the format's, `application/x-ndjson` for JSON lines, also with a function
 *   as `body`, unless `headers` has one.
 * - With `retry.attempts`, a batch is counted as failed after that many tries, and only a 413 halves it.
 * - Records that Elastic puts in a failure store, and those that your own `rejected` counts, are counted
 *   as failed. If `rejected` throws, the whole batch is too, or behind a spool is sent again.
 * - A URL that ends in `/_bulk` gets a `timeout` parameter, unless it has one.
 * - To find a record that is at fault, a refused batch is halved, and the record that is left is
 *   compared with later ones. That takes some ten to forty requests. A refused record with no
 *   others to be compared with waits until one is logged, and so can hold up `close`. After a 502,
 *   a 503 or a broken connection, the search starts only after 15 s.
 * - No runtime lets a program end by itself during a `fetch`, so a request that is under way first
 *   runs until its `timeout`.
 */
export function httpOutput<Formatted extends string | Uint8Array = string>(
  options: HttpOptions<Formatted>,
): ManagedOutput;
/** The same, for a format that may give either text or bytes. */
export function httpOutput(options: HttpOptions): ManagedOutput;
export function httpOutput(options: HttpOptions): ManagedOutput {
  const check = new Check("create HTTP output");
  check.options(options, [
    "url",
    "format",
    "body",
    "rejected",
    "batch",
    "compress",
    ...DELIVERY_OPTIONS,
  ]);
  const format = options.format ?? jsonFormat();
  const encoder = encoderOf(format, check);
  const given = check.optionalFunction("rejected", options.rejected);
  const protocol = {
    encoder,
    ...readBody(options.body ?? "lines", encoder, isBuiltInFormat(format), check),
    rejected: given ? rejectedBy(given) : knownRejection,
  };
  return openHttp(readUrl("url", options.url, check), protocol, options, check);
}
