import { Check } from "../../internal/options.ts";
import { failure, type Report, reportToStderr } from "../../internal/report.ts";
import { now, within } from "../../internal/runtime/timers.ts";
import { Entry, type LogRecord } from "../../record/entry.ts";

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

/**
 * What became of the records that were logged. Each is in exactly one of the counts.
 *
 * Records that a level, a filter or sampling leaves out are not counted, and neither is the warning
 * about dropped records. When `close` gives up, the records that were waiting count as dropped.
 * Those that were on their way count as failed, although they may still arrive.
 */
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
   *
   * Its records bypass any logger's level and `redact`.
   */
  readonly writable: WritableStream<LogRecord>;
  /** Waits for earlier records. Resolves to whether all since the last flush arrived. */
  flush(options?: WaitOptions): Promise<boolean>;
  /** Flushes, then releases what is open. Resolves to whether everything arrived. */
  close(options?: WaitOptions): Promise<boolean>;
  /** Counts what became of the records. */
  stats(): Stats;
}

/** How long `flush` and `close` wait by default, in milliseconds. */
export const DEFAULT_TIMEOUT = 5000;

/** The terms of one flush or close, shared by every output that it reaches. */
export class Wait {
  readonly report: Report;
  readonly #deadline: number;

  constructor(options: WaitOptions = {}, report: Report = reportToStderr) {
    const check = new Check("wait for the log");
    const { timeout = DEFAULT_TIMEOUT } = check.options(options, ["timeout"]);
    const whole = typeof timeout === "number" ? Math.ceil(timeout) : timeout;
    this.#deadline = now() + check.duration("timeout", whole);
    this.report = report;
  }

  /** The milliseconds that are left. */
  get left(): number {
    return this.#deadline - now();
  }
}

/** Whether a wait ended well. It is a promise only if there was something to wait for. */
export type Outcome = boolean | Promise<boolean>;

/** Whether all of `outcomes` ended well. */
export function allOf(outcomes: readonly Outcome[]): Outcome {
  if (outcomes.every((outcome) => typeof outcome === "boolean")) return outcomes.every(Boolean);
  return Promise.all(outcomes).then((results) => results.every(Boolean));
}

/** What became of a record that was given to `deliver`. It is unwanted if filters kept it from every output. */
export type Fate = "delivered" | "unwanted" | Error;

/** The spool that has a record safe on its disk. Outputs retry such a record until the spool takes it back. */
export interface SpoolLink {
  isWithdrawn: boolean;
  /** What the spool calls when it takes its records back. */
  readonly onWithdraw: Set<() => void>;
  /** Is told that a try has failed, and that another will follow. */
  onRetry(): void;
}

/**
 * The base of every built-in output. A node only says what it does itself: flushing, closing and
 * counting walk the tree from here, so no wrapper can forget to pass them on.
 */
export abstract class OutputNode implements ManagedOutput {
  children: readonly OutputNode[];
  #closed: Promise<boolean> | undefined;
  #released: Outcome | undefined;
  /** Whether closing `writable` found that records were lost. The next flush must then return false. */
  #mustFailNextFlush = false;
  #writable: WritableStream<LogRecord> | undefined;

  constructor(children: readonly OutputNode[] = []) {
    this.children = children;
  }

  /** Takes a record, and never throws. */
  abstract accept(entry: Entry): void;

  /**
   * As `accept`, for a caller that waits to learn what becomes of the record. A full buffer does not
   * drop it. Unless it comes from a `spool`, a file has it only once it is synced. It never rejects.
   */
  abstract deliver(entry: Entry, spool?: SpoolLink): Promise<Fate>;

  /** Delivers what this node holds. With `urgent`, a local destination is written at once. */
  protected flushOwn?(wait: Wait, urgent: boolean): Outcome;

  /** Releases what this node has open. It is called once, after a flush. */
  protected closeOwn?(wait: Wait): Outcome;

  /** Resolves once what this node holds now has been dealt with, however long that takes. */
  protected idleOwn?(aborted?: AbortSignal): Promise<unknown>;

  /** Adds this node's counts to `stats`. */
  protected countOwn?(stats: Stats): void;

  write(record: LogRecord): void {
    const entry = this.#read(record);
    if (entry) this.accept(entry);
  }

  #read(record: LogRecord): Entry | undefined {
    try {
      return Entry.from(record);
    } catch (error) {
      reportToStderr(failure("read the record given to an output", error));
    }
  }

  get writable(): WritableStream<LogRecord> {
    const renew = (): void => {
      this.#writable = undefined;
    };
    return this.#writable ??= new WritableStream({
      write: async (record, { signal }) => {
        const entry = this.#read(record);
        for (let waits = 0; entry && !this.hasRoom(entry.size, 0, waits > 0); waits++) {
          await this.idle(signal);
          if (signal.aborted) return;
        }
        if (this.#closed || this.#released !== undefined) {
          throw new Error("Cannot write a record: the output is closed");
        }
        if (entry) this.accept(entry);
      },
      close: async () => {
        renew();
        await this.idle();
        this.#mustFailNextFlush = !await this.flush();
      },
      abort: renew,
    });
  }

  /** Whether the buffers of this output and of those that it wraps have room to spare for `size` bytes, after `ahead` more. */
  hasRoom(size: number, ahead: number, hasWaited: boolean): boolean {
    return this.children.every((child) => child.hasRoom(size, ahead, hasWaited));
  }

  /** Sets where failures are reported until the first record arrives with its own logger's `onError`. */
  reportTo(report: Report): void {
    for (const child of this.children) child.reportTo(report);
  }

  /** Makes this output and those that it wraps send their partial batches now. */
  sendNow(): void {
    for (const child of this.children) child.sendNow();
  }

  /** Keeps the process alive until the records that are queued now have been written or have failed. */
  async idle(aborted?: AbortSignal): Promise<void> {
    for (const node of this.#reachable()) {
      if (node.idleOwn && !aborted?.aborted) await within(Infinity, node.idleOwn(aborted), aborted);
    }
  }

  async flush(options?: WaitOptions): Promise<boolean> {
    return await this.flushAll(new Wait(options));
  }

  async close(options?: WaitOptions): Promise<boolean> {
    return await this.closeAll(new Wait(options));
  }

  stats(): Stats {
    const stats = { written: 0, dropped: 0, failed: 0, queued: 0 };
    for (const node of this.#reachable()) node.countOwn?.(stats);
    return stats;
  }

  /** Flushes this node and then its children, since it may still hold records for them. */
  flushAll(wait: Wait, urgent = false): Outcome {
    const isIntact = !this.#mustFailNextFlush;
    this.#mustFailNextFlush = false;
    const then = (own: boolean): Outcome =>
      allOf([isIntact, own, ...this.children.map((child) => child.flushAll(wait, urgent))]);
    const own = this.flushOwn?.(wait, urgent) ?? true;
    return typeof own === "boolean" ? then(own) : own.then(then);
  }

  closeAll(wait: Wait): Promise<boolean> {
    return this.#closed ??= (async () => {
      const flushed = await this.flushAll(wait);
      const nodes = [...this.#reachable()];
      return await allOf([
        flushed,
        ...nodes.map((node) => node.#released ??= node.closeOwn?.(wait) ?? true),
      ]);
    })();
  }

  /** This node and all below it, each once. */
  #reachable(): Set<OutputNode> {
    const nodes = new Set<OutputNode>([this]);
    for (const node of nodes) node.children.forEach((child) => nodes.add(child));
    return nodes;
  }
}
