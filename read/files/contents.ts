/** The first stage: from bytes as they are stored to the bytes that were written. */

import { Expander } from "../../internal/runtime/expander.ts";
import { messageOf } from "../../internal/text.ts";
import type { Chunks, Input } from "../input.ts";

/** So many bytes are enough to tell an archive, a byte-order mark and msgpack. */
const START_SIZE = 8;
/** Each kind of archive, with its first bytes. */
const ARCHIVES = [
  ["gzip", [0x1f, 0x8b]],
  ["zstd", [0x28, 0xb5, 0x2f]],
  ["xz", [0xfd, 0x37, 0x7a]],
  ["bzip2", [0x42, 0x5a, 0x68]],
] as const;
/** A log shrinks 10 to 50 times, and the same line over and over about 300 times. */
const MOST_EXPANSION = 500;
/** Any archive may expand to this size. */
const UNCHECKED_SIZE = 50e6;

/** Whether `bytes` go on from `head`, or are the same. */
export function startsWith(bytes: Uint8Array, head: ArrayLike<number>): boolean {
  let at = 0;
  while (at < head.length && bytes[at] === head[at]) at++;
  return at > 0 && at === head.length;
}

/** Joins the first chunks until they tell what they start. If the source fails, its bytes end there. */
async function* withWholeStart(chunks: Chunks, input: Input): AsyncGenerator<Uint8Array, void> {
  let start: number[] | undefined = [];
  try {
    for await (const chunk of chunks) {
      const isShort = start && start.length + chunk.length < START_SIZE;
      // A short line must not wait for the next one, which may never come.
      if (isShort && chunk.length > 0 && !chunk.includes(0x0a)) {
        start!.push(...chunk);
        continue;
      }
      yield start?.length ? Uint8Array.from([...start, ...chunk]) : chunk;
      if (start?.length && chunk.length === 0) yield chunk;
      if (start?.length || chunk.length > 0) start = undefined;
    }
  } catch (error) {
    input.refuse(messageOf(error), error);
  }
  if (start?.length) yield Uint8Array.from(start);
}

function* piecesOf(bytes: Uint8Array, size: number): Generator<Uint8Array> {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** What an archive expands to, up to any damage or the cap on its size. */
async function* expand(expander: Expander, chunks: Chunks, input: Input): Chunks {
  let [taken, given] = [0, 0];
  try {
    for await (const chunk of chunks) {
      if (chunk.length === 0) yield chunk;
      taken += chunk.length;
      for await (const bytes of expander.write(chunk)) {
        given += bytes.length;
        if (given > Math.max(UNCHECKED_SIZE, MOST_EXPANSION * taken)) {
          const reason = `the archive expands over ${MOST_EXPANSION} times, as no log does`;
          return input.refuse(`${reason}; if you trust it, unpack it first`);
        }
        yield* piecesOf(bytes, input.chunkSize);
      }
    }
    for await (const bytes of expander.end()) yield* piecesOf(bytes, input.chunkSize);
  } catch (error) {
    const flaw = messageOf(error);
    // zstd can also refuse a whole archive that is sound, for its dictionary or its window.
    if (expander.format === "zstd" && given === 0) {
      input.refuse(`it is compressed with zstd, which gives nothing of it (${flaw})`);
    } else input.noteDamage(`the archive is cut off or damaged (${flaw})`);
  } finally {
    expander.close();
  }
}

/** The bytes of a file as they were before any compression. The first of them come in one chunk. */
export async function* contentsOf(chunks: Chunks, input: Input): Chunks {
  const rest = withWholeStart(chunks, input);
  try {
    const { value: first } = await rest.next();
    if (!first) return;
    const stored = async function* (): Chunks {
      yield first;
      yield* rest;
    }();
    const [format] = ARCHIVES.find(([, start]) => startsWith(first, start)) ?? [];
    const expander = format && Expander.for(format);
    if (expander) yield* withWholeStart(expand(expander, stored, input), input);
    else if (format) input.refuse(`it is compressed with ${format}; unpack it into a pipe`);
    else yield* stored;
  } finally {
    await rest.return();
  }
}
