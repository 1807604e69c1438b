import { backoff, Outage } from "../../internal/outage.ts";
import { failure } from "../../internal/report.ts";
import { now, sleep, soon } from "../../internal/runtime/timers.ts";
import type { Entry } from "../../record/entry.ts";
import { withCost } from "./counts.ts";
import { FaultFinder } from "./fault_finder.ts";
import type { Fate, SpoolLink } from "./output.ts";

const DELAYS = { minDelay: 100, maxDelay: 5000 };
/** An output that writes slowly is flushed this often, so that its progress is stored. */
const FLUSH_EVERY_MS = 100;

/** A record that has failed for this long is compared with others, to see whether it is the one at fault. */
const PATIENCE_MS = 10_000;

/** The part of a caller's own output that is used here. */
interface Target {
  call(entry: Entry): PromiseLike<unknown> | undefined;
  readonly confirm: (() => Promise<void>) | undefined;
}

interface Waiting {
  readonly entry: Entry;
  readonly spool: SpoolLink;
  readonly resolve: (fate: Fate) => void;
}

/**
 * Gives spooled records to a caller's output one at a time, and tries again for as long as it throws.
 * A record is given up only if the output goes on refusing it while it takes others.
 */
export class RetryingWriter {
  readonly #output: Target;
  readonly #outage = new Outage();
  readonly #finder = new FaultFinder<Waiting>();
  #waiting: Waiting[] = [];
  #isRunning = false;

  constructor(output: Target) {
    this.#output = output;
  }

  deliver(entry: Entry, spool: SpoolLink): Promise<Fate> {
    if (!this.#isRunning) soon(() => this.#run());
    this.#isRunning = true;
    return new Promise((resolve) => this.#waiting.push({ entry, spool, resolve }));
  }

  async #run(): Promise<void> {
    let failures = 0;
    let movedAt = now();
    while (this.#waiting.length > 0) {
      const records = this.#waiting.filter(({ spool }) => !spool.isWithdrawn);
      this.#waiting = [];
      const { taken, fault } = await this.#write(records);
      this.#waiting = records.slice(taken).concat(this.#waiting);
      if (taken > 0) [failures, movedAt] = [0, now()];
      if (!fault) continue;
      const { entry, spool, resolve } = records[taken]!;
      const error = failure("write to a custom output", fault.error);
      this.#outage.note(error, entry.origin.report);
      spool.onRetry();
      if (now() - movedAt > PATIENCE_MS && await this.#isAtFault(records[taken]!)) {
        this.#waiting.shift();
        resolve(error);
        entry.origin.report(withCost(error, 1));
        failures = 0;
      } else await sleep(backoff(++failures, DELAYS));
    }
    this.#isRunning = false;
  }

  #isAtFault(first: Waiting): Promise<boolean> {
    this.#finder.noteRefused(first);
    return this.#finder.isAtFault(first, () => this.#waiting.slice(1), async (record) => {
      if (record.spool.isWithdrawn) return "unknown";
      if ((await this.#write([record])).taken === 0) return "refused";
      this.#waiting.splice(this.#waiting.indexOf(record), 1);
      return "taken";
    });
  }

  /** Delivers the first of `records`, or all. An output that has `flush` has taken none before that. */
  async #write(records: Waiting[]): Promise<{ taken: number; fault?: { error: unknown } }> {
    const output = this.#output;
    const flushAt = output.confirm ? now() + FLUSH_EVERY_MS : Infinity;
    let [written, taken] = [0, 0];
    let fault;
    const take = (): void => {
      this.#finder.noteTaken([records[taken]!]);
      const { entry, resolve } = records[taken++]!;
      this.#outage.recover("a custom output", entry.origin.report);
      resolve("delivered");
    };
    try {
      for (const { entry, spool } of records) {
        await (spool.isWithdrawn ? undefined : output.call(entry));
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
