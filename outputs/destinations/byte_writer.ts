import { Check } from "../../internal/options.ts";
import { within } from "../../internal/runtime/timers.ts";
import { Chunk } from "../streams/chunk.ts";
import { DEFAULT_TIMEOUT } from "../streams/output_node.ts";
import type { WriterLoop } from "../streams/writer_loop.ts";

const loops = new WeakMap<ByteWriter, WriterLoop>();

/** Says where a writer's bytes go. It is kept here, out of the writer's public members. */
export function connect(writer: ByteWriter, loop: WriterLoop): void {
  loops.set(writer, loop);
}

/** The loop that a writer was connected to. */
export function loopOf(writer: ByteWriter): WriterLoop {
  return loops.get(writer)!;
}

/** Starts a write of bytes that stay together. The result gives their count, or throws. */
function begin(loop: WriterLoop, bytes: Uint8Array): { chunk: Chunk; result(): number } {
  if (!(bytes instanceof Uint8Array)) {
    new Check(`write to ${loop.sink.name}`).fail("the data", "a Uint8Array", bytes);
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
    const loop = loopOf(this);
    const { chunk, result } = begin(loop, bytes);
    const written = loop.write(chunk);
    if (!chunk.done) await within(Infinity, written);
    return result();
  }

  /** A stream whose chunks go to `write`. Closing it closes this writer. */
  get writable(): WritableStream<Uint8Array> {
    return this.#writable ??= new WritableStream({
      write: async (bytes) => {
        await this.write(bytes);
      },
      close: () => this.close(),
      abort: () => this.close(),
    });
  }

  /** Waits for earlier writes and releases what is open. It can be called more than once. */
  async close(): Promise<void> {
    const loop = loopOf(this);
    // What waits for a collector that stays down is given up, and counted as failed.
    if (loop.isBusy) await within(loop.sink.waitAtEnd ? DEFAULT_TIMEOUT : Infinity, loop.idle());
    await within(Infinity, Promise.resolve(loop.sink.close?.()));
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
    const loop = loopOf(this);
    const { chunk, result } = begin(loop, bytes);
    loop.writeSync(chunk, Infinity);
    // Only a call from inside another write, as from `onRotate`, has to wait its turn.
    if (!chunk.done) loop.write(chunk);
    return result();
  }
}
