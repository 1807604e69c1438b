/** Reads an open file: a backup to its end, or the file that is being written for as long as it is that. */

import { failure } from "../../internal/report.ts";
import type { FileInfo, OpenFile } from "../../internal/runtime/file_system.ts";
import { files, isSameFile } from "../../internal/runtime/files.ts";
import { now, within } from "../../internal/runtime/timers.ts";
import { unless } from "../../outputs/destinations/regular_file.ts";
import { CHUNK_SIZE, type Chunks, FIRST_CHUNK_SIZE, Input, type Source } from "../input.ts";
import { contentsOf, startsWith } from "./contents.ts";

/** A file is known by this many of its first bytes, whatever it is renamed or copied to. */
const HEAD_SIZE = 1024;
/** What a backup's name may end in. Those that cannot be read are listed too, so that this is said. */
export const ARCHIVE_ENDINGS: readonly string[] = [".gz", ".zst", ".xz", ".bz2"];

/** The paths that a backup can have: its own, and those of its archives. */
export function formsOf(path: string): string[] {
  return [path, ...ARCHIVE_ENDINGS.map((ending) => path + ending)];
}

/** A file that is open for reading. It stays the same file when it is renamed or deleted. */
export class StoredFile {
  readonly path: string;
  /** These two are as they were when it was opened. */
  readonly info: FileInfo;
  readonly firstHead: Uint8Array;
  readonly #file: OpenFile;
  readonly #chunkSize: number;
  /** Reads fill two buffers in turn, since fresh memory would cost Deno as much as searching it. */
  readonly #buffers: (Uint8Array | undefined)[] = [undefined, undefined];
  /** Settles after every read so far. A reading that was given up may have left one under way. */
  #reading: Promise<unknown> | undefined;
  #isClosed = false;

  private constructor(path: string, file: OpenFile, chunkSize: number) {
    this.path = path;
    this.#file = file;
    this.#chunkSize = chunkSize;
    this.info = file.stat();
    this.firstHead = this.info.kind === "file" ? this.head() : new Uint8Array();
  }

  /** Opens the file at `path`, if there is one. */
  static open(path: string, chunkSize: number = CHUNK_SIZE): StoredFile | undefined {
    try {
      if (files.stat(path)?.kind === "folder") throw new Error("it is a folder; name a file in it");
      const file = unless(["ENOENT"], () => files.open(path, { read: true, wait: true }));
      return file && new StoredFile(path, file, chunkSize);
    } catch (error) {
      throw failure(`read "${path}"`, error);
    }
  }

  /** Opens a backup or else its archive, which is whole by the time that the backup is deleted. */
  static openBackup(path: string, chunkSize: number): StoredFile | undefined {
    for (const each of formsOf(path)) {
      const file = files.stat(each)?.kind === "file" ? StoredFile.open(each, chunkSize) : undefined;
      if (file) return file;
    }
  }

  input(): Input {
    return new Input(`"${this.path}"`, Math.floor(this.info.modified), this.#chunkSize);
  }

  /** A backup as something to read. */
  source(rotatedAt: number): Source {
    return { input: this.input(), chunks: this.chunks(), rotatedAt };
  }

  /** Some of the bytes from `position` on, and none at the end. They last until the second read from now. */
  async read(position: number): Promise<Uint8Array> {
    if (this.#isClosed) return new Uint8Array();
    const buffer = this.#buffers.reverse()[0] ??= new Uint8Array(this.#chunkSize);
    const bytes = position > 0 ? buffer : buffer.subarray(0, FIRST_CHUNK_SIZE);
    const read = (): Promise<number> =>
      this.#file.read(bytes, this.info.kind === "file" ? position : undefined);
    const reading = this.#reading?.then(read, read) ?? read();
    this.#reading = reading;
    return bytes.subarray(0, await reading);
  }

  /** The first bytes that are stored now. On Deno, this would misplace a read that is under way. */
  head(): Uint8Array {
    const bytes = new Uint8Array(HEAD_SIZE);
    return bytes.subarray(0, this.#isClosed ? 0 : this.#file.readSync(bytes, 0));
  }

  size(): number {
    return this.#isClosed ? 0 : this.#file.stat().size;
  }

  /** Whether it is known to have been neither moved nor emptied since it was opened. */
  isInPlace(): boolean {
    return isSameFile(files.stat(this.path), this.info) && startsWith(this.head(), this.firstHead);
  }

  /** All its bytes. Those of a pipe may never come, so `signal` ends the wait for them. */
  async *chunks(signal?: AbortSignal): Chunks {
    for (let position = 0, reading = this.read(0);;) {
      const chunk = await (signal ? within(Infinity, reading, signal) : reading);
      if (!chunk?.length || signal?.aborted) return;
      // The next chunk is read on another core while this one is parsed. A failure is met at the `await`.
      reading = this.read(position += chunk.length);
      reading.catch(() => {});
      yield chunk;
    }
  }

  /** Its bytes as they were before it was compressed, from `start` on. */
  async *originalBytes(start = 0): Chunks {
    for await (const chunk of contentsOf(this.chunks(), this.input())) {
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

/** A writer may stay with a file that was moved until it is told. So long it gets, while silent. */
const GRACE_MS = 1000;
/** However busy it is, a new log at the path waits no longer than this for it. */
const LONGEST_OVERLAP_MS = 5000;

/** Waits before the next look at a file, and keeps the process alive for that. */
export async function poll(ms: number, signal: AbortSignal): Promise<void> {
  await within(ms, new Promise(() => {}), signal);
}

/** What the path of an open file leads to now: that file, none or an empty one, or a new log. */
async function stateAtPath(file: StoredFile, head: Uint8Array): Promise<"same" | "none" | "new"> {
  const found = files.stat(file.path);
  if (found?.inode && found.inode === file.info.inode) return "same";
  if (!found?.size) return "none";
  if (found.inode && file.info.inode) return "new";
  const other = StoredFile.open(file.path);
  try {
    return other && startsWith(other.head(), head) ? "same" : "new";
  } finally {
    await other?.close();
  }
}

/** A place to start reading from, in the file that begins with `head`. */
export interface Start {
  readonly head: Uint8Array;
  readonly position: number;
}

/** One reading of the file at a log's path. */
export class LiveFile {
  /** The first bytes of what has been read, which tell its backup from the others. */
  head: Uint8Array;
  position = 0;
  /** Whether it was emptied in place, as logrotate's `copytruncate` does. */
  wasTruncated = false;
  readonly #file: StoredFile;

  /** It is read from `start`, unless that was found in a file that has since given up the path. */
  constructor(file: StoredFile, start: Start | undefined) {
    this.#file = file;
    this.head = file.firstHead;
    if (start && startsWith(this.head, start.head)) this.position = start.position;
  }

  /** The bytes that have come since the last call. */
  async *rest(): Chunks {
    for (let reading = this.#file.read(this.position);;) {
      const chunk = await reading;
      // It may have been emptied and filled again, and then these bytes are from another log.
      const head = this.#file.head();
      this.wasTruncated = !startsWith(head, this.head) || this.#file.size() < this.position;
      if (this.wasTruncated || chunk.length === 0) return;
      this.head = head;
      this.position += chunk.length;
      // The next chunk is read on another core while this one is parsed. A failure is met at the `await`.
      (reading = this.#file.read(this.position)).catch(() => {});
      yield chunk;
    }
  }

  /** Its bytes as they come, until another file has its place. An empty chunk precedes each wait. */
  async *follow(isOver: () => boolean, pollMs: number, signal: AbortSignal): Chunks {
    /** Since when it has been silent and away from its path, and since when a new log has that. */
    let [silentSince, replacedAt] = [Infinity, Infinity];
    for (;;) {
      const before = this.position;
      yield* this.rest();
      if (this.wasTruncated || isOver() || now() - replacedAt > LONGEST_OVERLAP_MS) return;
      if (this.position > before) silentSince = Infinity;
      else if (replacedAt < Infinity || now() - silentSince > GRACE_MS) return;
      const state = await stateAtPath(this.#file, this.head);
      silentSince = state === "same" ? Infinity : Math.min(silentSince, now());
      if (state === "new") replacedAt = Math.min(replacedAt, now());
      if (state === "same") yield new Uint8Array();
      await poll(pollMs, signal);
    }
  }
}
