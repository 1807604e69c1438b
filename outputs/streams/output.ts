import type { LogRecord } from "../../record/log_record.ts";

/** Takes records. `flush` and `close` may return a promise, which the logger waits for. */
export interface Output {
  /** Takes one record. It is called inside the log call, so it should be quick. */
  write(record: LogRecord): unknown;
  /** Delivers whatever is held back. */
  flush?(): unknown;
  /** Releases whatever is open. */
  close?(): unknown;
}

/** An {@linkcode Output}, or a function that stands for its `write`. */
export type OutputLike = Output | ((record: LogRecord) => unknown);

/** What became of the records that were logged. Each is in exactly one of the counts. */
export interface Stats {
  /** Taken by the destination. */
  written: number;
  /** Let go because the buffer was full or the output was closed. */
  dropped: number;
  /** Refused by the destination. */
  failed: number;
  /** Still on their way. */
  queued: number;
}

/** Options for `flush` and `close`. */
export interface WaitOptions {
  /** The longest wait, in milliseconds or as text such as `"30s"`. Defaults to 5 seconds. */
  timeout?: number | string;
}

/** An output that Spillway made. Its methods reach through to every output that it wraps. */
export interface ManagedOutput extends Output {
  /** Takes one record, and never throws. */
  write(record: LogRecord): void;
  /**
   * A stream of records that waits for room instead of dropping. Closing it waits until they have
   * been delivered, and leaves the output open, with a new stream here.
   *
   * It waits until every buffer behind it is less than half full, which leaves the rest to log
   * calls. Closing it has no timeout. Records that the destination refuses are reported and counted
   * as usual, and a closed output errors the stream.
   */
  readonly writable: WritableStream<LogRecord>;
  /** Waits for earlier records. Resolves to whether all since the last flush arrived. */
  flush(options?: WaitOptions): Promise<boolean>;
  /** Flushes, then releases what is open. Resolves to whether everything arrived. */
  close(options?: WaitOptions): Promise<boolean>;
  /** Counts what became of the records. */
  stats(): Stats;
}
