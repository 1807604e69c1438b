/** The sinks for a caller's own streams and writers. */

import { failure } from "../../internal/report.ts";
import { fileBehind, regularFileHandle } from "../../internal/runtime/deno_files.ts";
import type { Chunk } from "../streams/chunk.ts";
import { ending } from "../streams/ending.ts";
import { Sink } from "../streams/sink.ts";
import { SyncSink } from "../streams/sync_sink.ts";
import { FixedSink } from "./handle_sink.ts";

/** How long an asynchronous write gets to finish at exit, when there is no way to see it finish. */
const GRACE_MS = 50;

/** A writer in the sense of `@std/io`, with either kind of write or both. */
interface AnyWriter {
  write?(bytes: Uint8Array): Promise<unknown>;
  writeSync?(bytes: Uint8Array): number;
  flush?(): unknown;
  close?(): unknown;
}

/** The sink for a stream. `closesIt` is called as the sink closes, and says if the stream does. */
export function streamSink(stream: WritableStream<Uint8Array>, closesIt: () => boolean): Sink {
  const writer = stream.getWriter();
  async function close(): Promise<void> {
    const closed = closesIt() ? writer.close() : undefined;
    writer.releaseLock();
    await closed;
  }
  const file = fileBehind(stream);
  if (file) return new SyncWriterSink(file, close);
  return new AsyncWriterSink("a stream", { write: (bytes) => writer.write(bytes) }, close);
}

/** The sink that suits a writer. */
export function writerSink(writer: AnyWriter, closesIt: () => boolean): Sink {
  const close = async (): Promise<void> => void (closesIt() && await writer.close?.());
  const file = regularFileHandle(writer);
  if (file) return new FixedSink("a file", () => file, close);
  if (writer.writeSync) return new SyncWriterSink(writer, close);
  return new AsyncWriterSink("a writer", writer, close);
}

/** Where a write of the bytes from `sent` to `end` got to. With no count, it wrote them all. */
function reached(sent: number, end: number, count: unknown): number {
  return typeof count === "number" && count >= 0 ? Math.min(sent + Math.floor(count), end) : end;
}

async function writeUpTo(end: number, { bytes, sent }: Chunk, writer: AnyWriter): Promise<number> {
  const count = await writer.write!(bytes.subarray(sent, end));
  await writer.flush?.(); // A batch is buffering enough.
  return reached(sent, end, count);
}

/** A writer that has only `write`. */
class AsyncWriterSink extends Sink {
  readonly name: string;
  readonly #writer: AnyWriter;

  constructor(name: string, writer: AnyWriter, close: () => Promise<void>) {
    super(close);
    this.name = name;
    this.#writer = writer;
  }

  protected async writeSome(chunk: Chunk): Promise<void> {
    chunk.advance(await writeUpTo(chunk.bytes.length, chunk, this.#writer));
  }
}

/** A writer that has `writeSync`. That may block, so its `write` is used where it has one. */
class SyncWriterSink extends SyncSink {
  readonly name = "a writer";
  readonly #writer: AnyWriter;
  #inFlight: { readonly chunk: Chunk; readonly end: number } | undefined;
  /** The most that one `write` has taken, and whether any took less than it was given. */
  #longest = 0;
  #makesPartialWrites = false;

  constructor(writer: AnyWriter, close: () => Promise<void>) {
    super(close);
    this.#writer = writer;
  }

  protected writeSome(chunk: Chunk): void | Promise<void> {
    return this.#writer.write ? this.#writeAsync(chunk) : this.writeSomeSync(chunk);
  }

  async #writeAsync(chunk: Chunk): Promise<void> {
    const { sent, bytes } = chunk;
    // If a writer makes partial writes, the records of its last write fail at exit. So its writes are kept small.
    const end = this.#makesPartialWrites ? chunk.endOfRun(2 * this.#longest) : bytes.length;
    const write = this.#inFlight = { chunk, end };
    const offset = await writeUpTo(end, chunk, this.#writer);
    this.#longest = Math.max(this.#longest, offset - sent);
    this.#makesPartialWrites ||= offset < end;
    if (this.#inFlight === write) chunk.advance(offset);
  }

  protected writeSomeSync(chunk: Chunk): void {
    const { sent, bytes } = chunk;
    const count = this.#writer.writeSync!(bytes.subarray(sent));
    if (!this.#writer.write) this.#writer.flush?.();
    chunk.advance(reached(sent, bytes.length, count));
  }

  override writeSync(chunk: Chunk, stallTimeout: number): void {
    // While the program can still await the write in flight, that is better than a guess.
    if (!this.pendingWrite || stallTimeout === Infinity || ending.hasBegun) {
      super.writeSync(chunk, stallTimeout);
    }
  }

  protected finishPendingWrite(waited: number): boolean {
    if (waited < GRACE_MS) return false;
    const { chunk, end } = this.#inFlight!;
    this.#inFlight = undefined;
    // A writer that takes parts has taken at least a byte, and nothing tells how many more.
    chunk.advance(this.#makesPartialWrites ? chunk.sent + 1 : end);
    const reason = "there was no time to learn how much of a write it took";
    if (chunk.sent < end) {
      chunk.fail(failure(`write to ${this.name}`, reason), chunk.countUpTo(end));
    }
    return true;
  }
}
