/** What to do while a destination keeps failing: report it once, and wait longer each time. */

import { Recovery, type Report } from "./report.ts";
import { now } from "./runtime/timers.ts";
import { random } from "./runtime/unwatched.ts";

/** Once an outage has had its reports, it gets one more after each such pause. */
const PAUSE_MS = 60_000;

/** Reports a fault once, however often it recurs, until something succeeds again. */
export class Outage {
  readonly #most: number;
  readonly #reported: string[] = [];
  #lastReport = 0;

  /** One outage gets up to `most` different reports at once. */
  constructor(most = 3) {
    this.#most = most;
  }

  /** Returns whether it has reported `error`. */
  note(error: Error, report: Report): boolean {
    if (this.#reported.includes(error.message)) return false;
    if (this.#reported.length >= this.#most) {
      // An outage that never ends must not hide every later fault.
      if (now() - this.#lastReport < PAUSE_MS) return false;
      this.#reported.pop();
    }
    this.#reported.push(error.message);
    this.#lastReport = now();
    report(error);
    return true;
  }

  /** Ends the outage, and says so if it was reported. `name` is what has recovered. */
  recover(name: string, report: Report): void {
    if (this.#reported.length === 0) return;
    this.end();
    report(new Recovery(`Records reach ${name} again: it has recovered`));
  }

  end(): void {
    if (this.#reported.length > 0) this.#reported.length = 0;
  }
}

/** How long to wait between tries, in milliseconds. */
export interface Delays {
  readonly minDelay: number;
  readonly maxDelay: number;
}

/** The wait after `failures` in a row: doubling, and partly random so that clients spread out. */
export function backoff(failures: number, { minDelay, maxDelay }: Delays): number {
  return Math.min(minDelay * 2 ** Math.min(failures - 1, 30), maxDelay) * (0.5 + random() / 2);
}
