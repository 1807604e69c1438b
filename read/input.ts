import { errorCode } from "../internal/runtime/host.ts";

/** Stated limits, which bound the reader's memory whatever a file holds. */
export const LONGEST_RECORD = 8 * 1024 * 1024;
export const TOO_LONG = "is longer than the limit of 8 MiB";
export const DEEPEST_NESTING = 100;
/** A value of one byte can take a hundred once it is decoded. Spillway writes 131,072 at most. */
export const MOST_VALUES = 500_000;
/** No stage is given more than this at once. */
export const CHUNK_SIZE = 256 * 1024;
/** Often only the start of a file is wanted, so its first chunk is no larger than this. */
export const FIRST_CHUNK_SIZE = 64 * 1024;

/** How much of a log is read at once, and how long a followed log waits between two looks. */
export interface Pace {
  readonly chunkSize: number;
  readonly pollMs: number;
}

/** The pace of a log that is read alone. */
export const FULL_PACE: Pace = { chunkSize: CHUNK_SIZE, pollMs: 100 };

/**
 * Bytes in order. A chunk's memory may be used again once the next is asked for. An empty chunk
 * says that a followed file has no more for now, and each stage passes it on.
 */
export type Chunks = AsyncIterable<Uint8Array>;

/**
 * One file or stream, as the stages that read it see it. They note what is wrong here and end,
 * since an error would throw away the records that the later stages still hold.
 */
export class Input {
  /** How a message names it: `"app.log"`, with the quotes, or `standard input`. */
  readonly name: string;
  /** The time for a record that has none, and follows none that has. */
  readonly time: number;
  /** No chunk is larger than this, even if an archive expands to more. */
  readonly chunkSize: number;
  /** The first flaw that reading went past. */
  damage: Error | undefined;
  /** Why reading stopped early. */
  failure: Error | undefined;

  constructor(name: string, time: number, chunkSize: number = CHUNK_SIZE) {
    this.name = name;
    this.time = time;
    this.chunkSize = chunkSize;
  }

  noteDamage(flaw: string): void {
    this.damage ??= new Error(`Cannot read all of ${this.name}: ${flaw}`);
  }

  refuse(reason: string, cause?: unknown): void {
    const message = `Cannot read ${this.name}: ${reason}`;
    this.failure ??= cause === undefined ? new RangeError(message) : new Error(message, { cause });
  }
}

/** Whether an error, or what caused it, says that no more files can be opened. */
export function isOutOfDescriptors(error: unknown): boolean {
  const code = errorCode(error);
  if (code === "EMFILE" || code === "ENFILE") return true;
  return error instanceof Error && isOutOfDescriptors(error.cause);
}

/** A file or stream, which is to be read to its end before the next is asked for. */
export interface Source {
  readonly input: Input;
  readonly chunks: Chunks;
  /** For a backup, when it was rotated. */
  readonly rotatedAt?: number;
}
