import { runUnscoped } from "../../record/scope.ts";
import { isWorker } from "../../runtime/host.ts";
import { nextTurn, soon } from "../../runtime/timers.ts";
import type { Linger } from "./linger.ts";

/** When a handover is to be: once others have joined, on the next turn, or once the caller awaits. */
export const LINGER = 1;
export const TURN = 2;
export const MICROTASK = 3;

/** Decides when a queue next hands its batches over, which is always outside the log call. */
export class Schedule {
  readonly #handOver: () => void;
  readonly #linger: Linger | undefined;
  /** A worker can be ended between two turns, so there entries leave before the turn is over. */
  readonly #isInWorker = isWorker();
  /** The soonest handover that has been arranged, or 0. */
  #soonest = 0;

  constructor(handOver: () => void, linger: Linger | undefined) {
    this.#handOver = handOver;
    this.#linger = linger;
  }

  get isLingering(): boolean {
    return this.#soonest === LINGER;
  }

  /** Arranges a handover, unless one is to come as soon. */
  arrange(when: number): void {
    if (this.#isInWorker) when = MICROTASK;
    if (this.#soonest >= when) return;
    runUnscoped(() => {
      if (when === LINGER) this.#linger!.wait(this.#onLingered);
      else (when === TURN ? nextTurn : soon)(this.#onDue);
    });
    this.#soonest = when;
  }

  /** The wait may have been ended long since. */
  readonly #onLingered = (): void => {
    if (this.isLingering) this.#onDue();
  };

  readonly #onDue = (): void => {
    this.#soonest = 0;
    this.#handOver();
  };
}
