import type { Entry } from "../../record/entry.ts";

/** Tells the pipeline that the next `count` records arrived or, with an `error`, that they failed. */
export type Settle = (count: number, error?: Error) => void;

/** A batch in the form that its transport sends. */
export interface Parcel {
  /** Gives up on the records that have not arrived. */
  fail(error: Error): void;
}

/**
 * The far end of a pipeline. None of the ways to send throws, and each carries on from where the
 * last one stopped, so a batch that is inside the streams can still be finished synchronously.
 */
export interface Transport<P extends Parcel = Parcel> {
  /** Formats a batch. */
  pack(entries: readonly Entry[], settle: Settle): P;
  /** Sends without ever blocking the event loop. */
  send(parcel: P): Promise<void>;
  /** Sends as much as the destination takes right now. */
  offer?(parcel: P): void;
  /** Sends and blocks, until the destination has taken nothing for `patience` milliseconds. */
  force?(parcel: P, patience: number): void;
  /** Waits for whatever lies beyond `send`. */
  flush?(): Promise<void>;
  close?(): Promise<void>;

  /** Whether `force` does all that can be done, so that waiting longer gains nothing. */
  readonly local?: boolean;
  /** Whether sending runs a caller's code, which may log. */
  readonly foreign?: boolean;
  /** Whether its records are only copies, which the program's end need not care about. */
  readonly expendable?: boolean;
  /** What the program's end must wait for, because nothing else keeps the process alive for it. */
  readonly atEnd?: "flush" | "close";
  /** Holds records back until there are `count` of them, or `size` bytes, or `age` has passed. */
  readonly batching?: { readonly count: number; readonly size: number; readonly age: number };
}
