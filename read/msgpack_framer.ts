/** Finds where each msgpack record ends. `@std` decodes one only when it is given just that one. */

import { decodeMsgpack } from "../internal/std.ts";
import { ByteBuffer } from "../outputs/formats/byte_buffer.ts";
import { DEEPEST_NESTING, type Input, LONGEST_RECORD, MOST_VALUES, TOO_LONG } from "./input.ts";
import type { Frame } from "./lines/frames.ts";

/** After this many bytes have been walked in vain, the search for whole records is given up. */
const MOST_WASTED = 4 * LONGEST_RECORD;

/** How far a record reaches, or must at least reach if it is `"unfinished"`. */
interface Extent {
  readonly state: "whole" | "unfinished" | "damaged" | "too deep" | "too large";
  readonly end: number;
}

/** Whether a map whose first key is ASCII starts at `at`, as no line of UTF-8 does. */
export function startsRecord(bytes: Uint8Array, at: number): boolean {
  const type = bytes[at]!;
  const keyAt = type > 0x80 && type <= 0x8f ? 1 : type === 0xde ? 3 : type === 0xdf ? 5 : 0;
  if (keyAt === 0 || (keyAt > 1 && bytes[at + 1]! >= 0x80)) return false;
  const key = bytes[at + keyAt];
  const letter = bytes[at + keyAt + (key === 0xd9 ? 2 : 1)] ?? 0x61;
  const isText = key === undefined || (key > 0xa0 && key <= 0xbf) || key === 0xd9;
  return isText && letter > 0x22 && letter < 0x7f;
}

/** By type, from 0xc0 on: the bytes that follow it, which for text and collections are a length. */
// deno-fmt-ignore
const FOLLOWING = [
  0, NaN, 0, 0, 1, 2, 4, NaN, NaN, NaN, 4, 8, 1, 2, 4, 8,
  1, 2, 4, 8, NaN, NaN, NaN, NaN, NaN, 1, 2, 4, 2, 4, 2, 4,
];

/** Walks the record at `at`, with no recursion and without making anything. */
function extentOf(bytes: Uint8Array, at: number): Extent {
  if (!startsRecord(bytes, at)) return { state: "damaged", end: at };
  /** How many values each collection that is open has yet to give. */
  const open = [1];
  let left = 1;
  let values = 1;
  while (left > 0) {
    if (at + left > bytes.length) return { state: "unfinished", end: at + left };
    const type = bytes[at++]!;
    const following = type >= 0xc0 && type < 0xe0 ? FOLLOWING[type - 0xc0]! : 0;
    if (Number.isNaN(following)) return { state: "damaged", end: at };
    if (at + following > bytes.length) return { state: "unfinished", end: at + following };
    let length = following > 0 ? 0 : type & (type >= 0xa0 ? 0x1f : 0x0f);
    for (const end = at + following; at < end;) length = length * 256 + bytes[at++]!;

    left--;
    open[open.length - 1]!--;
    const isText = (type >= 0xa0 && type <= 0xbf) || (type >= 0xd9 && type <= 0xdb);
    if (isText) at += length;
    else if (type >= 0xc4 && type <= 0xc6) {
      at += length;
      values += length; // Bytes become a list of numbers.
    } else if ((type >= 0x80 && type <= 0x9f) || (type >= 0xdc && type <= 0xdf)) {
      const count = type <= 0x8f || type >= 0xde ? 2 * length : length;
      if (open.push(count) > DEEPEST_NESTING) return { state: "too deep", end: at };
      values += count;
      left += count;
    }
    if (values > MOST_VALUES) return { state: "too large", end: at };
    while (open.at(-1) === 0) open.pop();
  }
  return { state: at > bytes.length ? "unfinished" : "whole", end: at };
}

function tryDecode(bytes: Uint8Array): object | undefined {
  try {
    return decodeMsgpack(bytes) as object;
  } catch {
    return undefined;
  }
}

/** Decodes one record after another. After damage, it carries on at the next whole record. */
export class MsgpackFramer {
  readonly #input: Input;
  readonly #pending = new ByteBuffer();
  /** How many bytes must be pending before the record that they start can be whole. */
  #needed = 0;
  /** Whether damage has left it unknown where the next record starts. */
  #isLost = false;
  #bytesWalkedInVain = 0;

  constructor(input: Input) {
    this.#input = input;
  }

  /** The records that `chunk` completes. */
  push(chunk: Uint8Array): Frame[] {
    this.#pending.append(chunk);
    // A long record is looked at once, and not again for each of its chunks.
    return this.#pending.length < this.#needed ? [] : this.#take(false);
  }

  /** The records in what is left at the end. */
  finish(): Frame[] {
    return this.#take(true);
  }

  #take(isLast: boolean): Frame[] {
    const bytes = this.#pending.bytes.subarray(0, this.#pending.length);
    const frames: Frame[] = [];
    let at = this.#needed = 0;
    while (at < bytes.length) {
      const { state, end } = extentOf(bytes, at);
      const size = end - at;
      const fits = size <= LONGEST_RECORD;
      const map = state === "whole" && fits && tryDecode(bytes.subarray(at, end));
      if (state === "unfinished" && fits && !isLast) {
        this.#needed = size;
        break;
      }
      if (map) frames.push({ map, size });
      else if (!this.#mayGoPast(fits ? state : "too large", Math.min(size, bytes.length - at))) {
        break;
      }
      this.#isLost = !map;
      at = map ? end : at + 1;
    }
    bytes.copyWithin(0, at);
    this.#pending.length -= at;
    return frames;
  }

  /** Says what is wrong with some bytes, of which `walked` were looked at, and whether to read on. */
  #mayGoPast(state: Extent["state"], walked: number): boolean {
    const input = this.#input;
    this.#bytesWalkedInVain += walked;
    if (this.#bytesWalkedInVain > MOST_WASTED) input.refuse("too much of its msgpack is damaged");
    // While it is lost, whatever is wrong is only more of the same damage.
    else if (this.#isLost) return true;
    else if (state === "too large") input.refuse(`a msgpack record ${TOO_LONG}`);
    else if (state === "too deep") {
      input.refuse(`a msgpack record is nested deeper than the limit of ${DEEPEST_NESTING}`);
    } else if (state === "unfinished") input.noteDamage("a msgpack record is cut off");
    else input.noteDamage("it starts as msgpack, and some of it is damaged or is not msgpack");
    return !input.failure;
  }
}
