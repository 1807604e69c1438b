/** From the queue to the destination: the stream that formats batches, and the output that pipes it. */

import { Check } from "../../internal/options.ts";
import { failure, reportToStderr, runDeeper } from "../../internal/report.ts";
import { Entry, type LogRecord } from "../../record/entry.ts";
import { borrowBuffer, returnBuffer } from "../formats/byte_buffer.ts";
import { type Encoder, encoderOf, type Format } from "../formats/format.ts";
import { jsonFormat } from "../formats/json.ts";
import type { Batch } from "./batch.ts";
import type { BufferSettings } from "./buffer_options.ts";
import { BufferedOutput } from "./buffered_output.ts";
import { Chunk, type Settle } from "./chunk.ts";
import { lastOf } from "./last_records.ts";
import type { WriterLoop } from "./writer_loop.ts";

/** Entries as bytes. */
interface Encoded {
  readonly chunk: Chunk;
  /** The indexes of the entries that the format gave nothing for, each with its error if it threw. */
  readonly skipped: Map<number, Error | undefined> | undefined;
}

/**
 * Turns entries into bytes. With `lendsBytes` those are valid only until the chunk is done, which saves
 * copying them. That suits the operating system, but not a caller's writer, which may keep what it is given.
 */
function encode(
  entries: readonly Entry[],
  encoder: Encoder,
  lendsBytes: boolean,
  settle: Settle,
): Encoded {
  const out = borrowBuffer();
  const ends: number[] = new Array(entries.length);
  let count = 0;
  let skipped: Encoded["skipped"];
  for (let index = 0; index < entries.length; index++) {
    const start = out.length;
    try {
      encoder.encode(entries[index]!, out);
      if (out.length > start) ends[count++] = out.length;
      else (skipped ??= new Map()).set(index, undefined);
    } catch (error) {
      out.rewind(start);
      (skipped ??= new Map()).set(index, failure("format a record", error));
    }
  }
  if (count < ends.length) ends.length = count;

  const bytes = lendsBytes ? out.bytes.subarray(0, out.length) : out.copy(0);
  const isText = !encoder.binary && bytes.at(-1) === 0x0a;
  const chunk: Chunk = new Chunk(bytes, ends, isText, (settled, error) => {
    if (lendsBytes && chunk.done) returnBuffer(out);
    settle(settled, error);
  });
  if (!lendsBytes) returnBuffer(out);
  return { chunk, skipped };
}

/** An output that writes bytes: its queue feeds a stream that formats, which is piped to a writer loop. */
export class Pipeline extends BufferedOutput {
  readonly #encoder: Encoder;
  readonly #loop: WriterLoop;
  /** Under "block" no write is left in flight, so that a log call can always catch up. */
  readonly #writesSyncFirst: boolean;

  constructor(encoder: Encoder, loop: WriterLoop, settings: BufferSettings) {
    super(loop.sink, settings);
    this.#encoder = encoder;
    this.#loop = loop;
    this.#writesSyncFirst = settings.overflow === "block" && !loop.sink.writesInstantly;
    loop.retain();
  }

  openStream(strategy: QueuingStrategy<Batch>): WritableStream<Batch> {
    const { writable, readable } = new TransformStream<Batch, [Chunk, Batch]>({
      transform: (batch, controller) => {
        for (const chunk of this.#format(batch)) {
          if (!chunk.done) controller.enqueue([chunk, batch]);
        }
        // Until this batch has been written, it keeps its room, and the next is not formatted.
        return batch.whenDone();
      },
    }, strategy);
    // The pipe is rejected only when the queue has left this stream for a new one.
    readable.pipeTo(new WritableStream({ write: (next) => this.#write(next[0], next[1]) })).catch(
      () => {},
    );
    return writable;
  }

  /** Returns a batch's chunks, and formats the batch on the first call. A call from inside the format gets none. */
  #format(batch: Batch): readonly Chunk[] {
    if (!batch.isWaiting) return batch.chunks;
    batch.start();
    const { notice, entries } = batch;
    const isInstant = this.#loop.sink.writesInstantly === true;
    const encodeAll = (entries: readonly Entry[], settle: Settle): Encoded =>
      runDeeper(batch.origin.reentryDepth, () => encode(entries, this.#encoder, isInstant, settle));
    const first = notice && encodeAll([notice], (count, error) => batch.settleNotice(count, error));
    const { chunk, skipped } = encodeAll(entries, (count, error) => batch.settle(count, error));
    chunk.isSpooled = batch.spool !== undefined;
    batch.chunks = first ? [first.chunk, chunk] : [chunk];
    batch.entries = isInstant ? [] : lastOf(entries);
    // Settling can call `onError`, which can log and so come here again. It therefore comes last.
    if (first?.skipped) batch.settleNotice(1, first.skipped.get(0));
    if (skipped) batch.leaveOut(skipped);
    if (!notice && entries.length === 0) batch.finish();
    return batch.chunks;
  }

  #write(chunk: Chunk, batch: Batch): void {
    chunk.following = () =>
      this.queue.batches.filter((each) => each.queued > 0 && each.chunks.at(-1) !== chunk)
        .map((each) => () => this.#format(each).at(-1) ?? chunk);
    if (this.#writesSyncFirst) this.deliverSync(batch, Infinity);
    this.#loop.start(chunk, batch.leastDepth);
  }

  deliverSync(batch: Batch, stallTimeout: number): void {
    const { sink } = this.#loop;
    // A caller's `writeSync` may block, so it is no use to a log call that must not wait.
    if (!sink.writeSync || (stallTimeout === 0 && !sink.writesInstantly)) return;
    for (const chunk of this.#format(batch)) {
      runDeeper(batch.origin.reentryDepth, () => this.#loop.writeSync(chunk, stallTimeout));
      if (!chunk.done) return;
    }
  }

  interrupt(): void {
    this.#loop.interrupt();
  }

  protected override release(): Promise<void> {
    return this.#loop.release();
  }
}

/**
 * A format as a stream, for a pipeline of your own. It takes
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
  constructor(format: Format = jsonFormat()) {
    const encoder = encoderOf(format, new Check("create format stream"));
    super({
      transform(records, controller) {
        const entries = [records].flat().map((record) => Entry.from(record));
        const { chunk, skipped } = encode(entries, encoder, false, () => {});
        const error = [...skipped?.values() ?? []].find(Boolean);
        if (error) reportToStderr(error);
        if (!chunk.done) controller.enqueue(chunk.bytes);
      },
    });
  }
}
