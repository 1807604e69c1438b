import type { DisposesAsync } from "../../internal/disposal.ts";
import { Check } from "../../internal/options.ts";
import { warnOnce } from "../../internal/report.ts";
import type { Handle } from "../../internal/runtime/handle.ts";
import {
  finishRecords,
  openStdio,
  type StdioName,
  type StdioWriter,
  stdioWriters,
  syncStdio,
} from "../../internal/runtime/stdio.ts";
import { within } from "../../internal/runtime/timers.ts";
import { Chunk } from "../streams/chunk.ts";
import { DEFAULT_TIMEOUT } from "../streams/output.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import { handleSink, writeAt, type WriteTarget } from "./handle_sink.ts";
import { SharedSync } from "./regular_file.ts";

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

  static {
    // A method would name `Symbol.asyncDispose` in the published types, which TypeScript refuses at es2022.
    this.prototype[Symbol.asyncDispose] = function (): Promise<void> {
      return this.close();
    };
  }
}

/** The end of an `await using` block closes the writer. */
export interface ByteWriter extends DisposesAsync {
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

/** The loop for a standard stream, whose other writers are kept out of the middle of a record. */
export function stdioLoop(name: StdioName, open: (name: StdioName) => Handle): WriterLoop {
  let handle: Handle | undefined;
  /** The chunk that is being written. */
  let current: Chunk | undefined;
  const target: WriteTarget & StdioWriter = {
    name,
    place(chunk) {
      if (!finishRecords(name, target)) return undefined;
      if (!handle) {
        handle = open(name);
        stdioWriters.add(target);
        if (handle.caveat) warnOnce(handle.caveat);
      }
      current = chunk;
      return { handle, end: chunk.bytes.length };
    },
    wrote(count) {
      if (current && current.sent + count === current.bytes.length) current = undefined;
      return true;
    },
    isMidRecord: () => current?.midRecord === true,
    finishRecord: () => writeAt(target, current!, { handle: handle!, end: current!.endOfRun(0) }),
  };
  const syncs = new SharedSync(() => syncStdio(name));
  return new WriterLoop(handleSink(target, { makeDurable: () => syncs.next() }));
}

/** Standard output or standard error as a destination. Closing it leaves the stream open. */
export class StandardStream extends SyncByteWriter {
  /** Which of the two it is. */
  readonly name: "stdout" | "stderr";

  /** Use the {@linkcode stdout} and {@linkcode stderr} constants. */
  constructor(name: "stdout" | "stderr") {
    super();
    this.name = name;
    connect(this, stdioLoop(name, openStdio));
  }
}

/**
 * The process's standard output. A reader that lags never blocks the event loop.
 *
 * - At the program's end, Spillway waits for a pipe's reader until that has taken nothing for 3 s,
 *   and for 30 s at most.
 * - Spillway's own writers never cut into each other's records, even under `2>&1`.
 * - `console.log` or another process on the same pipe can cut into a record of over 4 KiB when the
 *   pipe is full. On Deno without `--allow-all`, or not on Linux, another process can do so at any
 *   time.
 * - On Deno without `--allow-all`, several processes that write to one pipe can make each other
 *   wait while that pipe is full.
 */
export const stdout: SyncByteWriter = new StandardStream("stdout");

/** The process's standard error. A reader that lags never blocks the event loop. */
export const stderr: SyncByteWriter = new StandardStream("stderr");
