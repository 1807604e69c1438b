/** The middle stage: from bytes to lines of text and msgpack maps, in any mixture. */

import { decodeMsgpack } from "../internal/std.ts";
import { borrowBuffer, returnBuffer } from "../outputs/formats/byte_buffer.ts";
import { DEEPEST_NESTING, type Input, LONGEST_RECORD, TOO_LONG } from "./input.ts";
import { extentOf, startsRecord } from "./msgpack_extent.ts";
import { returnChunk } from "./spare_chunks.ts";

/** A line without its newline, a last line that had none, or a decoded map and its size. */
export type Frame = string | { readonly unended: string } | {
  readonly map: object;
  readonly size: number;
};

/** Splits text into its lines. It may leave out those that cannot change the result of a search. */
export type Splitter = (text: string) => string[];

const [NEWLINE, RETURN] = [0x0a, 0x0d];
/** So many bytes tell the start of a map from that of a line. */
const LONGEST_MAP_START = 8;
/** Some systems end a line with only a CR, and a crash can leave zeros between two lines. */
const OTHER_LINE_END = /\r\n?|\0{4,}/g;
/** After this many bytes have been walked in vain, the search for whole records is given up. */
const MOST_WASTED = 4 * LONGEST_RECORD;

const decoder = new TextDecoder();

const allLines: Splitter = (text) => text.includes("\n\n") ? text.split(/\n+/) : text.split("\n");

function withNewlines(text: string): string {
  return text.includes("\r") || text.includes("\0") ? text.replace(OTHER_LINE_END, "\n") : text;
}

const isZeros = (chunk: Uint8Array): boolean =>
  chunk.length >= 16 && chunk.every((byte) => byte === 0);

class Framer {
  readonly #input: Input;
  readonly #split: Splitter;
  readonly #pending = borrowBuffer();
  /** How many bytes must be pending before the msgpack record that they start can be whole. */
  #needed = 0;
  /** Whether a damaged record has left it unknown where the next one starts. */
  #isLost = false;
  /** Whether any msgpack has been met, whole or damaged. */
  #hasMaps = false;
  #bytesScannedInVain = 0;

  constructor(input: Input, split: Splitter) {
    this.#input = input;
    this.#split = split;
  }

  /** The frames that `chunk` completes. */
  push(chunk: Uint8Array): Frame[] {
    const pending = this.#pending;
    // After `copytruncate`, a writer that does not append leaves any number of zeros.
    if (this.#needed === 0 && isZeros(chunk)) chunk = Uint8Array.of(NEWLINE);
    const isInLine = pending.length > LONGEST_MAP_START && this.#needed === 0 && !this.#hasMaps;
    pending.append(chunk);
    // A long record is looked at once, and not again for each of its chunks.
    const cannotEnd = isInLine
      ? !chunk.includes(NEWLINE) && !chunk.includes(RETURN)
      : pending.length < this.#needed;
    if (cannotEnd && pending.length <= LONGEST_RECORD) return [];

    const bytes = pending.bytes.subarray(0, pending.length);
    const [frames, used] = this.#splitText(bytes);
    const end = this.#splitEach(bytes, used, frames, false);
    pending.bytes.copyWithin(0, end, pending.length);
    pending.length -= end;
    return frames;
  }

  /** The frames in what is left at the end. */
  finish(): Frame[] {
    const frames: Frame[] = [];
    this.#splitEach(this.#pending.bytes.subarray(0, this.#pending.length), 0, frames, true);
    returnBuffer(this.#pending);
    return frames;
  }

  /** Splits all whole lines at once, if they are UTF-8. It gives the bytes that they took. */
  #splitText(bytes: Uint8Array): [Frame[], number] {
    const end = bytes.lastIndexOf(NEWLINE);
    if (end < 0 || end > LONGEST_RECORD || this.#isLost || this.#needed > 0) return [[], 0];
    const text = decoder.decode(bytes.subarray(0, end));
    if (text.includes("\ufffd")) return [[], 0];
    return [this.#split(withNewlines(text)), end + 1];
  }

  /** Adds the frames from `at` on, one by one, and returns where the first unfinished one starts. */
  #splitEach(bytes: Uint8Array, at: number, frames: Frame[], isLast: boolean): number {
    this.#needed = 0;
    while (at < bytes.length && !this.#input.failure) {
      let end = at + 1;
      if (startsRecord(bytes, at)) end = this.#takeMap(bytes, at, frames, isLast);
      else if (!this.#isLost) end = this.#takeLine(bytes, at, frames, isLast);
      else if (bytes[at] === NEWLINE) this.#isLost = false;
      if (end === at) break;
      at = end;
    }
    return at;
  }

  /** This and `#takeMap` return where the next frame starts, which is `at` if more bytes are needed. */
  #takeLine(bytes: Uint8Array, at: number, frames: Frame[], isLast: boolean): number {
    let newline = bytes.indexOf(NEWLINE, at);
    if (newline < 0 && !this.#hasMaps && bytes.includes(RETURN, at)) {
      newline = bytes.lastIndexOf(RETURN);
    }
    const line = bytes.subarray(at, newline < 0 ? undefined : newline);
    if (line.length > LONGEST_RECORD) return this.#input.refuse(`a line ${TOO_LONG}`), at;
    // Among msgpack, what is not text is the remnant of a record.
    if (this.#hasMaps && !isUtf8(line)) return this.#lose(at, "damaged", line.length);
    if (newline < 0 && !isLast) return at;
    const text = decoder.decode(line);
    const lines = allLines(withNewlines(text));
    const unended = newline < 0 ? lines.pop() : undefined;
    for (const each of lines) frames.push(each);
    if (unended !== undefined) return frames.push({ unended }), bytes.length;
    // The next stage knows the mark of UTF-16.
    if (/^(?!\ufffd\ufffd.\0).*\ufffd/s.test(text) && !isUtf8(bytes.subarray(at, newline + 1))) {
      this.#input.noteDamage("some of its text is not UTF-8, and is shown as \ufffd");
    }
    return newline + 1;
  }

  #takeMap(bytes: Uint8Array, at: number, frames: Frame[], isLast: boolean): number {
    const input = this.#input;
    const { state, end } = extentOf(bytes, at);
    const size = end - at;
    const map = state === "whole" && size <= LONGEST_RECORD && tryDecode(bytes.subarray(at, end));
    if (map) {
      this.#isLost = false;
      this.#hasMaps = true;
      return frames.push({ map, size }), end;
    }
    if (state === "unfinished" && size <= LONGEST_RECORD && !isLast) return this.#needed = size, at;

    const flaw = state === "too deep"
      ? `is nested deeper than the limit of ${DEEPEST_NESTING}`
      : state === "too many values" || size > LONGEST_RECORD
      ? TOO_LONG
      : undefined;
    // While it is lost, such a record is only more of the damage.
    if (flaw && !this.#isLost) return input.refuse(`a msgpack record ${flaw}`), at;
    const walked = Math.min(size, bytes.length - at);
    return this.#lose(at, state === "unfinished" ? "cut off" : "damaged", walked);
  }

  #lose(at: number, state: string, walked: number): number {
    this.#input.noteDamage(`a msgpack record is ${state}`);
    this.#isLost = this.#hasMaps = true;
    this.#bytesScannedInVain += walked;
    if (this.#bytesScannedInVain > MOST_WASTED) {
      this.#input.refuse("too much of its msgpack is damaged");
    }
    return at + 1;
  }
}

/** Whether `bytes` are UTF-8, if perhaps with the last character unfinished. */
function isUtf8(bytes: Uint8Array): boolean {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes, { stream: true }), true;
  } catch {
    return false;
  }
}

function tryDecode(bytes: Uint8Array): object | undefined {
  try {
    return decodeMsgpack(bytes) as object;
  } catch {
    return undefined;
  }
}

/**
 * Gives the frames of each chunk together: a stream of single lines, such as `@std`'s, has no limit
 * on their length.
 */
export function frameStream(
  input: Input,
  split: Splitter = allLines,
): TransformStream<Uint8Array, Frame[]> {
  const framer = new Framer(input, split);
  return new TransformStream({
    transform(chunk, controller) {
      const frames = chunk.length > 0 ? framer.push(chunk) : [];
      if (frames.length > 0 || chunk.length === 0) controller.enqueue(frames);
      returnChunk(chunk);
      if (input.failure) controller.terminate();
    },
    flush(controller) {
      const frames = framer.finish();
      if (frames.length > 0) controller.enqueue(frames);
    },
  });
}
