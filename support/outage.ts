import { Recovery, type Report } from "./report.ts";

/** Reports a fault once, however often it recurs, until something succeeds again. */
export class Outage {
  readonly #most: number;
  readonly #reported: string[] = [];

  /** One outage gets up to `most` different reports. */
  constructor(most = 3) {
    this.#most = most;
  }

  note(error: Error, report: Report): void {
    if (this.#reported.length >= this.#most || this.#reported.includes(error.message)) return;
    this.#reported.push(error.message);
    report(error);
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
