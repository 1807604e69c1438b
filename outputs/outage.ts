import type { Report } from "../support/report.ts";

const REPORTS_PER_OUTAGE = 3;

/** Reports a fault once, however many records it costs, until something succeeds again. */
export class Outage {
  readonly #reported: string[] = [];

  note(error: Error, report: Report): void {
    if (this.#reported.length >= REPORTS_PER_OUTAGE) return;
    if (this.#reported.includes(error.message)) return;
    this.#reported.push(error.message);
    report(error);
  }

  end(): void {
    if (this.#reported.length > 0) this.#reported.length = 0;
  }
}
