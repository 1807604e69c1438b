import { failure } from "../internal/report.ts";
import type { FileInfo, OpenFile } from "../internal/runtime/file_system.ts";
import { files } from "../internal/runtime/files.ts";
import { unless } from "../outputs/destinations/regular_file.ts";
import { ARCHIVE_CHUNK_SIZE, chunksOf, expanded } from "./contents.ts";
import { Input, type Source } from "./input.ts";
import { borrowChunk } from "./spare_chunks.ts";

/** A file is known by this many of its first bytes, whatever it is renamed or copied to. */
const HEAD_SIZE = 1024;
/** What a backup's name may end in. Those that cannot be read are listed too, so that this is said. */
export const ARCHIVE_ENDINGS: readonly string[] = [".gz", ".zst", ".xz", ".bz2"];

/** Whether `bytes` go on from `head`, or are the same. */
export function startsWith(bytes: Uint8Array, head: Uint8Array): boolean {
  let at = 0;
  while (at < head.length && bytes[at] === head[at]) at++;
  return at > 0 && at === head.length;
}

/** A file that is open for reading. It stays the same file when it is renamed or deleted. */
export class StoredFile {
  readonly path: string;
  /** These two are as they were when it was opened. */
  readonly info: FileInfo;
  readonly firstHead: Uint8Array;
  readonly #file: OpenFile;
  /** Settles after every read so far. A stream that was canceled may have left one under way. */
  #reading: Promise<unknown> | undefined;
  #isClosed = false;

  private constructor(path: string, file: OpenFile) {
    this.path = path;
    this.#file = file;
    this.info = file.stat();
    this.firstHead = this.info.kind === "file" ? this.head() : new Uint8Array();
  }

  /** Opens the file at `path`, if there is one. */
  static open(path: string): StoredFile | undefined {
    try {
      if (files.stat(path)?.kind === "folder") throw new Error("it is a folder; name a file in it");
      const file = unless(["ENOENT"], () => files.open(path, { read: true, wait: true }));
      return file && new StoredFile(path, file);
    } catch (error) {
      throw failure(`read "${path}"`, error);
    }
  }

  /** Opens a backup or else its archive, which is whole by the time that the backup is deleted. */
  static openBackup(path: string): StoredFile | undefined {
    for (const each of formsOf(path)) {
      const file = files.stat(each)?.kind === "file" ? StoredFile.open(each) : undefined;
      if (file) return file;
    }
  }

  input(): Input {
    return new Input(`"${this.path}"`, Math.floor(this.info.modified));
  }

  source(): Source {
    return { input: this.input(), chunks: this.chunks() };
  }

  /** Some of the bytes from `position` on, and none at the end. */
  async read(position: number): Promise<Uint8Array> {
    if (this.#isClosed) return new Uint8Array();
    // Often only the start of a file is wanted, or there is little more than at the last look.
    const isBulk = position > 0 && position < this.info.size;
    const bytes = isBulk ? borrowChunk() : new Uint8Array(ARCHIVE_CHUNK_SIZE);
    const read = (): Promise<number> =>
      this.#file.read(bytes, this.info.kind === "file" ? position : undefined);
    const reading = this.#reading?.then(read, read) ?? read();
    this.#reading = reading;
    return bytes.subarray(0, await reading);
  }

  /** The first bytes that are stored now. */
  head(): Uint8Array {
    const bytes = new Uint8Array(HEAD_SIZE);
    return bytes.subarray(0, this.#isClosed ? 0 : this.#file.readSync(bytes, 0));
  }

  size(): number {
    return this.#isClosed ? 0 : this.#file.stat().size;
  }

  async *chunks(): AsyncGenerator<Uint8Array> {
    for (let at = 0, chunk; (chunk = await this.read(at)).length > 0; at += chunk.length) {
      yield chunk;
    }
  }

  /** Its bytes as they were before it was compressed, from `start` on. */
  async *originalBytes(start = 0): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunksOf((await expanded(this.chunks(), this.input()))[1])) {
      if (start < chunk.length) yield chunk.subarray(Math.max(start, 0));
      start -= chunk.length;
    }
  }

  /** The first of those bytes. */
  async originalHead(): Promise<Uint8Array> {
    const head: number[] = [];
    for await (const chunk of this.originalBytes()) {
      if (head.push(...chunk.subarray(0, HEAD_SIZE - head.length)) === HEAD_SIZE) break;
    }
    return new Uint8Array(head);
  }

  /** Closes it, though never under a read. A pipe's read may not end, and is not waited for. */
  async close(): Promise<void> {
    if (this.#isClosed) return;
    this.#isClosed = true;
    const closed = Promise.allSettled([this.#reading]).then(() => this.#file.close());
    if (this.info.kind === "file") await closed;
  }
}

const formsOf = (
  path: string,
): string[] => [path, ...ARCHIVE_ENDINGS.map((ending) => path + ending)];

/** Describes a backup, or else its archive. */
export function statBackup(path: string): FileInfo | undefined {
  for (const each of formsOf(path)) {
    const info = files.stat(each);
    if (info) return info;
  }
}

/** The first bytes of a backup before it was compressed. */
export async function headOf(path: string): Promise<Uint8Array> {
  const file = StoredFile.openBackup(path);
  try {
    return await file?.originalHead() ?? new Uint8Array();
  } finally {
    await file?.close();
  }
}
