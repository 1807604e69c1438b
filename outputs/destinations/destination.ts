import { regularFileHandle } from "../../runtime/deno_files.ts";
import { isTerminal, stdioNameOf } from "../../runtime/stdio.ts";
import { type Check, isObject } from "../../support/options.ts";
import type { Chunk } from "../pipeline/chunk.ts";
import { ByteWriter, sinkOf } from "./byte_writer.ts";
import { FixedTarget } from "./handle_target.ts";
import { Sink } from "./sink.ts";
import { StandardStream, stderr, stdout } from "./stdio.ts";
import type { Target } from "./target.ts";

/** Takes bytes asynchronously, as `@std/io`'s `Writer` does. */
export interface Writer {
  /** Writes some of `bytes`, and resolves to how many. */
  write(bytes: Uint8Array): Promise<number>;
}

/** Takes bytes synchronously, as `@std/io`'s `WriterSync` does. */
export interface WriterSync {
  /** Writes some of `bytes`, and returns how many. */
  writeSync(bytes: Uint8Array): number;
}

/** Where formatted records go. Spillway's own writers, `stdout` and `stderr` are all writers. */
export type Destination = Writer | WriterSync | WritableStream<Uint8Array>;

/** An output's hold on a destination. */
export interface Connection {
  readonly sink: Sink;
  /** Lets go, and closes the destination if it is Spillway's own or the caller asked for that. */
  release(): Promise<void>;
}

/** The sinks of callers' destinations, and whether any output was asked to close each. */
const borrowed = new WeakMap<object, { sink: Sink; close: boolean }>();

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

/** Takes hold of a checked destination. Outputs that share a destination share its sink. */
export function connectTo(destination: Destination, close: boolean): Connection {
  const own = asStandardStream(destination) ?? destination;
  if (own instanceof ByteWriter) return { sink: sinkOf(own), release: sinkOf(own).retain() };

  let loan = borrowed.get(destination);
  if (!loan) {
    const giveBack = (): boolean => borrowed.delete(destination) && loan!.close;
    const target = destination instanceof WritableStream
      ? streamTarget(destination, giveBack)
      : writerTarget(destination, giveBack);
    borrowed.set(destination, loan = { sink: new Sink(target), close });
  }
  loan.close ||= close;
  return { sink: loan.sink, release: loan.sink.retain() };
}

/** Writes to a stream. `giveBack` is called at the end, and says whether to close the stream. */
export function streamTarget(stream: WritableStream<Uint8Array>, giveBack: () => boolean): Target {
  const writer = stream.getWriter();
  return {
    name: "a stream",
    async write(chunk) {
      await writer.write(chunk.bytes.subarray(chunk.sent));
      chunk.advance(chunk.ends.at(-1)!);
    },
    async close() {
      const closed = giveBack() ? writer.close() : undefined;
      writer.releaseLock();
      await closed;
    },
  };
}

function writerTarget(
  writer: Partial<Writer & WriterSync & { flush(): unknown; close(): unknown }>,
  giveBack: () => boolean,
): Target {
  const close = async (): Promise<void> => {
    if (giveBack()) await writer.close?.();
  };
  const file = regularFileHandle(writer);
  if (file) return Object.assign(new FixedTarget("a file", () => file), { close });

  /** A writer that gives no count is taken to have written everything. */
  const advance = (chunk: Chunk, from: number, count: unknown): void => {
    const taken = typeof count === "number" && count >= 0 ? Math.floor(count) : Infinity;
    chunk.advance(Math.min(from + taken, chunk.bytes.length));
  };
  return {
    name: "a writer",
    close,
    writeSync: writer.writeSync && ((chunk) => {
      const count = writer.writeSync!(chunk.bytes.subarray(chunk.sent));
      if (!writer.write) writer.flush?.();
      advance(chunk, chunk.sent, count);
    }),
    write: writer.write && (async (chunk) => {
      const from = chunk.sent;
      const count = await writer.write!(chunk.bytes.subarray(from));
      await writer.flush?.(); // A batch is buffering enough.
      advance(chunk, from, count);
    }),
  };
}
