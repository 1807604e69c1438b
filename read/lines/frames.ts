/** The middle stage: from bytes to lines of text, or else to msgpack maps. */

import { ByteBuffer } from "../../outputs/formats/byte_buffer.ts";
import { contentsOf } from "../files/contents.ts";
import { type Input, LONGEST_RECORD, type Source, TOO_LONG } from "../input.ts";
import { MsgpackFramer, startsRecord } from "../msgpack_framer.ts";

/** A line without its newline, a last line that had none, or a decoded map and its size. */
export type Frame =
  | string
  | { readonly unended: string }
  | { readonly map: object; readonly size: number };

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
