/**
 * The memory of a chunk that has been read is used again for a later one. Otherwise a long search
 * allocates as much as the log holds, and the engine frees it only now and then.
 */

/** No stage is given more than this at once. */
export const CHUNK_SIZE = 256 * 1024;
const MOST_SPARE = 4;

const lent = new WeakSet<ArrayBufferLike>();
const spare: ArrayBufferLike[] = [];

/** Memory to read a chunk into. It need not be given back. */
export function borrowChunk(): Uint8Array {
  const memory = spare.pop() ?? new ArrayBuffer(CHUNK_SIZE);
  lent.add(memory);
  return new Uint8Array(memory);
}

/** Gives back the memory of `chunk`, if it was borrowed. Nothing may read its bytes after this. */
export function returnChunk({ buffer }: Uint8Array): void {
  if (lent.delete(buffer) && spare.length < MOST_SPARE) spare.push(buffer);
}
