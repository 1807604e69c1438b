/** Expands archives with `node:zlib`, no faster than their bytes are wanted. */

import { builtin } from "./host.ts";

type Zlib = import("node:zlib").Gunzip;
type Bytes = AsyncGenerator<Uint8Array>;

/** Damage in an archive can cost one chunk of what came before it. */
const OPTIONS = { chunkSize: 64 * 1024 };
/** A whole frame of zstd, which expands to one newline. */
const LAST_FRAME = [0x28, 0xb5, 0x2f, 0xfd, 0x20, 0x01, 0x09, 0x00, 0x00, 0x0a];

/** Expands one archive, or several that were joined. Each method throws if the bytes are damaged. */
export class Expander {
  readonly format: string;
  readonly #create: (options: typeof OPTIONS) => Zlib;
  #stream: Zlib | undefined;
  #failure: unknown;
  #wake = (): void => {};

  private constructor(format: string, create: (options: typeof OPTIONS) => Zlib) {
    this.format = format;
    this.#create = create;
  }

  /** Makes an expander, if the runtime has that format. */
  static for(format: string): Expander | undefined {
    const zlib = builtin("node:zlib");
    const create = { gzip: zlib?.createGunzip, zstd: zlib?.createZstdDecompress }[format];
    return create && new Expander(format, create);
  }

  /**
   * Gives what `bytes` expand to. A stream ends without an error at zeros between two archives, and
   * on Deno after a frame of zstd, so a new one takes the bytes that it has left.
   */
  async *write(bytes: Uint8Array): Bytes {
    while (bytes.length > 0) {
      const isFresh = !this.#stream;
      const start = isFresh ? bytes.findIndex((byte) => byte !== 0) : 0;
      if (start < 0) return;
      const stream = this.#stream ??= this.#open();
      const before = stream.bytesWritten;
      yield* this.#outputOf((done) => stream.write(bytes.subarray(start), done));
      const taken = stream.bytesWritten - before;
      if (isFresh && taken === 0) throw new Error("no archive starts here");
      bytes = bytes.subarray(start + taken);
      if (bytes.length > 0) this.close();
    }
  }

  /** Gives the last bytes, and throws if the archive is cut off. */
  async *end(): Bytes {
    // Deno ends a frame of zstd that is cut off without an error. Only a whole one lets another follow.
    if (this.format === "zstd") {
      const [last] = await Array.fromAsync(this.write(Uint8Array.from(LAST_FRAME)));
      if (last?.length !== 1 || last[0] !== 0x0a) throw new Error("unexpected end of file");
    } else if (this.#stream) yield* this.#outputOf((done) => this.#stream!.on("end", done).end());
  }

  close(): void {
    this.#stream?.destroy();
    this.#stream = undefined;
  }

  #open(): Zlib {
    return this.#create(OPTIONS).on("readable", () => this.#wake()).on("error", (error) => {
      this.#failure = error;
      this.#wake();
    });
  }

  /** What the stream makes until a step is done. Its own iterator would drop what it holds at an error. */
  async *#outputOf(step: (done: (error?: unknown) => void) => void): Bytes {
    let isDone = false;
    step((error) => {
      this.#failure ??= error;
      isDone = true;
      this.#wake();
    });
    for (;;) {
      const bytes = this.#stream!.read();
      if (bytes) yield bytes;
      else if (this.#failure) throw this.#failure;
      else if (isDone) return;
      else await new Promise<void>((resolve) => this.#wake = resolve);
    }
  }
}
