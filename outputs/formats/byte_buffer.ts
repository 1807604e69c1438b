import { unitAt } from "../../internal/text.ts";

const INITIAL_SIZE = 1024;
/** A buffer that one large batch grew past this is not kept. */
const KEPT_SIZE = 4 * 1024 * 1024;

/** Nine digits, a point, six more, and the byte that storing the last three runs over by. */
const LONGEST_NUMBER = 17;

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
let uses = 0;

/** The three digits of a number below 1000, the first in the lowest byte. */
function digitsOf(value: number): number {
  // In this range, 41/4096 is close enough to a hundredth and 103/1024 to a tenth.
  const hundreds = value * 41 >> 12;
  const rest = value - 100 * hundreds;
  const tens = rest * 103 >> 10;
  return 0x303030 | hundreds | tens << 8 | rest - 10 * tens << 16;
}

/** A growing buffer that formats write into. Whoever calls `reserve` may fill `bytes` directly. */
export class ByteBuffer {
  bytes: Uint8Array = new Uint8Array(INITIAL_SIZE);
  length = 0;
  /** Changes whenever earlier bytes may be gone, so that nothing is repeated from them. */
  use = 0;
  view: DataView = new DataView(this.bytes.buffer);

  /** Forgets what was written from `length` on. */
  rewind(length: number): void {
    this.length = length;
    this.use = ++uses;
  }

  /** Writes again what was written between two offsets. */
  repeat(start: number, end: number): void {
    if (end === start) return;
    this.reserve(end - start).copyWithin(this.length, start, end);
    this.length += end - start;
  }

  /** Makes room for `count` more bytes, and returns the array that has it. */
  reserve(count: number): Uint8Array {
    return this.length + count <= this.bytes.length ? this.bytes : this.#grow(count);
  }

  #grow(count: number): Uint8Array {
    const bytes = new Uint8Array(Math.max(2 * this.bytes.length, this.length + count));
    bytes.set(this.bytes.subarray(0, this.length));
    this.view = new DataView(bytes.buffer);
    return this.bytes = bytes;
  }

  byte(value: number): void {
    this.reserve(1)[this.length++] = value;
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length).set(bytes, this.length);
    this.length += bytes.length;
  }

  /** The bytes of each of `keys`, as `write` spells it. The buffer is left as it was. */
  spell(keys: readonly string[], write: (out: ByteBuffer, key: string) => void): Uint8Array[] {
    const start = this.length;
    return keys.map((key) => {
      write(this, key);
      const bytes = this.copy(start);
      this.length = start;
      return bytes;
    });
  }

  /** Writes text that is known to be ASCII. */
  ascii(text: string): void {
    const { length } = text;
    const bytes = this.reserve(length);
    const start = this.length;
    for (let index = 0; index < length; index++) bytes[start + index] = unitAt(text, index);
    this.length += length;
  }

  utf8(text: string): void {
    const room = this.reserve(3 * text.length).subarray(this.length);
    this.length += encoder.encodeInto(text, room).written;
  }

  /** Writes what `String(value)` gives. Counts and short decimals, the common cases, need no string. */
  number(value: number): void {
    if (!(value >= 0 && value < 1e9)) return this.ascii(String(value));
    const whole = value | 0;
    const millionths = whole === value ? 0 : Math.round(value * 1e6);
    // Within 15 digits, only one decimal reads back as a given number, so this one is the shortest.
    if (whole !== value && millionths / 1e6 !== value) return this.ascii(String(value));
    const bytes = this.reserve(LONGEST_NUMBER);
    if (whole >= 1e6) {
      this.#leadingDigits(whole / 1e6 | 0);
      this.#sixDigits(whole % 1e6);
    } else if (whole >= 1e3) {
      this.#leadingDigits(whole / 1e3 | 0);
      this.#threeDigits(whole % 1e3);
    } else this.#leadingDigits(whole);
    if (whole === value) return;

    bytes[this.length++] = 0x2e;
    this.#sixDigits(millionths - whole * 1e6 | 0);
    while (bytes[this.length - 1] === 0x30) this.length--;
  }

  #leadingDigits(value: number): void {
    const zeros = value < 10 ? 2 : value < 100 ? 1 : 0;
    this.view.setInt32(this.length, digitsOf(value) >> 8 * zeros, true);
    this.length += 3 - zeros;
  }

  #threeDigits(value: number): void {
    this.view.setInt32(this.length, digitsOf(value), true);
    this.length += 3;
  }

  #sixDigits(value: number): void {
    const high = value / 1e3 | 0;
    this.#threeDigits(high);
    this.#threeDigits(value - high * 1e3);
  }

  /** A copy of what was written from `start` on. */
  copy(start: number): Uint8Array {
    return this.bytes.slice(start, this.length);
  }
}

// Fresh memory costs more than formatting into it, so one buffer goes from batch to batch.
let reusable: ByteBuffer | undefined;

/** An empty buffer, which is the caller's alone until it gives it back. It need not do so. */
export function borrowBuffer(): ByteBuffer {
  const buffer = reusable ?? new ByteBuffer();
  reusable = undefined;
  buffer.rewind(0);
  return buffer;
}

/** Lets another use have a buffer. Nothing may read its bytes after this. */
export function returnBuffer(buffer: ByteBuffer): void {
  const size = buffer.bytes.length;
  if (size <= KEPT_SIZE && size > (reusable?.bytes.length ?? 0)) reusable = buffer;
}

/** The bytes that `write` makes. */
export function bytesFrom(write: (out: ByteBuffer) => void): Uint8Array {
  const out = borrowBuffer();
  write(out);
  const bytes = out.copy(0);
  returnBuffer(out);
  return bytes;
}

/** The text that `write` makes. */
export function textFrom(write: (out: ByteBuffer) => void): string {
  return decoder.decode(bytesFrom(write));
}
