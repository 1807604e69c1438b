import type { Writer, WriterSync } from "#std/io/types";
import { type Check, isObject } from "../../internal/options.ts";
import { isTerminal, stdioNameOf } from "../../internal/runtime/stdio.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import { ByteWriter, loopOf } from "./byte_writer.ts";
import { streamSink, writerSink } from "./caller_sinks.ts";
import { StandardStream, stderr, stdout } from "./stdio.ts";

/**
 * Where formatted records go. Spillway's own writers, `stdout` and `stderr` are all writers.
 *
 * If a writer has both `write` and `writeSync`, a `write` in flight at `exit()` is taken to have
 * written everything. Once the writer has been seen to take only parts, that write's records are
 * counted as failed instead.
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
