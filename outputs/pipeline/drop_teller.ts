import { runUnscoped } from "../../record/scope.ts";
import { nextTurn } from "../../runtime/timers.ts";
import { callSafely, failure, type Report } from "../../support/report.ts";

/** Tells `onDrop` of drops: outside the log call, and many at a time. */
export class DropTeller {
  readonly #onDrop: (count: number) => void;
  readonly #total: () => number;
  #told = 0;
  #busy = false;

  /** `total` gives how many records have been dropped so far. */
  constructor(onDrop: (count: number) => void, total: () => number) {
    this.#onDrop = onDrop;
    this.#total = total;
  }

  soon(report: Report): void {
    if (this.#busy) return;
    this.#busy = true;
    runUnscoped(() => nextTurn(() => this.now(report)));
  }

  now(report: Report): void {
    const count = this.#total() - this.#told;
    this.#told += count;
    // What `onDrop` logs may be dropped too. That waits for a later call, or this would never end.
    this.#busy = true;
    const fail = (error: unknown): void => report(failure("run onDrop", error));
    if (count > 0) callSafely(() => this.#onDrop(count), fail);
    this.#busy = false;
  }
}
