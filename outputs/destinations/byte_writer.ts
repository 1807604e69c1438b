import { Check } from "../../internal/options.ts";
import { within } from "../../internal/runtime/timers.ts";
import { Chunk } from "../streams/chunk.ts";
import { DEFAULT_TIMEOUT } from "../streams/output_node.ts";
import type { Sink } from "../streams/sink.ts";
import type { SyncSink } from "../streams/sync_sink.ts";

const sinks = new WeakMap<ByteWriter, Sink>();

/** Says where a writer's bytes go. It is kept here, out of the writer's public members. */
export function connect(writer: ByteWriter, sink: Sink): void {
  sinks.set(writer, sink);
}

/** The sink that a writer was connected to. */
export function sinkOf(writer: ByteWriter): Sink {
  return sinks.get(writer)!;
}

/** Starts a write of bytes that stay together. The result gives their count, or throws. */
function begin(sink: Sink, bytes: Uint8Array): { chunk: Chunk; result(): number } {
  if (!(bytes instanceof Uint8Array)) {
    new Check(`write to ${sink.name}`).fail("the data", "a Uint8Array", bytes);
  }
  let failure: Error | undefined;
  const chunk = Chunk.whole(bytes, (count, error) => {
    if (error && count === 0) chunk.fail(error);
    else failure = error;
  });
  return {
    chunk,
    result() {
      if (failure) throw failure;
      return bytes.length;
    },
  };
}

/** What Spillway's own destinations offer to a program that uses them with no logger. */
export abstract class ByteWriter {
  #writable: WritableStream<Uint8Array> | undefined;

  /** Writes all of `bytes`, after every earlier write, and resolves to their count. */
  async write(bytes: Uint8Array): Promise<number> {
    const sink = sinkOf(this);
    const { chunk, result } = begin(sink, bytes);
    const written = sink.write(chunk);
    if (!chunk.done) await within(Infinity, written);
    return result();
  }

  /** A stream whose chunks go to `write`. Closing it closes this writer. */
  get writable(): WritableStream<Uint8Array> {
    return this.#writable ??= new WritableStream({
      write: async (bytes) => void await this.write(bytes),
      close: () => this.close(),
      abort: () => this.close(),
    });
  }

  /** Waits for earlier writes and releases what is open. It can be called more than once. */
  async close(): Promise<void> {
    const sink = sinkOf(this);
    // What waits for a collector that stays down is given up, and counted as failed.
    if (sink.isBusy) await within(sink.isRemote ? DEFAULT_TIMEOUT : Infinity, sink.idle());
    await within(Infinity, Promise.resolve(sink.close()));
  }

  /** Closes the writer at the end of an `await using` block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

/** A {@linkcode ByteWriter} that can also be written synchronously. */
export abstract class SyncByteWriter extends ByteWriter {
  /** Writes all of `bytes` before it returns, after every earlier write, and returns their count. */
  writeSync(bytes: Uint8Array): number {
    const sink = sinkOf(this) as SyncSink;
    const { chunk, result } = begin(sink, bytes);
    sink.writeSync(chunk, Infinity);
    // Only a call from inside another write, as from `onRotate`, has to wait its turn.
    if (!chunk.done) sink.write(chunk);
    return result();
  }
}
