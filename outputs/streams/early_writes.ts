import { isWorker } from "../../internal/runtime/host.ts";
import { nextTurn } from "../../internal/runtime/timers.ts";
import type { Entry } from "../../record/entry.ts";
import { ERROR } from "../../record/level.ts";
import { runUnscoped } from "../../record/scope.ts";

/** A record that is this much overdue shows that the event loop is not turning. */
const STUCK_MS = 10;
/** Log calls make this many writes in each `STUCK_MS`, so that a burst stays batched. */
const MOST_WRITES = 8;
/** Errors may make as many again, so that a burst of other records leaves some for them. */
const MOST_WRITES_WITH_ERRORS = 2 * MOST_WRITES;

/**
 * Decides when a log call writes the queued records itself. A signal that has no handler ends a
 * program without notice, and a program that is busy with synchronous work may not give the streams
 * a turn before that.
 */
export class EarlyWrites {
  /** A worker can be terminated as soon as it has posted a message. */
  readonly #isInWorker = isWorker();
  /** Whether the event loop is not turning. That is assumed at first, until it has been seen to turn. */
  #isStuck = true;
  #awaitsTurn = false;
  #periodStart = -Infinity;
  #writes = 0;

  /**
   * Whether the call that logged `entry` is to write now. `dueAt` is when the oldest queued record
   * should have left, and `isAlone` says that `entry` is the only one.
   */
  allow({ time, rank }: Entry, dueAt: number, isAlone: boolean): boolean {
    if (this.#isInWorker && isAlone) return true;
    if (time - dueAt >= STUCK_MS) this.#isStuck = true;
    if (this.#isStuck) this.#watchForTurn();
    else if (rank < ERROR && !this.#isInWorker) return false;

    if (Math.abs(time - this.#periodStart) >= STUCK_MS) {
      this.#periodStart = time;
      this.#writes = 0;
    }
    if (this.#writes >= (rank < ERROR ? MOST_WRITES : MOST_WRITES_WITH_ERRORS)) return false;
    this.#writes++;
    return true;
  }

  #watchForTurn(): void {
    if (this.#awaitsTurn) return;
    this.#awaitsTurn = true;
    runUnscoped(() => nextTurn(() => this.#isStuck = this.#awaitsTurn = false));
  }
}
