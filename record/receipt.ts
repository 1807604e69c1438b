/** A caller's own output, as a receipt drives it. `Record` is the entry that it takes. */
export interface RecordTaker<Record> {
  /** Calls its `write`, and returns the promise that this gave, if any. */
  call(record: Record): PromiseLike<unknown> | undefined;
  /** Calls its `flush`, and throws if that fails. Only an output that has `flush` has this. */
  readonly confirm?: () => Promise<void>;
}

/**
 * Follows one record to every output that takes it, for `logAudit` or for a spool. An output calls
 * `expect` as it takes the record, and `settle` once it has delivered the record or given up on it. A full
 * buffer never drops such a record, because whoever holds the receipt is waiting for it.
 */
export interface Receipt<Record> {
  /** Whether the record is safe on a disk, so that a failure that may pass is retried without limit. */
  readonly isSpooled: boolean;
  /** Whether the spool has taken the record back. */
  readonly isWithdrawn: boolean;
  expect(): void;
  settle(error?: Error): void;
  /** Is told that a try has failed, and that another will follow. */
  noteRetry?(): void;
  /** Gives the record to a caller's own output, and settles that output's part. */
  writeTo(output: RecordTaker<Record>, record: Record): Promise<void>;
}
