/** The middle stage: from bytes to lines of text, or else to msgpack maps. */

import { decodeMsgpack } from "../internal/std.ts";
import { ByteBuffer } from "../outputs/formats/byte_buffer.ts";
import { fromPlain, type Struct } from "../record/value.ts";
import { contentsOf } from "./files/contents.ts";
import {
  DEEPEST_NESTING,
  type Input,
  LONGEST_RECORD,
  MOST_VALUES,
  type Source,
  TOO_LONG,
} from "./input.ts";

/** A line without its newline, a last line that had none, or a decoded map and its size. */
export type Frame =
  | string
  | { readonly unended: string }
  | { readonly pairs: Struct; readonly size: number };

/** Splits text into its lines. It may leave out those that cannot change the result of a search. */
export type Splitter = (text: string) => string[];

/** Some systems end a line with only a CR, and a crash can leave zeros between two lines. */
const OTHER_LINE_END = /\r\n?|\0{4,}/g;
/** In UTF-16, each ASCII character has a zero beside it. */
const UTF16_AS_UTF8 = /\0[^\0]\0[^\0]\0/;
/** The newline of UTF-8 and the byte before it are one of these in little-endian UTF-16. */
const UTF8_AS_UTF16 = /[\u0a01-\u0aff]$/;

const allLines: Splitter = (text) => text.includes("\n\n") ? text.split(/\n+/) : text.split("\n");

/** Decodes whole lines, so no character is ever split, and the decoder can take its fastest way. */
class LineFramer {
  readonly #input: Input;
  readonly #split: Splitter;
  readonly #decoder: TextDecoder;
  readonly #pending = new ByteBuffer();

  /** A byte-order mark at the `start` names the encoding, which is otherwise UTF-8. */
  constructor(start: Uint8Array, input: Input, split: Splitter) {
    const mark = start[0]! << 8 | start[1]!;
    const encoding = mark === 0xfffe ? "utf-16le" : mark === 0xfeff ? "utf-16be" : "utf-8";
    this.#input = input;
    this.#split = split;
    this.#decoder = new TextDecoder(encoding);
  }

  /** The lines that `chunk` completes. */
  push(chunk: Uint8Array): Frame[] {
    const pending = this.#pending;
    pending.append(chunk);
    const end = this.#endOfLines(pending.length - chunk.length);
    const lines = end > 0 ? this.#split(this.#decode(end).slice(0, -1)) : [];
    if (end > 0) pending.bytes.copyWithin(0, end, pending.length);
    pending.length -= end;
    if (pending.length > LONGEST_RECORD) this.#input.refuse(`a line ${TOO_LONG}`);
    return lines;
  }

  /** The lines in what is left at the end. */
  finish(): Frame[] {
    const lines = allLines(this.#decode(this.#pending.length));
    const unended = lines.pop()!;
    if (this.#decoder.encoding === "utf-16le" && UTF8_AS_UTF16.test(unended)) {
      this.#input.noteDamage("it starts in UTF-16, and ends in another encoding");
    }
    return unended ? [...lines, { unended }] : lines;
  }

  /** Where the last whole line of the pending bytes ends, or 0. No line ends before `from`. */
  #endOfLines(from: number): number {
    const { bytes, length } = this.#pending;
    const { encoding } = this.#decoder;
    const Units = encoding === "utf-8" ? Uint8Array : Uint16Array;
    const [width, shift] = [Units.BYTES_PER_ELEMENT, encoding === "utf-16be" ? 8 : 0];
    const all = new Units(bytes.buffer as ArrayBuffer, 0, Math.floor(length / width));
    // After `copytruncate`, a writer that does not append leaves any number of zeros.
    if (all.length >= 4 && !all.subarray(-4).some(Boolean)) return all.byteLength;
    const units = all.subarray(Math.floor(from / width));
    const count = units.lastIndexOf(0x0a << shift) + 1 || units.lastIndexOf(0x0d << shift) + 1;
    return count && units.byteOffset + count * width;
  }

  /** The text of the first `count` pending bytes, with a newline for each kind of line end. */
  #decode(count: number): string {
    const bytes = this.#pending.bytes.subarray(0, count);
    const { encoding } = this.#decoder;
    const text = this.#decoder.decode(bytes);
    const hasZeros = text.includes("\0");
    if (hasZeros && UTF16_AS_UTF8.test(text)) {
      this.#input.noteDamage("it has UTF-16 with no byte-order mark before it; save it as UTF-8");
    } else if (text.includes("\ufffd") && !this.#input.damage && !isValid(bytes, encoding)) {
      const name = encoding.toUpperCase();
      this.#input.noteDamage(`some of its text is not ${name}, and is shown as \ufffd`);
    }
    return hasZeros || text.includes("\r") ? text.replace(OTHER_LINE_END, "\n") : text;
  }
}

/** Whether `bytes` are text, if perhaps with the last character cut off. A log can have a true U+FFFD. */
function isValid(bytes: Uint8Array, encoding: string): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes, { stream: true });
    return true;
  } catch {
    return false;
  }
}

/** After this many bytes have been walked in vain, the search for whole records is given up. */
const MOST_WASTED = 4 * LONGEST_RECORD;

/** How far a msgpack record reaches, or must at least reach if it is `"unfinished"`. */
interface Extent {
  readonly state: "whole" | "unfinished" | "damaged" | "too deep" | "too many values" | "too long";
  readonly end: number;
}

/** Whether a map whose first key is ASCII starts at `at`, as no line of UTF-8 does. */
function startsRecord(bytes: Uint8Array, at: number): boolean {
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

/** Walks the msgpack record at `at`, since `@std` decodes one only when it is given just that one. */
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
    if (values > MOST_VALUES) return { state: "too many values", end: at };
    while (open.at(-1) === 0) open.pop();
  }
  return { state: at > bytes.length ? "unfinished" : "whole", end: at };
}

function tryDecode(bytes: Uint8Array): Struct | undefined {
  try {
    return fromPlain(decodeMsgpack(bytes), DEEPEST_NESTING) as Struct;
  } catch {
    return undefined;
  }
}

/** Decodes one msgpack record after another. After damage, it carries on at the next whole record. */
class MsgpackFramer {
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
      const pairs = state === "whole" && fits && tryDecode(bytes.subarray(at, end));
      if (state === "unfinished" && fits && !isLast) {
        this.#needed = size;
        break;
      }
      if (pairs) frames.push({ pairs, size });
      else if (!this.#mayGoPast(fits ? state : "too long", Math.min(size, bytes.length - at))) {
        break;
      }
      this.#isLost = !pairs;
      at = pairs ? end : at + 1;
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
    else if (state === "too long") input.refuse(`a msgpack record ${TOO_LONG}`);
    else if (state === "too many values") {
      const limit = MOST_VALUES.toLocaleString("en-US");
      input.refuse(`a msgpack record has more values than the limit of ${limit}`);
    } else if (state === "too deep") {
      input.refuse(`a msgpack record is nested deeper than the limit of ${DEEPEST_NESTING}`);
    } else if (state === "unfinished") input.noteDamage("a msgpack record is cut off");
    else input.noteDamage("it starts as msgpack, and some of it is damaged or is not msgpack");
    return !input.failure;
  }
}

/**
 * Gives the frames of each chunk together. A stream of single lines, such as `@std`'s, is ten times
 * as slow and has no limit on their length. The first bytes decide between text and msgpack.
 */
export async function* framesOf(
  { chunks, input }: Source,
  split: Splitter = allLines,
): AsyncGenerator<Frame[]> {
  let framer: LineFramer | MsgpackFramer | undefined;
  for await (const chunk of contentsOf(chunks, input)) {
    if (chunk.length === 0) {
      yield [];
      continue;
    }
    framer ??= startsRecord(chunk, 0)
      ? new MsgpackFramer(input)
      : new LineFramer(chunk, input, split);
    const frames = framer.push(chunk);
    if (frames.length > 0) yield frames;
    if (input.failure) return;
  }
  const frames = framer?.finish();
  if (frames?.length) yield frames;
}
