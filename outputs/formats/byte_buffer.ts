const INITIAL_SIZE = 1024;
/** A buffer that one large batch grew past this is not kept. */
const KEPT_SIZE = 4 * 1024 * 1024;

const POWERS_OF_TEN = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
let uses = 0;

/** A growing buffer that formats write into. Whoever calls `reserve` may fill `bytes` directly. */
export class ByteBuffer {
  bytes: Uint8Array = new Uint8Array(INITIAL_SIZE);
  length = 0;
  /** Changes whenever earlier bytes may be gone, so that nothing is repeated from them. */
  use = 0;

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
    return this.bytes = bytes;
  }

  byte(value: number): void {
    this.reserve(1)[this.length++] = value;
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length).set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Writes text that is known to be ASCII. */
  ascii(text: string): void {
    const bytes = this.reserve(text.length);
    const start = this.length;
    for (let index = 0; index < text.length; index++) bytes[start + index] = text.charCodeAt(index);
    this.length += text.length;
  }

  utf8(text: string): void {
    const room = this.reserve(3 * text.length).subarray(this.length);
    this.length += encoder.encodeInto(text, room).written;
  }

  /** Writes what `String(value)` gives. Counts and short decimals, the common cases, need no string. */
  number(value: number): void {
    if (!(value >= 0 && value < 1e9)) return this.ascii(String(value));
    const whole = value | 0;
    if (whole === value) return this.#digits(whole, 1);

    // Within 15 digits, only one decimal reads back as a given number, so this one is the shortest.
    const millionths = Math.round(value * 1e6);
    if (millionths / 1e6 !== value) return this.ascii(String(value));
    let fraction = millionths - whole * 1e6 | 0;
    let places = 6;
    for (; fraction % 10 === 0; places--) fraction = fraction / 10 | 0;
    this.#digits(whole, 1);
    this.byte(0x2e);
    this.#digits(fraction, places);
  }

  /** Writes a whole number with at least `count` digits. */
  #digits(value: number, count: number): void {
    while (value >= POWERS_OF_TEN[count]!) count++;
    const bytes = this.reserve(count);
    const start = this.length;
    for (let at = start + count - 1; at >= start; at--) {
      const rest = value / 10 | 0;
      bytes[at] = 0x30 + value - 10 * rest;
      value = rest;
    }
    this.length = start + count;
  }

  /** A copy of what was written from `start` on. */
  copy(start: number): Uint8Array {
    return this.bytes.slice(start, this.length);
  }
}

// Fresh memory costs more than formatting into it, so one buffer goes from batch to batch.
let spare: ByteBuffer | undefined;

/** An empty buffer, which is the caller's alone until it gives it back. It need not do so. */
export function borrowBuffer(): ByteBuffer {
  const buffer = spare ?? new ByteBuffer();
  spare = undefined;
  buffer.rewind(0);
  return buffer;
}

/** Lets another use have a buffer. Nothing may read its bytes after this. */
export function returnBuffer(buffer: ByteBuffer): void {
  const size = buffer.bytes.length;
  if (size <= KEPT_SIZE && size > (spare?.bytes.length ?? 0)) spare = buffer;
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
