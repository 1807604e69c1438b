import type { Entry } from "../../record/entry.ts";
import { type CustomWriter, type Receipt, trackReceipts } from "../../record/receipt.ts";

/** A receipt that is done once every output that expected its record has settled it. */
export abstract class CountingReceipt implements Receipt<Entry> {
  readonly follow = trackReceipts;
  abstract readonly isSpooled: boolean;
  isWithdrawn = false;
  /** How many outputs have taken the record. */
  protected takers = 0;
  /** Whoever hands the record out holds the first count, and settles it after the last output has it. */
  #open = 1;
  #error: Error | undefined;

  abstract writeTo(output: CustomWriter<Entry>, entry: Entry): Promise<void>;

  /** Is called once, with the first error of any output. */
  protected abstract done(error: Error | undefined): void;

  expect(): void {
    this.takers++;
    if (this.#open > 0) this.#open++;
  }

  settle(error?: Error): void {
    this.#error ??= error;
    if (--this.#open === 0) this.done(this.#error);
  }
}
