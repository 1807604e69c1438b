/** The first stages: from bytes as they are stored to UTF-8 or msgpack. */

import { createExpander } from "../internal/runtime/expander.ts";
import { messageOf } from "../internal/text.ts";
import type { Input } from "./input.ts";

/** Bytes in order. An empty chunk says that a followed file has no more for now, and is passed on. */
export type Bytes = ReadableStream<Uint8Array>;

/** An archive is expanded in pieces of this size, which bounds what damage in one can cost. */
export const ARCHIVE_CHUNK_SIZE = 64 * 1024;
/** gzip cannot make this much of one piece, but zstd can. */
const MOST_AT_ONCE = 100e6;
/** A log shrinks 10 to 50 times, and the same line over and over about 300 times. */
const MOST_EXPANSION = 500;
/** A bomb passes this within one chunk, and so is refused before any time goes into it. */
const UNCHECKED_SIZE = 50e6;
const ARCHIVES: Record<string, string> = { "(\xb5/": "zstd", "\xfd7z": "xz", BZh: "bzip2" };

const archiveOf = (start: number[]): string | undefined =>
  ARCHIVES[String.fromCharCode(...start.slice(0, 3))];

/** Streams `chunks`, and gives the first three bytes or more, unless there are fewer. */
async function peek(chunks: AsyncIterable<Uint8Array>, input: Input): Promise<[number[], Bytes]> {
  const iterator = chunks[Symbol.asyncIterator]();
  const next = (): Promise<Uint8Array | undefined> =>
    iterator.next().then(
      ({ done, value }) => done ? undefined : value,
      (error) => void input.refuse(messageOf(error), error),
    );
  const start: number[] = [];
  const taken: Uint8Array[] = [];
  while (start.length < 3 && !start.includes(0x0a) && taken.at(-1)?.length !== 0) {
    const chunk = await next();
    if (!chunk) break;
    taken.push(chunk);
    start.push(...chunk.subarray(0, 3));
  }
  let isCanceled = false;
  const bytes = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const chunk = taken.shift() ?? await next();
      if (!isCanceled) chunk ? controller.enqueue(chunk) : controller.close();
    },
    // The source may be waiting for bytes that never come, so this does not wait for it.
    cancel: () => void (isCanceled = true, iterator.return?.().catch(() => {})),
  });
  return [start, bytes];
}

/** Each chunk of a stream, which is canceled when they are no longer wanted or `signal` aborts. */
export async function* chunksOf<Chunk>(
  stream: ReadableStream<Chunk>,
  signal?: AbortSignal,
): AsyncGenerator<Chunk> {
  const reader = stream.getReader();
  const cancel = (): void => void reader.cancel().catch(() => {});
  signal?.addEventListener("abort", cancel);
  try {
    for (let next; !(next = await reader.read()).done;) yield next.value;
  } finally {
    signal?.removeEventListener("abort", cancel);
    cancel();
  }
}

function expandStream(
  format: "gzip" | "zstd",
  input: Input,
): TransformStream<Uint8Array, Uint8Array> | undefined {
  const made: Uint8Array[] = [];
  let [taken, given, held] = [0, 0, 0];
  const isBomb = (): boolean =>
    (given > UNCHECKED_SIZE && given > MOST_EXPANSION * taken) || held > MOST_AT_ONCE;
  const expander = createExpander(format, (bytes) => {
    given += bytes.length;
    held += bytes.length;
    if (bytes.length > 0 && !isBomb()) made.push(bytes);
    return !isBomb();
  });

  /** Passes on what a step has made, and says whether the stream goes on. */
  async function pass(
    step: Promise<void>,
    controller: TransformStreamDefaultController,
  ): Promise<boolean> {
    const flaw = await step.catch(messageOf);
    const isOver = Boolean(flaw) || isBomb();
    if (isBomb()) {
      const advice = "if you trust it, unpack it first";
      input.refuse(`the archive expands over ${MOST_EXPANSION} times, as no log does; ${advice}`);
      made.length = Math.min(made.length, 1);
    } else if (flaw && format === "zstd" && given === 0) {
      // zstd can also refuse a whole archive that is sound, for its dictionary or its window.
      input.refuse(`it is compressed with zstd, which gives nothing of it (${flaw})`);
    } else if (flaw) input.noteDamage(`the archive is cut off or damaged (${flaw})`);
    for (const bytes of made.splice(0)) controller.enqueue(bytes);
    held = 0;
    if (isOver) controller.terminate();
    return !isOver;
  }

  return expander && new TransformStream({
    async transform(chunk, controller) {
      if (chunk.length === 0) return controller.enqueue(chunk);
      for (let at = 0; at < chunk.length; at += ARCHIVE_CHUNK_SIZE) {
        const part = chunk.subarray(at, at + ARCHIVE_CHUNK_SIZE);
        taken += part.length;
        if (!await pass(expander.write(part), controller)) return;
      }
    },
    flush: async (controller) => void await pass(expander.end(), controller),
  });
}

/** The kind of UTF-16 that text starts with: by its mark, or by the zero half of a character. */
function utf16Of([first, second]: number[]): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first! < 0x7f && first && second === 0)) {
    return "utf-16le";
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
}

function toUtf8Stream(encoding: string, input: Input): TransformStream<Uint8Array, Uint8Array> {
  const [decoder, encoder] = [new TextDecoder(encoding), new TextEncoder()];
  let end: number[] = [];
  return new TransformStream({
    transform(chunk, controller) {
      end = [...end, ...chunk.subarray(-2)].slice(-2);
      controller.enqueue(encoder.encode(decoder.decode(chunk, { stream: true })));
    },
    flush() {
      // A newline in UTF-16 has a zero beside it.
      if (end[0] && end[1] === 0x0a) {
        input.noteDamage("it starts in UTF-16, and ends in another encoding");
      }
    },
  });
}

/** The bytes of a file as they were before any compression. */
export async function expanded(
  chunks: AsyncIterable<Uint8Array>,
  input: Input,
): Promise<[start: number[], bytes: Bytes]> {
  const [start, bytes] = await peek(chunks, input);
  const format = start[0] === 0x1f && start[1] === 0x8b ? "gzip" : archiveOf(start);
  const stream = format === "gzip" || format === "zstd" ? expandStream(format, input) : undefined;
  return stream ? peek(chunksOf(bytes.pipeThrough(stream)), input) : [start, bytes];
}

/** What a file holds, whether or not it is compressed or in UTF-16. */
export async function contentsOf(chunks: AsyncIterable<Uint8Array>, input: Input): Promise<Bytes> {
  const [start, bytes] = await expanded(chunks, input);
  const packer = archiveOf(start);
  if (packer) {
    input.refuse(`it is compressed with ${packer}; unpack it into a pipe`);
    await bytes.cancel();
    return new ReadableStream({ start: (controller) => controller.close() });
  }
  const encoding = utf16Of(start);
  return encoding ? bytes.pipeThrough(toUtf8Stream(encoding, input)) : bytes;
}
