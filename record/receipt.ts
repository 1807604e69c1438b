import { failure } from "../internal/report.ts";

/** A caller's own output, as a receipt drives it. `Record` is the entry that it takes. */
export interface CustomWriter<Record> {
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
  writeTo(output: CustomWriter<Record>, record: Record): Promise<void>;
  /**
   * Always {@linkcode trackReceipts}. The pipeline calls it through the receipt and does not import it,
   * so that a bundle without `logAudit` or a spool leaves that code out.
   */
  readonly follow: typeof trackReceipts;
}

/** Where the records of a run are written. */
interface Store {
  readonly name: string;
  makeDurable?(): Promise<void>;
}

/** The receipts of records that are formatted together, and then written in order. */
export interface ReceiptGroup {
  /** Settles the record at `index`, which the format gave no bytes for. */
  readonly leaveOut: (index: number, error?: Error) => void;
  /** Notes that formatting is over. */
  start(): void;
  /** Settles the next `count` records. With none, a try has failed and another will follow. */
  settle(count: number, error?: Error): void;
}

/** Follows a run of records. One that is not on a spool's disk already is settled only once it is synced. */
export function trackReceipts<Record>(all: readonly Receipt<Record>[], store: Store): ReceiptGroup {
  const leftOut = new Set<number>();
  let open: Receipt<Record>[] = [];
  return {
    leaveOut(index, error) {
      leftOut.add(index);
      all[index]!.settle(error);
    },
    start() {
      open = all.filter((_, index) => !leftOut.has(index));
    },
    settle(count, error) {
      if (count === 0) return open[0]?.noteRetry?.();
      const settled = open.splice(0, count);
      const settleAll = (error?: Error): void =>
        settled.forEach((receipt) => receipt.settle(error));
      if (error || all[0]?.isSpooled || !store.makeDurable) return settleAll(error);
      store.makeDurable().then(
        () => settleAll(),
        (cause) => settleAll(failure(`sync ${store.name}`, cause)),
      );
    },
  };
}
