import { failure } from "../../internal/report.ts";
import { type Cancel, now, pause } from "../../internal/runtime/timers.ts";
import type { Entry } from "../../record/entry.ts";
import { runUnscoped } from "../../record/scope.ts";
import type { Batch } from "./batch.ts";
import { Queue } from "./queue.ts";

const POLL_MS = 10;
/** A request that has not polled for this long may be over, and after this long it surely is. */
const QUIET_MS = 50;
const GONE_MS = 2000;
const CUT_OFF = "their request ended first, for want of waitUntil or of an answer in time";

const isDone = ({ state }: Batch): boolean => state === "done";

/**
 * The queue on workerd, where a stream, a timer or a promise is no use outside the request that made
 * it. One request at a time takes the oldest batch through a stream of its own. The others poll.
 */
export class IsolatedQueue extends Queue {
  /** When the request that is delivering last gave a sign of life. */
  #heartbeat = 0;
  /** The batch that it delivers. */
  #taken: Batch | undefined;
  /** The newest batch that a request is waiting to deliver, and when that request last polled. */
  #watched: { readonly batch: Batch; polledAt: number } | undefined;

  override add(entry: Entry): void {
    super.add(entry);
    entry.origin.unit?.onLateRecord?.();
  }

  /** A batch that has another before it stays open for as long as it has to wait anyway. */
  protected override handOver(): void {
    const batch = this.batches.at(-1);
    if (!batch || (this.batches[0] === this.stream.open && !this.isDue(batch))) return;
    if (this.#watched?.batch === batch && now() - this.#watched.polledAt < QUIET_MS) return;
    const watched = this.#watched = { batch, polledAt: now() };
    this.#deliverOrWait(() => {
      watched.polledAt = now();
      return true;
    });
  }

  /** The request that finished a batch may be about to end, so it is given no other. */
  protected override continueDelivery(): void {}

  override whenDone(release: () => void): Cancel {
    let isWanted = true;
    runUnscoped(() => this.#deliverOrWait(() => isWanted)).then(() => isWanted && release());
    return () => isWanted = false;
  }

  /** Delivers what is queued now, or waits while other requests do, for as long as `isWanted` says. */
  async #deliverOrWait(isWanted: () => boolean): Promise<void> {
    const awaited = [...this.batches];
    // After a long computation every request is late, so being late once proves nothing.
    for (let lateness = 0; isWanted() && !awaited.every(isDone);) {
      const oldest = this.batches[0]!;
      if (oldest !== this.#taken) await this.#deliver(oldest);
      else if (lateness > 1) this.#giveUp(oldest, CUT_OFF);
      else await pause(POLL_MS);
      lateness = now() - this.#heartbeat > GONE_MS ? lateness + 1 : 0;
    }
  }

  async #deliver(batch: Batch): Promise<void> {
    if (batch === this.stream.open) this.stream.seal();
    this.#taken = batch;
    try {
      this.consumer.openStream({}).getWriter().write(batch);
    } catch (error) {
      this.#giveUp(batch, error); // Before the compatibility date 2022-11-30, no stream can be made.
    }
    while (!isDone(batch)) {
      this.#heartbeat = now();
      await pause(POLL_MS);
    }
  }

  #giveUp(batch: Batch, reason: unknown): void {
    this.consumer.interrupt();
    if (batch.isWaiting) batch.start();
    batch.abandon(failure("deliver records", reason));
  }
}
