import { failure, runDeeper } from "../../internal/report.ts";
import { detached } from "../../internal/runtime/detached.ts";
import { nextTurn, now, sleep, sleepSync } from "../../internal/runtime/timers.ts";
import { runDeeperAsync } from "../../record/scope.ts";
import { Chunk } from "./chunk.ts";
import type { Delivery } from "./ending.ts";

/**
 * A write to a full pipe is retried on every turn of the event loop for this many milliseconds.
 * After that, it is retried on a timer whose delay grows up to `LONGEST_RETRY_MS`.
 */
const EAGER_MS = 2;
const LONGEST_RETRY_MS = 50;
/** Spooled records are also tried again after a failure, and can wait longer. */
const LONGEST_SPOOLED_RETRY_MS = 1000;
/** The longest that a reader who only trickles holds up the program's end. */
const LONGEST_DRAIN_MS = 30_000;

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
  isQuick?(): boolean;
  /** Resolves once what was written is on the disk, if there is one. Concurrent calls share their syncs. */
  makeDurable?(): Promise<void>;
  /**
   * Keeps a program that has run out of work alive for a `delivery`, and says whether that ended. A
   * destination on the network has this, since its connections do not keep the process alive.
   */
  waitAtEnd?(delivery: Delivery): Promise<boolean>;
}

/** One destination, which knows how to make one write. */
export interface Sink extends SinkTraits {
  /** Whether it divides what it is given among files, so that it must know where records end. */
  readonly rotates?: boolean;
  /** Makes one write, which moves `chunk` on as far as it gets. It throws if the destination fails. */
  write(chunk: Chunk): void | Promise<void>;
  /** As `write`, but it leaves nothing in flight. Only a sink that has this can be written at exit. */
  writeSync?(chunk: Chunk): void;
  /** Whether `writeSync` is of use just now, to a caller that will wait for `stallTimeout` milliseconds. */
  wantsSyncWrite?(stallTimeout: number): boolean;
  /**
   * Checks on a `write` in flight, whose promise cannot be awaited. If that write is over after
   * `waited` milliseconds, this advances its chunk and returns true.
   */
  finishPendingWrite?(waited: number): boolean;
  /** Takes back the last `count` bytes, and returns whether it could. */
  undo?(count: number): boolean;
  /** Forgets the write in flight, which the host has stopped without notice. */
  interrupt?(): void;
  close?(): void | Promise<void>;
}

/** Writes chunks to one sink, whole and in order, however many outputs share it. */
export class WriterLoop {
  readonly sink: Sink;

  readonly #chunks: Chunk[] = [];
  /** The asynchronous write that is under way, which resolves to whether it got anywhere. */
  #pendingWrite: Promise<boolean> | undefined;
  /** Whether a write is on the call stack. It may call back into the program, which may write. */
  #isWriting = false;
  /** The bytes that end a half-written record. They must be written before anything else. */
  #tornRecordEnd: Chunk | undefined;
  /** Where a synchronous wait last ran out. While nothing has been written since, no other wait is made. */
  #gaveUpAt: { readonly chunk: Chunk; readonly sent: number } | undefined;
  #users = 0;

  constructor(sink: Sink) {
    this.sink = sink;
  }

  /**
   * Has a chunk written in the background, whose records have the reentry depth `depth`. A write can run
   * the program's code, such as its stream or a wrapper around `fetch`. Records that this code logs
   * get the depth `depth + 1`, so that a logging loop is stopped.
   */
  start(chunk: Chunk, depth: number): void {
    if (chunk.done || chunk.isStarted) return;
    chunk.isStarted = true;
    const write = (): Promise<void> => runDeeper(depth, () => this.write(chunk));
    if (this.sink.writesInstantly) write();
    else detached(() => runDeeperAsync(depth, write));
  }

  /** Writes all of a chunk, without blocking the event loop. A failure goes to the chunk. */
  async write(chunk: Chunk): Promise<void> {
    this.#enqueue(chunk);
    if (this.#isWriting) await undefined;
    // Deno runs microtasks while it loads a built-in module, which the outer write may be doing.
    if (this.#isWriting) await new Promise<void>((resolve) => nextTurn(resolve));
    const longest = chunk.isSpooled ? LONGEST_SPOOLED_RETRY_MS : LONGEST_RETRY_MS;
    let movedAt = now();
    while (!chunk.done) {
      const step = this.#pendingWrite ?? this.#step("write");
      const moved = typeof step === "boolean" ? step : await step;
      if (chunk.done) break;
      const stalled = now() - movedAt;
      if (moved) movedAt = now();
      else if (stalled < EAGER_MS) await new Promise<void>((resolve) => nextTurn(resolve));
      else await sleep(Math.min(stalled / 4, longest));
    }
    this.#oldest();
  }

  /** Writes a chunk and blocks, until the destination has taken nothing for `stallTimeout` milliseconds. */
  writeSync(chunk: Chunk, stallTimeout: number): void {
    if (this.sink.wantsSyncWrite?.(stallTimeout) === false) return;
    this.#enqueue(chunk);
    if (this.#isWriting) return;
    const start = now();
    for (let movedAt = start, time = start; !chunk.done;) {
      if (this.#pendingWrite && this.sink.finishPendingWrite?.(time - movedAt)) {
        this.#pendingWrite = undefined;
      }
      const moved = !this.#pendingWrite && this.#step("writeSync");
      if (chunk.done || (!moved && (stallTimeout === 0 || this.#oldest()?.isSpooled))) break;
      time = now();
      if (moved) movedAt = time;
      const oldest = this.#oldest()!;
      const gaveUp = this.#gaveUpAt?.chunk === oldest && this.#gaveUpAt.sent === oldest.sent;
      const isStalled = !moved && (gaveUp || time - movedAt > stallTimeout);
      if (stallTimeout < Infinity && (isStalled || time - start > LONGEST_DRAIN_MS)) {
        this.#gaveUpAt = { chunk: oldest, sent: oldest.sent };
        break;
      }
      if (!moved) sleepSync(time - movedAt < EAGER_MS ? 0.05 : 1);
    }
    this.#oldest();
  }

  /** Makes one write for the chunk whose turn it is, and gives whether that got anywhere. */
  #step(method: "write" | "writeSync"): boolean | Promise<boolean> {
    const oldest = this.#oldest();
    if (!oldest) return true;
    const chunk = this.#tornRecordEnd ?? oldest;
    const from = chunk.sent;
    const fail = (error: unknown): boolean => {
      oldest.fail(failure(`write to ${this.sink.name}`, error), oldest.isSpooled ? 0 : undefined);
      return !oldest.isSpooled;
    };
    let pending;
    try {
      this.#isWriting = true;
      pending = this.sink[method]!(chunk);
      this.#isWriting = false;
    } catch (error) {
      this.#isWriting = false;
      return fail(error);
    }
    if (!pending) return chunk.sent > from;
    // The failure is noted in the same step, so that no other write can start on the chunk before that.
    const end = (failed?: { error: unknown }): boolean => {
      if (this.#pendingWrite === started) this.#pendingWrite = undefined;
      return failed ? fail(failed.error) : chunk.sent > from;
    };
    const started: Promise<boolean> = pending.then(() => end(), (error) => end({ error }));
    return this.#pendingWrite = started;
  }

  #enqueue(chunk: Chunk): void {
    if (!chunk.done && !this.#chunks.includes(chunk)) this.#chunks.push(chunk);
  }

  /** The chunk whose turn it is, once those that are done have been cleared away. */
  #oldest(): Chunk | undefined {
    for (let chunk; (chunk = this.#chunks[0]); this.#chunks.shift()) {
      const { torn, lines, done } = chunk;
      chunk.torn = undefined;
      if (torn && !this.sink.undo?.(torn.written)) {
        this.#tornRecordEnd = Chunk.whole(lines ? Uint8Array.of(0x0a) : torn.rest);
      }
      if (!done) break;
    }
    if (this.#tornRecordEnd?.done) this.#tornRecordEnd = undefined;
    return this.#chunks[0];
  }

  /** Whether any chunk is waiting. */
  get isBusy(): boolean {
    return this.#oldest() !== undefined;
  }

  get hasPendingWrite(): boolean {
    return this.#pendingWrite !== undefined;
  }

  /** Resolves once every chunk that is waiting now has been dealt with. */
  async idle(): Promise<void> {
    const last = this.#chunks.at(-1);
    if (last) await this.write(last);
  }

  /** Forgets the write in flight, which the host has stopped without notice. */
  interrupt(): void {
    this.#pendingWrite = undefined;
    this.sink.interrupt?.();
  }

  /** Notes one more output that writes here. */
  retain(): void {
    this.#users++;
  }

  /** Notes that an output has closed. The last to do so closes the sink. */
  async release(): Promise<void> {
    if (--this.#users === 0) await this.sink.close?.();
  }
}
