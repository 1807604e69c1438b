/** From the queue to the sink: the stream that formats batches, and the output that pipes it. */

import { Entry } from "../../record/entry.ts";
import type { LogRecord } from "../../record/log_record.ts";
import { onBehalfOfAsync } from "../../record/scope.ts";
import { detached } from "../../runtime/detached.ts";
import { Check } from "../../support/options.ts";
import { onBehalfOf } from "../../support/reentry.ts";
import { failure, reportToStderr } from "../../support/report.ts";
import { Chunk, type Settle } from "../destinations/chunk.ts";
import type { Sink } from "../destinations/sink.ts";
import { SyncSink } from "../destinations/sync_sink.ts";
import { borrowBuffer, returnBuffer } from "../formats/byte_buffer.ts";
import { type Encoder, encoderOf, type Format } from "../formats/format.ts";
import { jsonFormat } from "../formats/json.ts";
import { Batch } from "./batch.ts";
import type { BufferSettings } from "./buffer_options.ts";
import { BufferedOutput } from "./buffered_output.ts";

/** How a pipeline formats. */
interface Formatting {
  readonly encoder: Encoder;
  /**
   * Whether a chunk's bytes are valid only until it is done, which saves copying them. That suits
   * the operating system, but not a caller's writer, which may keep what it is given.
   */
  readonly lendsBytes: boolean;
}

/** Turns entries into bytes. One that a format throws on fails alone, and at once. */
function encode(
  entries: readonly Entry[],
  { encoder, lendsBytes }: Formatting,
  settle: Settle,
): Chunk {
  const out = borrowBuffer();
  const ends: number[] = new Array(entries.length);
  let count = 0;
  const errors: unknown[] = [];
  for (let index = 0; index < entries.length; index++) {
    const start = out.length;
    try {
      encoder.encode(entries[index]!, out);
      if (out.length > start) ends[count++] = out.length;
    } catch (error) {
      out.rewind(start);
      errors.push(error);
    }
  }
  if (count < ends.length) ends.length = count;

  const bytes = lendsBytes ? out.bytes.subarray(0, out.length) : out.copy(0);
  const isText = !encoder.binary && bytes.at(-1) === 0x0a;
  const chunk: Chunk = new Chunk(bytes, ends, isText, (settled, error) => {
    // After a failure, a write may still be in flight on another thread.
    if (lendsBytes && chunk.done && !error) returnBuffer(out);
    settle(settled, error);
  });
  if (!lendsBytes) returnBuffer(out);
  const empty = entries.length - count - errors.length;
  if (empty > 0) settle(empty);
  if (errors.length > 0) settle(errors.length, failure("format a record", errors[0]));
  return chunk;
}

/** Gives a batch's chunks, and makes them the first time. It has none while it is being formatted. */
function format(batch: Batch, formatting: Formatting): readonly Chunk[] {
  if (!batch.isWaiting) return batch.chunks;
  batch.start();
  const { notice, entries, origin } = batch;
  // Settling can run `onError`, which can log and so come back here. It waits for the chunks.
  let early: (() => void)[] | undefined = [];
  const chunkOf = (entries: readonly Entry[], how: "settle" | "settleNotice"): Chunk =>
    encode(entries, formatting, (count, error) => {
      if (early) early.push(() => batch[how](count, error));
      else batch[how](count, error);
    });
  batch.chunks = onBehalfOf(origin.reentryDepth, () => [
    ...notice ? [chunkOf([notice], "settleNotice")] : [],
    chunkOf(entries, "settle"),
  ]);
  batch.entries = [];
  const due = early;
  early = undefined;
  for (const settle of due) settle();
  if (!notice && entries.length === 0) batch.finish();
  return batch.chunks;
}

/**
 * The formatting stage of every output that writes bytes, which can also be used on its own. It takes
 * a record or an array of them, and gives one array of bytes for that.
 *
 * ```ts
 * import { FormatStream, logfmtFormat, type LogRecord } from "@spillway/log";
 *
 * const record: LogRecord = { time: 0, level: "info", message: "Hello", fields: {} };
 * const bytes = ReadableStream.from([[record]]).pipeThrough(new FormatStream(logfmtFormat()));
 * await new Response(bytes).text(); // "time=1970-01-01T00:00:00.000Z level=info message=Hello\n"
 * ```
 */
export class FormatStream extends TransformStream<LogRecord | readonly LogRecord[], Uint8Array> {
  /** Formats with `format`, which is JSON by default. */
  constructor(format?: Format);
  constructor(given: Format = jsonFormat(), own?: Formatting, strategy?: QueuingStrategy) {
    const formatting = own ??
      { encoder: encoderOf(given, new Check("create format stream")), lendsBytes: false };
    super({
      transform(input, controller) {
        const chunks = input instanceof Batch ? format(input, formatting) : [encode(
          [input].flat().map((record) => Entry.from(record)),
          formatting,
          (_, error) => error && reportToStderr(error),
        )];
        for (const chunk of chunks) if (!chunk.done) controller.enqueue(chunk.bytes);
      },
    }, strategy);
  }
}

/** {@linkcode FormatStream} with the arguments that are not public. */
const BatchFormatStream = FormatStream as unknown as new (
  format: undefined,
  formatting: Formatting,
  strategy: QueuingStrategy<Batch>,
) => TransformStream<Batch, Uint8Array>;

/** An output that writes bytes: its queue feeds a {@linkcode FormatStream}, which is piped to a sink. */
export class Pipeline extends BufferedOutput {
  readonly #formatting: Formatting;
  readonly #sink: Sink;
  readonly #blocks: boolean;

  constructor(encoder: Encoder, sink: Sink, settings: BufferSettings) {
    super(sink, settings);
    this.#formatting = { encoder, lendsBytes: sink.kind === "local" };
    this.#sink = sink;
    this.#blocks = settings.overflow === "block";
    sink.retain();
  }

  openStream(strategy: QueuingStrategy<Batch>): WritableStream<Batch> {
    const { writable, readable } = new BatchFormatStream(undefined, this.#formatting, strategy);
    // While a write is under way, backpressure keeps the next batch from being formatted.
    readable.pipeTo(new WritableStream({ write: (bytes) => this.#write(bytes) }));
    return writable;
  }

  #write(bytes: Uint8Array): Promise<void> | undefined {
    const hasThem = (chunk: Chunk): boolean => chunk.bytes === bytes;
    const batch = this.queue.find(({ chunks }) => chunks.some(hasThem));
    if (!batch) return; // The synchronous path has finished it meanwhile.
    const sink = this.#sink;
    const chunk = batch.chunks.find(hasThem)!;
    const depth = batch.origin.reentryDepth;
    const write = (): Promise<void> => onBehalfOf(depth, () => sink.write(chunk));
    if (sink.kind === "local") return write();

    // Under "block" no write is left in flight, so that a log call can always catch up.
    if (this.#blocks) this.deliverSync(batch, Infinity);
    return detached(sink.kind === "caller" ? () => onBehalfOfAsync(depth, write) : write);
  }

  deliverSync(batch: Batch, patience: number): void {
    const sink = this.#sink;
    // A caller's `writeSync` may block, so it is no use to a log call that must not wait.
    if (!(sink instanceof SyncSink) || (patience === 0 && sink.kind !== "local")) return;
    for (const chunk of format(batch, this.#formatting)) {
      onBehalfOf(batch.origin.reentryDepth, () => sink.writeSync(chunk, patience));
      if (!chunk.done) return;
    }
  }

  interrupt(): void {
    this.#sink.interrupt();
  }

  protected override release(): Promise<void> {
    return this.#sink.release();
  }
}
