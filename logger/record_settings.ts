import type { Redactor } from "../record/masking/redactor.ts";
import type { Serializers } from "../record/serializers.ts";

/** What a logger does to each record besides adding fields. A child's settings add to its parent's. */
export class RecordSettings {
  readonly redactor: Redactor | undefined;
  /** It has no prototype, so that a field called `toString` finds nothing in it. */
  readonly serializers: Serializers | undefined;
  /** How many frames of wrappers `callSite` skips. */
  readonly callDepth: number;

  #under: RecordSettings | undefined;
  #merged: RecordSettings | undefined;

  constructor(redactor?: Redactor, serializers?: Serializers, callDepth = 0) {
    this.redactor = redactor;
    this.serializers = serializers;
    this.callDepth = callDepth;
  }

  /** These settings on top of `under`, remembered for as long as that stays the same. */
  over(under: RecordSettings): RecordSettings {
    if (this === NO_SETTINGS) return under;
    if (under === NO_SETTINGS) return this;
    if (under !== this.#under) {
      const [lower, upper] = [under.serializers, this.serializers];
      this.#under = under;
      this.#merged = new RecordSettings(
        this.redactor ? this.redactor.with(under.redactor) : under.redactor,
        lower && upper ? Object.assign(Object.create(null), lower, upper) : lower ?? upper,
        under.callDepth + this.callDepth,
      );
    }
    return this.#merged!;
  }
}

export const NO_SETTINGS: RecordSettings = new RecordSettings();
