import { builtin } from "./host.ts";

type Gunzip = import("node:zlib").Gunzip;

/** Expands an archive. Each method rejects if the bytes are damaged. */
export interface Expander {
  write(bytes: Uint8Array): Promise<void>;
  /** Resolves once all has been given out. */
  end(): Promise<void>;
}

/** Takes expanded bytes, and says whether it wants more. */
type Emit = (bytes: Uint8Array) => boolean;

const OPTIONS = { chunkSize: 64 * 1024 };
/** A whole frame of zstd, which expands to one newline. */
const LAST_FRAME = [0x28, 0xb5, 0x2f, 0xfd, 0x20, 0x01, 0x09, 0x00, 0x00, 0x0a];

/**
 * Makes an {@linkcode Expander}, if the runtime has that format. It uses zlib where there is one: Deno's
 * `DecompressionStream` refuses archives that were joined, as those of two runs into one file are.
 */
export function createExpander(format: "gzip" | "zstd", emit: Emit): Expander | undefined {
  const zlib = builtin("node:zlib");
  if (format === "gzip") {
    return zlib ? joined(() => zlib.createGunzip(OPTIONS), emit) : webGunzip(emit);
  }
  if (!zlib?.createZstdDecompress) return undefined;
  // Deno ends a frame that is cut off without an error. Only after a whole frame can another be read.
  let last: number[] | undefined;
  const frames = joined(
    () => zlib.createZstdDecompress(OPTIONS),
    (bytes) => last ? last.push(...bytes.subarray(0, 2)) < 2 : emit(bytes),
  );
  return {
    write: frames.write,
    async end() {
      last = [];
      await frames.write(Uint8Array.from(LAST_FRAME)).then(frames.end).catch(() => last = []);
      if (last.join() !== "10") throw new Error("unexpected end of file");
    },
  };
}

/** Expands one archive after another, with any zeros between them. zlib stops at a zero. */
function joined(open: () => Gunzip, emit: Emit): Expander {
  let stream: Gunzip | undefined;
  let fail: (error: unknown) => void = () => {};
  let failure: unknown;
  const step = (start: (done: () => void) => void): Promise<void> =>
    new Promise((resolve, reject) => {
      fail = reject;
      if (failure) reject(failure);
      else if (stream!.readableEnded) resolve();
      else start(resolve);
    });

  async function end(): Promise<void> {
    if (stream) await step((done) => stream!.on("end", done).end()).finally(() => stream!.close());
    stream = undefined;
  }

  async function write(bytes: Uint8Array): Promise<void> {
    while (bytes.length > 0) {
      const isFresh = !stream;
      if (isFresh) {
        const start = bytes.findIndex((byte) => byte !== 0);
        if (start < 0) return;
        bytes = bytes.subarray(start);
      }
      const current = stream ??= open()
        .on("data", (made) => emit(made) || stream!.destroy(new Error("it was given up")))
        .on("error", (error) => fail(failure = error));
      const before = current.bytesWritten;
      await step((done) => current.write(bytes, done));
      const taken = current.bytesWritten - before;
      if (isFresh && taken === 0) throw new Error("no archive starts here");
      if ((bytes = bytes.subarray(taken)).length > 0) await end();
    }
  }

  return { write, end };
}

function webGunzip(emit: Emit): Expander {
  const { readable, writable } = new DecompressionStream("gzip");
  const writer = writable.getWriter();
  const piped = readable.pipeTo(new WritableStream({ write: (bytes) => void emit(bytes) }));
  piped.catch(() => {}); // The writer fails too.
  return {
    write: (bytes) => writer.write(bytes as Uint8Array<ArrayBuffer>),
    end: () => writer.close().then(() => piped),
  };
}
