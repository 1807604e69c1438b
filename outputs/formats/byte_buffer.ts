const INITIAL_SIZE = 16 * 1024;
/** A buffer that one large batch grew past this is not kept. */
const KEPT_SIZE = 4 * 1024 * 1024;

const encoder = new TextEncoder();

/** A growing buffer that formats write into. Whoever calls `reserve` may fill `bytes` directly. */
export class ByteBuffer {
  bytes: Uint8Array = new Uint8Array(INITIAL_SIZE);
  length = 0;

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

  number(value: number): void {
    // Small counts are the common case, and need no string.
    if ((value | 0) !== value || value < 0) return this.ascii(String(value));
    let digits = 1;
    for (let rest = value; rest >= 10; rest = rest / 10 | 0) digits++;
    const bytes = this.reserve(digits);
    const start = this.length;
    for (let at = start + digits - 1, rest = value | 0; at >= start; at--, rest = rest / 10 | 0) {
      bytes[at] = 0x30 + rest % 10;
    }
    this.length += digits;
  }

  /** A copy of what was written from `start` on. */
  copy(start: number): Uint8Array {
    return this.bytes.slice(start, this.length);
  }

  /** Removes and returns what was written from `start` on. */
  take(start: number): Uint8Array {
    const taken = this.copy(start);
    this.length = start;
    if (start === 0 && this.bytes.length > KEPT_SIZE) this.bytes = new Uint8Array(INITIAL_SIZE);
    return taken;
  }
}

let shared: ByteBuffer | undefined;

/** The buffer that all formatting shares. Each use takes back what it wrote, so uses can nest. */
export function scratch(): ByteBuffer {
  return shared ??= new ByteBuffer();
}

/** The bytes that `write` makes. */
export function bytesFrom(write: (out: ByteBuffer) => void): Uint8Array {
  const out = scratch();
  const start = out.length;
  try {
    write(out);
    return out.take(start);
  } finally {
    out.length = start;
  }
}

/** The text that `write` makes. */
export function textFrom(write: (out: ByteBuffer) => void): string {
  return new TextDecoder("utf-8", { ignoreBOM: true }).decode(bytesFrom(write));
}
