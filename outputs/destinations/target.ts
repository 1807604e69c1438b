import type { Chunk } from "../pipeline/chunk.ts";

/**
 * One kind of destination, reduced to its writes. A write moves its chunk on as far as it gets,
 * which may be nowhere, and throws if the destination fails.
 */
export interface Target {
  /** Completes "Cannot write to …". */
  readonly name: string;
  /** Whether `writeSync` is expected to return at once, as a regular file's does. */
  readonly prompt?: boolean;
  /** Whether it leads off the machine, over connections that do not keep the process alive. */
  readonly remote?: boolean;

  /** Whether it divides what it is given among files, so that it must know where records end. */
  readonly divides?: boolean;

  writeSync?(chunk: Chunk): void;
  write?(chunk: Chunk): Promise<void>;
  /** Whether the `write` in flight has landed, or is `assumed` to. If so, its chunk is moved on. */
  landed?(assumed: boolean): boolean;
  /** Takes back the last `count` bytes, and returns whether it could. */
  undo?(count: number): boolean;
  close?(): void | Promise<void>;
}
