import { runUnscoped } from "../../record/scope.ts";
import { isWorker } from "../../runtime/host.ts";
import { now } from "../../runtime/real_time.ts";
import { byTick, type Cancel, later, nextTurn, soon } from "../../runtime/timers.ts";
import type { Batch } from "./batch.ts";
import type { Batching } from "./buffer_options.ts";

/**
 * When the open batch is written to the stream: after the linger time, on the next turn of the
 * event loop, or in a microtask. A higher number is sooner.
 */
export const LINGER = 1;
export const TURN = 2;
export const MICROTASK = 3;

/** A batch of this size is worth a write of its own, and lingers no longer. */
export const LINGER_SIZE = 128 * 1024;
/** Traffic is sustained once so many batches have each come within `lingerMs` of the one before. */
const SUSTAINED = 4;

/**
 * Decides when a queue hands its open batch to the stream, which is never inside the log call. As a
 * rule that is on the next turn. Under sustained traffic the batch lingers for more records, since a
 * batch costs as much as ten records. For a destination with `batching`, it waits until it is full or old.
 */
export class Scheduler {
  readonly #handOver: () => void;
  readonly #lingerMs: number;
  readonly #batching: Batching | undefined;
  /** A worker can be ended between two turns, so there entries leave before the turn is over. */
  readonly #isInWorker = isWorker();
  /** The soonest handover that has been arranged, or 0. */
  #soonest = 0;
  /** How many batches in a row have followed each other closely. */
  #streak = 0;
  #lastRecordAt = -Infinity;
  #cancelAgeTimer: Cancel | undefined;

  constructor(handOver: () => void, lingerMs: number, batching: Batching | undefined) {
    this.#handOver = handOver;
    this.#lingerMs = batching ? 0 : lingerMs;
    this.#batching = batching;
  }

  get isLingering(): boolean {
    return this.#soonest === LINGER;
  }

  /** Arranges a handover, unless one is to come as soon. */
  arrange(when: number): void {
    if (this.#isInWorker) when = MICROTASK;
    if (this.#soonest >= when) return;
    runUnscoped(() => {
      // Lingering does not keep the process alive, since the program's end delivers what waits.
      if (when === LINGER) byTick(this.#lingerMs, this.#onLingered);
      else (when === TURN ? nextTurn : soon)(this.#onDue);
    });
    this.#soonest = when;
  }

  /**
   * The linger timer is never canceled, so it can fire after the batch has already been handed
   * over.
   */
  readonly #onLingered = (): void => {
    if (this.isLingering) this.#onDue();
  };

  readonly #onDue = (): void => {
    this.#soonest = 0;
    this.#handOver();
  };

  /** Notes that a batch has opened in an empty queue, and says whether traffic is sustained. */
  noteOpened(): boolean {
    if (this.#lingerMs === 0) return false;
    this.#streak = now() - this.#lastRecordAt < this.#lingerMs ? this.#streak + 1 : 0;
    return this.#streak >= SUSTAINED;
  }

  /**
   * Notes that the open batch is about to be handed over. After a large batch, the streak is
   * shortened so that the next batch does not linger. If one turn is enough to fill that batch,
   * lingering would gain nothing.
   */
  noteLeaving({ size, entries }: Batch): void {
    if (this.#lingerMs === 0) return;
    if (size >= LINGER_SIZE) this.#streak = Math.min(this.#streak, SUSTAINED - 2);
    const age = Date.now() - (entries.at(-1)?.time ?? 0);
    this.#lastRecordAt = now() - Math.min(Math.max(age, 0), this.#lingerMs);
  }

  /** Whether `batching` keeps the open batch waiting. If so, `onOld` is called once it has waited enough. */
  holdsBack({ entries, size, state }: Batch, onOld: () => void): boolean {
    const batching = this.#batching;
    if (!batching || state !== "open" || entries.length === 0) return false;
    if (entries.length >= batching.count || size >= batching.size) return false;
    const left = Math.min(batching.age, entries[0]!.time + batching.age - Date.now());
    if (left > 0) this.#cancelAgeTimer ??= later(left, onOld);
    return left > 0;
  }

  /** Notes that the open batch takes no more records. */
  noteSealed(): void {
    this.#cancelAgeTimer?.();
    this.#cancelAgeTimer = undefined;
  }
}
