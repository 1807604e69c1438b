import type { Connection } from "../destinations/destination.ts";
import { encodeBatch, type Encoder } from "../formats/format.ts";
import type { Chunk } from "./chunk.ts";
import type { Transport } from "./transport.ts";

/**
 * Carries formatted batches to a destination. With `blocking`, no write is ever left in flight, so
 * that a log call can always catch up by writing synchronously.
 */
export function byteTransport(
  encoder: Encoder,
  { sink, release }: Connection,
  blocking = false,
): Transport<Chunk> {
  const { prompt, remote, writeSync } = sink.target;
  const force = (chunk: Chunk, patience: number): void => sink.force(chunk, patience);
  return {
    pack: (entries, settle) => encodeBatch(encoder, entries, settle, prompt),
    send(chunk) {
      if (blocking && !prompt) force(chunk, Infinity);
      return sink.write(chunk);
    },
    offer: prompt ? (chunk) => sink.offer(chunk) : undefined,
    force: writeSync && force,
    close: release,
    local: prompt,
    foreign: !prompt && !remote,
    atEnd: remote ? "flush" : undefined,
  };
}
