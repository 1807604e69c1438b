import { failure } from "../../internal/report.ts";
import type { Entry } from "../../record/entry.ts";
import { borrowBuffer, returnBuffer } from "../formats/byte_buffer.ts";
import type { Encoder } from "../formats/format.ts";
import { Chunk, type Settle } from "./chunk.ts";

/** How a pipeline formats. */
export interface Formatting {
  readonly encoder: Encoder;
  /**
   * Whether a chunk's bytes are valid only until it is done, which saves copying them. That suits
   * the operating system, but not a caller's writer, which may keep what it is given.
   */
  readonly lendsBytes: boolean;
}

/**
 * Turns entries into bytes. One that a format throws on fails alone, and at once. `onLeftOut` is told the
 * index of each entry that is not in the chunk, for that reason or because the format gave nothing.
 */
export function encode(
  entries: readonly Entry[],
  { encoder, lendsBytes }: Formatting,
  settle: Settle,
  onLeftOut?: (index: number, error?: Error) => void,
): Chunk {
  const out = borrowBuffer();
  const ends: number[] = new Array(entries.length);
  let count = 0;
  const errors: unknown[] = [];
  for (let index = 0; index < entries.length; index++) {
    const start = out.length;
    try {
      encoder.encode(entries[index]!, out);
      if (out.length > start) ends[count++] = out.length;
      else onLeftOut?.(index);
    } catch (error) {
      out.rewind(start);
      errors.push(error);
      onLeftOut?.(index, failure("format a record", error));
    }
  }
  if (count < ends.length) ends.length = count;

  const bytes = lendsBytes ? out.bytes.subarray(0, out.length) : out.copy(0);
  const isText = !encoder.binary && bytes.at(-1) === 0x0a;
  const chunk: Chunk = new Chunk(bytes, ends, isText, (settled, error) => {
    // After a failure, a write may still be in flight on another thread.
    if (lendsBytes && chunk.done && !error) returnBuffer(out);
    settle(settled, error);
  });
  if (!lendsBytes) returnBuffer(out);
  const empty = entries.length - count - errors.length;
  if (empty > 0) settle(empty);
  if (errors.length > 0) settle(errors.length, failure("format a record", errors[0]));
  return chunk;
}
