/** Makes ids, and hashes them. */

import { processId } from "./runtime/host.ts";
import { dateNow, fillRandom } from "./runtime/unwatched.ts";

/** base32hex in lower case, whose order is that of the bytes. */
const ALPHABET = "0123456789abcdefghijklmnopqrstuv";

/** The last id's bytes: 4 of seconds, 3 of machine, 2 of process and 3 of counter. */
let state: Uint8Array | undefined;
const characters: number[] = new Array(20).fill(0);

/** The text of an id's twelve bytes. */
export function encodeId(bytes: Uint8Array): string {
  for (let index = 0, bit = 0; index < 20; index++, bit += 5) {
    const pair = bytes[bit >> 3]! << 8 | (bytes[(bit >> 3) + 1] ?? 0);
    characters[index] = ALPHABET.charCodeAt(pair >> 11 - (bit & 7) & 31);
  }
  return String.fromCharCode(...characters);
}

function firstState(): Uint8Array {
  // A random machine part needs no permission, and tells apart workers that share a process.
  const bytes = fillRandom(new Uint8Array(13));
  const pid = processId();
  if (pid !== undefined) bytes.set([pid >> 8, pid], 7);
  // Starting in the lower half keeps the counter from wrapping, and so the ids in order, for long.
  bytes[9]! &= 0x7f;
  bytes[12] = 0;
  return bytes;
}

/** A new [xid](https://github.com/rs/xid): 20 characters that sort by the time they were made. */
export function newId(): string {
  const bytes = state ??= firstState();
  const seconds = Math.floor(dateNow() / 1000);
  for (let index = 0; index < 4; index++) bytes[index] = seconds >>> 24 - 8 * index;
  for (let index = 11; index >= 9 && ++bytes[index]! === 256; index--);
  return encodeId(bytes);
}

/**
 * A 32-bit hash: FNV-1a, and then MurmurHash3's final mix, since consecutive ids differ little. Processes
 * of different versions must agree on it, so it never changes.
 */
export function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  hash = Math.imul(hash ^ hash >>> 16, 0x85ebca6b);
  hash = Math.imul(hash ^ hash >>> 13, 0xc2b2ae35);
  return (hash ^ hash >>> 16) >>> 0;
}
