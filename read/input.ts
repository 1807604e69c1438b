/** Stated limits, which bound the reader's memory whatever a file holds. */
export const LONGEST_RECORD = 8 * 1024 * 1024;
export const TOO_LONG = "is longer than the limit of 8 MiB";
export const DEEPEST_NESTING = 100;
/** A value of one byte can take a hundred once it is decoded. Spillway writes 131,072 at most. */
export const MOST_VALUES = 500_000;
/** No stage is given more than this at once. */
export const CHUNK_SIZE = 256 * 1024;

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
  /** The first flaw that reading went past. */
  damage: Error | undefined;
  /** Why reading stopped early. */
  failure: Error | undefined;

  constructor(name: string, time: number) {
    this.name = name;
    this.time = time;
  }

  noteDamage(flaw: string): void {
    this.damage ??= new Error(`Cannot read all of ${this.name}: ${flaw}`);
  }

  refuse(reason: string, cause?: unknown): void {
    const message = `Cannot read ${this.name}: ${reason}`;
    this.failure ??= cause === undefined ? new RangeError(message) : new Error(message, { cause });
  }
}

/** A file or stream, which is to be read to its end before the next is asked for. */
export interface Source {
  readonly input: Input;
  readonly chunks: Chunks;
  /** For a backup, when it was rotated. */
  readonly rotatedAt?: number;
}
