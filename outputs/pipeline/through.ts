import { nextTurn } from "../../runtime/timers.ts";
import { type Connection, streamTarget } from "../destinations/destination.ts";
import { Sink } from "../destinations/sink.ts";
import type { Encoder } from "../formats/format.ts";
import { byteTransport } from "./byte_transport.ts";
import { Chunk } from "./chunk.ts";
import type { Transport } from "./transport.ts";

/** A stream that turns bytes into bytes, as `CompressionStream` does. */
export interface ByteTransform {
  /** Takes the formatted records. */
  readonly writable: WritableStream<Uint8Array<ArrayBuffer>>;
  /** Gives what is to be written. */
  readonly readable: ReadableStream<Uint8Array>;
}

/**
 * Carries batches through a caller's transforms. A record counts as written once the first has
 * taken it. A transform may hold bytes until it is closed, so the program's end closes it.
 */
export function throughTransport(
  encoder: Encoder,
  transforms: readonly ByteTransform[],
  destination: Connection,
): Transport<Chunk> {
  let failure: Error | undefined;
  const tail = new WritableStream<Uint8Array>({
    async write(bytes) {
      const chunk = new Chunk(bytes, bytes.length ? [bytes.length] : [], false, (count, error) => {
        if (count > 0) failure ??= error;
      });
      await destination.sink.write(chunk);
      if (failure) throw failure;
    },
  });
  const [first, ...rest] = transforms as readonly ReadableWritablePair<Uint8Array, Uint8Array>[];
  const piped = rest.reduce((readable, next) => readable.pipeThrough(next), first!.readable)
    .pipeTo(tail).catch((error) => void (failure ??= error));

  const sink = new Sink(streamTarget(first!.writable, () => true));
  const closeHead = sink.retain();
  return {
    ...byteTransport(encoder, { sink, release: closeHead }),
    atEnd: "close",
    async flush() {
      do {
        await destination.sink.idle();
        await new Promise<void>((resolve) => nextTurn(resolve));
      } while (destination.sink.isBusy);
      if (failure) throw failure;
    },
    async close() {
      await closeHead().catch((error) => failure ??= error);
      await piped;
      await destination.release();
      if (failure) throw failure;
    },
  };
}
