import { runDeeper } from "../../internal/reentry.ts";
import { failure } from "../../internal/report.ts";
import { detached } from "../../internal/runtime/detached.ts";
import { now } from "../../internal/runtime/real_time.ts";
import { nextTurn, sleep } from "../../internal/runtime/timers.ts";
import { runDeeperAsync } from "../../record/scope.ts";
import { Chunk } from "./chunk.ts";
import type { Delivery } from "./last_wait.ts";

/**
 * A write to a full pipe is retried on every turn of the event loop for this many milliseconds.
 * After that, it is retried on a timer whose delay grows up to `LONGEST_RETRY_MS`.
 */
export const EAGER_MS = 2;
const LONGEST_RETRY_MS = 50;
/** Spooled records are also tried again after a failure, and can wait longer. */
const LONGEST_SPOOLED_RETRY_MS = 1000;

/** What a destination can do, as far as the output in front of it must know. */
export interface SinkTraits {
  /** Completes "Cannot write to …". */
  readonly name: string;
  /**
   * Whether a write returns at once, keeps none of the bytes and runs none of the program's code, as
   * with a file or a pipe. Then a log call can make the write, and so can the program's end.
   */
  readonly writesInstantly?: boolean;
  /** Whether it writes instantly and has not been slow or full of late, so that a write holds nothing up. */
  readonly isQuick?: boolean;
  /** Whether it can be down, and lies behind connections that do not keep the process alive. */
  readonly isRemote?: boolean;
  /** Keeps a program that has run out of work alive for a `delivery`, and says whether that ended. */
  waitAtEnd?(delivery: Delivery): Promise<boolean>;
}

/**
 * One destination. It takes chunks whole and in order, however many outputs share it. Each kind of
 * destination is a subclass that says how to make one write.
 */
export abstract class Sink implements SinkTraits {
  abstract readonly name: string;
  readonly writesInstantly: boolean = false;
  readonly isRemote: boolean = false;
  /** Whether it divides what it is given among files, so that it must know where records end. */
  readonly rotates: boolean = false;
  /** The asynchronous write that is under way, which resolves to whether it got anywhere. */
  protected pendingWrite: Promise<boolean> | undefined;
  /** Whether a write is on the call stack. It may call back into the program, which may write. */
  protected isWriting = false;

  readonly #chunks: Chunk[] = [];
  /** The bytes that end a half-written record. They must be written before anything else. */
  #tornRecordEnd: Chunk | undefined;
  #users = 0;
  readonly #onClose: (() => Promise<void>) | undefined;

  constructor(onClose?: () => Promise<void>) {
    this.#onClose = onClose;
  }

  /** Makes one write, which moves `chunk` on as far as it gets. It throws if the destination fails. */
  protected abstract writeSome(chunk: Chunk): void | Promise<void>;

  /** Resolves once what was written is on the disk, if there is one. Concurrent calls share their syncs. */
  makeDurable?(): Promise<void>;

  /** Takes back the last `count` bytes, and returns whether it could. */
  protected undo?(count: number): boolean;

  close(): void | Promise<void> {
    return this.#onClose?.();
  }

  /** Writes a chunk and blocks, if the destination can be written without awaiting. */
  writeSync?(chunk: Chunk, stallTimeout: number): void;

  /**
   * Writes a chunk whose records have the reentry depth `depth`. The write can run the program's
   * code, such as its stream or a wrapper around `fetch`. Records that this code logs get the depth
   * `depth + 1`, so that a logging loop is stopped.
   */
  writeAtDepth(depth: number, chunk: Chunk): Promise<void> {
    return detached(() => runDeeperAsync(depth, () => runDeeper(depth, () => this.write(chunk))));
  }

  /** Writes all of a chunk, without blocking the event loop. A failure goes to the chunk. */
  async write(chunk: Chunk): Promise<void> {
    this.enqueue(chunk);
    if (this.isWriting) await undefined;
    // Deno runs microtasks while it loads a built-in module, which the outer write may be doing.
    if (this.isWriting) await new Promise<void>((resolve) => nextTurn(resolve));
    let movedAt = now();
    while (!chunk.done) {
      const step = this.pendingWrite ?? this.step((next) => this.writeSome(next));
      const moved = typeof step === "boolean" ? step : await step;
      if (chunk.done) break;
      if (moved) movedAt = now();
      else {await backOff(
          now() - movedAt,
          chunk.isSpooled ? LONGEST_SPOOLED_RETRY_MS : LONGEST_RETRY_MS,
        );}
    }
    this.oldest();
  }

  /** Makes one write for the chunk whose turn it is, and gives whether that got anywhere. */
  protected step(write: (chunk: Chunk) => void | Promise<void>): boolean | Promise<boolean> {
    const oldest = this.oldest();
    if (!oldest) return true;
    const chunk = this.#tornRecordEnd ?? oldest;
    const from = chunk.sent;
    const fail = (error: unknown): boolean => {
      oldest.fail(failure(`write to ${this.name}`, error), oldest.isSpooled ? 0 : undefined);
      return !oldest.isSpooled;
    };
    let pending;
    try {
      this.isWriting = true;
      pending = write(chunk);
      this.isWriting = false;
    } catch (error) {
      this.isWriting = false;
      return fail(error);
    }
    if (!pending) return chunk.sent > from;
    const forget = (): void =>
      void (this.pendingWrite === started && (this.pendingWrite = undefined));
    const started: Promise<boolean> = pending
      .then(() => (forget(), chunk.sent > from), (error) => (forget(), fail(error)));
    return this.pendingWrite = started;
  }

  protected enqueue(chunk: Chunk): void {
    if (!chunk.done && !this.#chunks.includes(chunk)) this.#chunks.push(chunk);
  }

  /** The chunk whose turn it is, once those that are done have been cleared away. */
  protected oldest(): Chunk | undefined {
    for (let chunk; (chunk = this.#chunks[0]); this.#chunks.shift()) {
      const { torn, lines, done } = chunk;
      chunk.torn = undefined;
      if (torn && !this.undo?.(torn.written)) {
        this.#tornRecordEnd = Chunk.whole(lines ? Uint8Array.of(0x0a) : torn.rest);
      }
      if (!done) break;
    }
    if (this.#tornRecordEnd?.done) this.#tornRecordEnd = undefined;
    return this.#chunks[0];
  }

  /** Whether any chunk is waiting. */
  get isBusy(): boolean {
    return this.oldest() !== undefined;
  }

  /** Resolves once every chunk that is waiting now has been dealt with. */
  async idle(): Promise<void> {
    const last = this.#chunks.at(-1);
    if (last) await this.write(last);
  }

  /** Forgets the write in flight, which the host has stopped without notice. */
  interrupt(): void {
    this.pendingWrite = undefined;
  }

  /** Notes one more output that writes here. */
  retain(): void {
    this.#users++;
  }

  /** Notes that an output has closed. The last to do so closes the sink. */
  async release(): Promise<void> {
    if (--this.#users === 0) await this.close();
  }
}

/** Waits before the next try at a destination that has been full for `stalled` milliseconds. */
function backOff(stalled: number, longest: number): Promise<void> {
  if (stalled < EAGER_MS) return new Promise((resolve) => nextTurn(resolve));
  return sleep(Math.min(stalled / 4, longest));
}
