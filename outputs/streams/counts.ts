import { Outage } from "../../internal/outage.ts";
import {
  callSafely,
  failure,
  Loss,
  type Report,
  reportToStderr,
  Warning,
} from "../../internal/report.ts";
import { nextTurn, now } from "../../internal/runtime/timers.ts";
import { records } from "../../internal/units.ts";
import { runUnscoped } from "../../record/scope.ts";

const OUTAGE_MS = 1000;
/** While a destination on the network is down, the drops are reported this often. */
const BETWEEN_DROP_REPORTS_MS = 60_000;

/** `error` with the number of records that it cost, unless it says that already. */
export function withCost(error: Error, lost: number): Error {
  const { message, cause } = error;
  const isSaid = message.includes(`rejected ${lost} of `) ||
    (lost === 1 && / a record:/.test(message));
  const cost = isSaid ? "" : ` (${records(lost)} lost)`;
  return new Loss(message + cost, lost, cause ? { cause } : {});
}

/** Counts what became of one queue's records, and reports each loss. */
export class Counts {
  written = 0;
  dropped = 0;
  failed = 0;
  /** Reports failures that belong to no single batch. It is the `onError` of the latest record's logger. */
  report: Report = reportToStderr;
  readonly outage: Outage = new Outage();

  /** The drops that have no notice in the log yet, and the batch that is to start with that notice. */
  #gap = 0;
  #afterGap: object | undefined;
  /** How many records have been dropped from the queue in all. */
  #inGaps = 0;
  /** How many of those, from the first on, the notices in the log have told of. */
  #noticed = 0;
  /** How many of them, from the first on, need no further report, and when that last changed. */
  #reported = 0;
  #reportedAt = -Infinity;

  readonly #onDrop: ((count: number) => void) | undefined;
  #dropsPassedToOnDrop = 0;
  #isOnDropPending = false;

  readonly #remoteName: string | undefined;
  /** When the destination first failed, if nothing has reached it since. */
  #failingSince: number | undefined;
  #isDown = false;
  /** The records that were lost on the way to the network, and that no report has told of. */
  #untold = 0;

  /** A destination on the network has a `remoteName`, under which its recovery is reported. */
  constructor(onDrop?: (count: number) => void, remoteName?: string) {
    this.#remoteName = remoteName;
    this.#onDrop = onDrop;
  }

  get needsDropNotice(): boolean {
    return this.#gap > 0;
  }

  /** Takes back the drops of a notice that could not be written. */
  reopenGap(count: number): void {
    this.#gap += count;
  }

  /** Reports an error, which has cost `lost` records, once. With no error, it ends the outage. */
  reportOutcome(error: Error | undefined, report: Report, lost = 0): void {
    if (error) {
      // A single refusal is no outage, but records that wait are one, and so is a run of refusals.
      this.#failingSince ??= now();
      this.#isDown = !(error instanceof Warning) &&
        (lost === 0 || now() - this.#failingSince >= OUTAGE_MS);
      if (!this.#remoteName || lost === 0 || error instanceof Loss) this.outage.note(error, report);
      else if (!this.outage.note(withCost(error, lost), report)) this.#untold += lost;
      if (this.#remoteName && now() - this.#reportedAt >= BETWEEN_DROP_REPORTS_MS) {
        this.reportDrops(this.#remoteName, report);
      }
      return;
    }
    this.#tellUntold(report);
    const wasDown = this.#isDown;
    this.#isDown = false;
    this.#failingSince = undefined;
    if (wasDown && this.#remoteName) this.outage.recover(this.#remoteName, report);
    else this.outage.end();
  }

  #tellUntold(report: Report): void {
    const count = this.#untold;
    this.#untold = 0;
    if (count === 0) return;
    const reason = `more have failed since the last report (${records(count)} lost)`;
    report(new Loss(`Cannot send records to ${this.#remoteName}: ${reason}`, count));
  }

  /** Notes that a notice of `count` drops is in the log. */
  noteNoticed(count: number): void {
    this.#noticed += count;
  }

  /** Reports the drops whose notice has not reached the destination `name`, and may never do so. */
  reportDrops(name: string, report: Report): void {
    const count = this.#inGaps - Math.max(this.#noticed, this.#reported);
    if (count <= 0) return;
    this.noteDropsReported();
    const reason = `it fell behind (${records(count)} lost)`;
    report(new Loss(`Cannot keep all records for ${name}: ${reason}`, count));
  }

  noteDropsReported(): void {
    this.#reported = this.#inGaps;
    this.#reportedAt = now();
  }

  /** Tells `onDrop` and `onError` of the losses that they have not heard of. */
  tellLosses(): void {
    this.#tellUntold(this.report);
    this.#callOnDrop();
  }

  /** Counts a new record that there was no room for, before the records of the batch `next`. */
  dropBefore(next: object): void {
    if (this.#gap === 0) this.#afterGap = next;
    this.#addDrops(1);
  }

  /** Counts the oldest records that waited, which were dropped to make room. */
  evict(count: number): void {
    this.#afterGap = undefined;
    this.#addDrops(count);
  }

  /** The number for the notice of drops at the start of `batch`, or 0 if it needs none. */
  takeGapBefore(batch: object): number {
    const gap = batch === (this.#afterGap ?? batch) ? this.#gap : 0;
    if (gap > 0) [this.#gap, this.#afterGap] = [0, undefined];
    return gap;
  }

  #addDrops(count: number): void {
    this.dropped += count;
    this.#inGaps += count;
    this.#gap += count;
    if (!this.#onDrop || this.#isOnDropPending) return;
    this.#isOnDropPending = true;
    runUnscoped(() => nextTurn(() => this.#callOnDrop()));
  }

  /** Calls `onDrop` with the number of drops since its last call. This happens outside the log call. */
  #callOnDrop(): void {
    const count = this.dropped - this.#dropsPassedToOnDrop;
    this.#dropsPassedToOnDrop += count;
    // What `onDrop` logs may be dropped too. That waits for a later call, or this would never end.
    this.#isOnDropPending = true;
    const fail = (error: unknown): void => this.report(failure("run onDrop", error));
    if (count > 0) callSafely(() => this.#onDrop?.(count), fail);
    this.#isOnDropPending = false;
  }
}
