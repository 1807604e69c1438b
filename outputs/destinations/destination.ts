/** Takes whatever a caller gives as a destination, and makes the sink for it. */

import type { Writer, WriterSync } from "#std/io/types";
import { type Check, isObject } from "../../internal/options.ts";
import { failure } from "../../internal/report.ts";
import { fileBehind, regularFileHandle } from "../../internal/runtime/files.ts";
import { isTerminal, stdioNameOf } from "../../internal/runtime/stdio.ts";
import type { Chunk } from "../streams/chunk.ts";
import { ending } from "../streams/ending.ts";
import { type Sink, WriterLoop } from "../streams/writer_loop.ts";
import { ByteWriter, loopOf, StandardStream, stderr, stdout } from "./byte_writer.ts";
import { handleSink, type Placement } from "./handle_sink.ts";
import { SharedSync } from "./regular_file.ts";

/**
 * Where formatted records go. Spillway's own writers, `stdout` and `stderr` are all writers.
 *
 * If a writer has both `write` and `writeSync`, a `write` in flight at `exit()` is taken to have
 * written everything. Once the writer has been seen to take only parts, that write's records are
 * counted as failed instead.
 *
 * The `writable` of a Deno file is written straight to that file, also at exit, so bytes that you
 * wrote to that stream yourself can come after the records. If a write fails in the middle of a
 * record, a line is ended with a newline, and a binary record is completed.
 */
export type Destination = Writer | WriterSync | WritableStream<Uint8Array>;

/** The loops of callers' destinations, and whether any output was asked to close each. */
const borrowed = new WeakMap<object, { loop: WriterLoop; close: boolean }>();

/** The standard stream that `destination` stands for, if any. */
export function asStandardStream(destination: unknown): StandardStream | undefined {
  if (destination instanceof StandardStream) return destination;
  const name = isObject(destination) ? stdioNameOf(destination) : undefined;
  return name && { stdout, stderr }[name] as StandardStream;
}

/** Whether `destination` is a terminal. */
export function isTerminalDestination(destination: unknown): boolean {
  const stream = asStandardStream(destination);
  return stream !== undefined && isTerminal(stream.name);
}

/** Checks a destination, and returns whether it can be written synchronously. */
export function checkDestination(destination: Destination, check: Check): boolean {
  if (asStandardStream(destination)) return true;
  if (destination instanceof WritableStream) {
    if (destination.locked && !borrowed.has(destination)) check.refuse("the stream is locked");
    return false;
  }
  const { write, writeSync, pipe } = Object(destination) as Record<string, unknown>;
  // `Bun.file` has a `write`, which replaces the whole file.
  if (destination instanceof Blob) {
    check.refuse("a Blob cannot be appended to; use new FileWriter(path)");
  }
  if (typeof pipe === "function") check.refuse("wrap a Node stream in Writable.toWeb() first");
  if (typeof write === "function" || typeof writeSync === "function") {
    return typeof writeSync === "function";
  }
  if (Object(destination).constructor === Object && isObject(destination)) {
    check.refuse(
      "the destination has no write method; options go second, after stdout or undefined",
    );
  }
  const hint = typeof destination === "string"
    ? "a writer such as new FileWriter(path)"
    : "a writer";
  return check.fail("destination", `stdout, stderr, a WritableStream or ${hint}`, destination);
}

/** The loop for a checked destination. Outputs that share a destination share its loop. */
export function loopFor(destination: Destination, close: boolean): WriterLoop {
  const own = asStandardStream(destination) ?? destination;
  if (own instanceof ByteWriter) return loopOf(own);

  let known = borrowed.get(destination);
  if (!known) {
    const closesIt = (): boolean => borrowed.delete(destination) && known!.close;
    const sink = destination instanceof WritableStream
      ? streamSink(destination, closesIt)
      : writerSink(destination, closesIt);
    borrowed.set(destination, known = { loop: new WriterLoop(sink), close });
  }
  known.close ||= close;
  return known.loop;
}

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
  if (file) return syncWriterSink(file, close);
  return asyncWriterSink("a stream", { write: (bytes) => writer.write(bytes) }, close);
}

/** The sink that suits a writer. */
export function writerSink(writer: AnyWriter, closesIt: () => boolean): Sink {
  async function close(): Promise<void> {
    if (closesIt()) await writer.close?.();
  }
  const handle = regularFileHandle(writer);
  if (handle) {
    const place = ({ bytes }: Chunk): Placement => ({ handle, end: bytes.length });
    const syncs = new SharedSync(() => (writer as { sync(): Promise<void> }).sync());
    return handleSink({ name: "a file", place }, { makeDurable: () => syncs.next(), close });
  }
  return writer.writeSync
    ? syncWriterSink(writer, close)
    : asyncWriterSink("a writer", writer, close);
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

/** The sink for a writer that has only `write`. */
function asyncWriterSink(name: string, writer: AnyWriter, close: Sink["close"]): Sink {
  const write = async (chunk: Chunk): Promise<void> =>
    chunk.advance(await writeUpTo(chunk.bytes.length, chunk, writer));
  return { name, write, close };
}

/** The sink for a writer that has `writeSync`. That may block, so its `write` is used where it has one. */
function syncWriterSink(writer: AnyWriter, close: Sink["close"]): Sink {
  let inFlight: { readonly chunk: Chunk; readonly end: number } | undefined;
  /** The most that one `write` has taken, and whether any took less than it was given. */
  let longest = 0;
  let makesPartialWrites = false;

  async function write(chunk: Chunk): Promise<void> {
    const { sent, bytes } = chunk;
    // If a writer makes partial writes, the records of its last write fail at exit. So its writes are kept small.
    const end = makesPartialWrites ? chunk.endOfRun(2 * longest) : bytes.length;
    const started = inFlight = { chunk, end };
    try {
      const offset = await writeUpTo(end, chunk, writer);
      longest = Math.max(longest, offset - sent);
      makesPartialWrites ||= offset < end;
      if (inFlight === started) chunk.advance(offset);
    } finally {
      if (inFlight === started) inFlight = undefined;
    }
  }

  function writeSync(chunk: Chunk): void {
    const { sent, bytes } = chunk;
    const count = writer.writeSync!(bytes.subarray(sent));
    if (!writer.write) writer.flush?.();
    chunk.advance(reached(sent, bytes.length, count));
  }

  function finishPendingWrite(waited: number): boolean {
    if (!inFlight) return true;
    if (waited < GRACE_MS) return false;
    const { chunk, end } = inFlight;
    inFlight = undefined;
    // A writer that takes parts has taken at least a byte, and nothing tells how many more.
    chunk.advance(makesPartialWrites ? chunk.sent + 1 : end);
    const reason = "there was no time to learn how much of a write it took";
    if (chunk.sent < end) chunk.fail(failure("write to a writer", reason), chunk.countUpTo(end));
    return true;
  }

  return {
    name: "a writer",
    write: writer.write ? write : writeSync,
    writeSync,
    // While the program can still await the write in flight, that is better than a guess.
    wantsSyncWrite: (stallTimeout) => !inFlight || stallTimeout === Infinity || ending.hasBegun,
    finishPendingWrite,
    close,
  };
}
