/** The middle stage: from bytes to lines of text and msgpack maps, in any mixture. */

import { borrowBuffer, returnBuffer } from "../outputs/formats/byte_buffer.ts";
import { decodeMsgpack } from "../support/std.ts";
import { DEEPEST_NESTING, type Input, LONGEST_RECORD } from "./input.ts";
import { extentOf, startsRecord } from "./msgpack_extent.ts";

/** A line without its newline, a last line that had none, or a decoded map and its size. */
export type Frame = string | { readonly unended: string } | {
  readonly map: object;
  readonly size: number;
};

const NEWLINE = 0x0a;
/** So many bytes tell the start of a map from that of a line. */
const LONGEST_MAP_START = 8;
const TOO_LONG = `is longer than the limit of ${LONGEST_RECORD / 2 ** 20} MiB`;
/** After this many bytes have been walked in vain, the search for whole records is given up. */
const MOST_WASTED = 4 * LONGEST_RECORD;

const decoder = /* @__PURE__ */ new TextDecoder();

class Framer {
  readonly #input: Input;
  readonly #needle: string | undefined;
  readonly #pending = borrowBuffer();
  /** How many bytes must be pending before the msgpack record that they start can be whole. */
  #needed = 0;
  /** Whether a damaged record has left it unknown where the next one starts. */
  #isLost = false;
  /** Whether any msgpack has been met, whole or damaged. */
  #hasMaps = false;
  #wasted = 0;

  constructor(input: Input, needle: string | undefined) {
    this.#input = input;
    this.#needle = needle;
  }

  /** The frames that `chunk` completes. */
  push(chunk: Uint8Array): Frame[] {
    const pending = this.#pending;
    const isInLine = pending.length > LONGEST_MAP_START && this.#needed === 0 && !this.#hasMaps;
    pending.append(chunk);
    // A long record is looked at once, and not again for each of its chunks.
    const cannotEnd = isInLine ? !chunk.includes(NEWLINE) : pending.length < this.#needed;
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
    if (this.#needle === undefined || text.includes(this.#needle)) {
      return [text.includes("\n\n") ? text.split(/\n+/) : text.split("\n"), end + 1];
    }
    // The last record is kept for its time, which the text after it takes.
    const json = text.lastIndexOf("\n{");
    return [text.slice((json < 0 ? text.lastIndexOf("\ntime=") : json) + 1).split("\n"), end + 1];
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
    const newline = bytes.indexOf(NEWLINE, at);
    const line = bytes.subarray(at, newline < 0 ? undefined : newline);
    if (line.length > LONGEST_RECORD) return this.#input.refuse(`a line ${TOO_LONG}`), at;
    // Among msgpack, what is not text is the remnant of a record.
    if (this.#hasMaps && !isUtf8(line)) return this.#lose(at, "damaged", line.length);
    if (newline < 0 && !isLast) return at;
    const text = decoder.decode(line);
    if (newline < 0) return frames.push({ unended: text }), bytes.length;
    if (text.includes("\ufffd") && !isUtf8(bytes.subarray(at, newline + 1))) {
      this.#input.noteDamage("some of its text is not UTF-8, and is shown as \ufffd");
    }
    frames.push(text);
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
    this.#wasted += walked;
    if (this.#wasted > MOST_WASTED) this.#input.refuse("too much of its msgpack is damaged");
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
 * on their length. Lines without the `needle` may be left out, which spares parsing them.
 */
export function frameStream(input: Input, needle?: string): TransformStream<Uint8Array, Frame[]> {
  const framer = new Framer(input, needle);
  return new TransformStream({
    transform(chunk, controller) {
      const frames = chunk.length > 0 ? framer.push(chunk) : [];
      if (frames.length > 0 || chunk.length === 0) controller.enqueue(frames);
      if (input.failure) controller.terminate();
    },
    flush(controller) {
      const frames = framer.finish();
      if (frames.length > 0) controller.enqueue(frames);
    },
  });
}
