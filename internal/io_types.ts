/** Stands in for `@std/io/types`, which has no build on npm. The JSR release imports the real one. */

/** Takes bytes asynchronously, as `@std/io`'s `Writer` does. */
export interface Writer {
  /** Writes some of `bytes`, and resolves to how many. */
  write(bytes: Uint8Array): Promise<number>;
}

/** Takes bytes synchronously, as `@std/io`'s `WriterSync` does. */
export interface WriterSync {
  /** Writes some of `bytes`, and returns how many. */
  writeSync(bytes: Uint8Array): number;
}
