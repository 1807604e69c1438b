import { Outage } from "../../internal/outage.ts";
import { failure } from "../../internal/report.ts";
import { now } from "../../internal/runtime/real_time.ts";
import { sleep } from "../../internal/runtime/timers.ts";
import type { Entry } from "../../record/entry.ts";
import type { CustomWriter } from "../../record/receipt.ts";
import { backoff } from "../network/backoff.ts";
import { CountingReceipt } from "../streams/counting_receipt.ts";

const DELAYS = { minDelay: 100, maxDelay: 5000 };
/** An output that writes slowly is flushed this often, so that its progress is stored. */
const FLUSH_EVERY_MS = 100;

/** Is called when a spooled record is settled, or is to be retried. */
export interface Listener {
  onDone(): void;
  onRetry(): void;
}

/** Follows one line of a segment through the outputs behind a spool. */
export class SpoolReceipt extends CountingReceipt {
  readonly isSpooled = true;
  /** Where the line ends in its segment. */
  readonly end: number;
  /** Whether it is a logged record, and not a damaged line or a notice of drops. */
  isRecord = false;
  outcome: { readonly error: Error | undefined } | undefined;
  readonly #listener: Listener;

  constructor(end: number, listener: Listener) {
    super();
    this.end = end;
    this.#listener = listener;
  }

  noteRetry(): void {
    if (!this.isWithdrawn) this.#listener.onRetry();
  }

  protected done(error: Error | undefined): void {
    this.outcome = { error };
    if (!this.isWithdrawn) this.#listener.onDone();
  }

  writeTo(output: CustomWriter<Entry>, entry: Entry): Promise<void> {
    const writer = writers.get(output) ?? new SerialWriter(output);
    writers.set(output, writer);
    return writer.add(entry);
  }
}

const writers = new WeakMap<CustomWriter<Entry>, SerialWriter>();

/** Gives spooled records to a caller's output one at a time, and tries again for as long as it throws. */
class SerialWriter {
  readonly #output: CustomWriter<Entry>;
  readonly #outage = new Outage();
  #waiting: Entry[] = [];
  #running: Promise<void> | undefined;

  constructor(output: CustomWriter<Entry>) {
    this.#output = output;
  }

  /** Resolves once no record is waiting. */
  add(entry: Entry): Promise<void> {
    this.#waiting.push(entry);
    return this.#running ??= Promise.resolve().then(() => this.#run());
  }

  async #run(): Promise<void> {
    for (let failures = 0; this.#waiting.length > 0;) {
      const entries = this.#waiting.filter(({ origin }) => !origin.receipt!.isWithdrawn);
      this.#waiting = [];
      const { taken, fault } = await this.#deliver(entries);
      this.#waiting = entries.slice(taken).concat(this.#waiting);
      if (taken > 0) failures = 0;
      if (!fault) continue;
      const { receipt, report } = entries[taken]!.origin;
      this.#outage.note(failure("write to a custom output", fault.error), report);
      receipt!.noteRetry!();
      await sleep(backoff(++failures, DELAYS));
    }
    this.#running = undefined;
  }

  /** Delivers the first of `entries`, or all. An output that has `flush` has taken none before that. */
  async #deliver(entries: Entry[]): Promise<{ taken: number; fault?: { error: unknown } }> {
    const output = this.#output;
    const flushAt = output.confirm ? now() + FLUSH_EVERY_MS : Infinity;
    let [written, taken] = [0, 0];
    let fault;
    const take = (): void => {
      const { receipt, report } = entries[taken++]!.origin;
      this.#outage.recover("a custom output", report);
      receipt!.settle();
    };
    try {
      for (const entry of entries) {
        const pending = entry.origin.receipt!.isWithdrawn ? undefined : output.call(entry);
        if (pending) await pending;
        written++;
        if (!output.confirm) take();
        else if (now() > flushAt) break;
      }
    } catch (error) {
      fault = { error };
    }
    try {
      if (taken < written) await output.confirm!();
      while (taken < written) take();
    } catch (error) {
      fault = { error };
    }
    return { taken, fault };
  }
}
