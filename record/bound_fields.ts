import type { Serializers } from "./lazy.ts";
import type { Redactor } from "./masking/redactor.ts";
import { RECORD_LIMIT, Snapshot } from "./snapshot.ts";
import { withMappedStacks } from "./source_maps.ts";
import { NO_FIELDS, type Struct } from "./value.ts";

/** Bound fields are cut to this, which leaves the rest of a record's room to the call. */
const BOUND_LIMIT = RECORD_LIMIT / 2;

/** A stretch of the bytes that an encoder wrote during one use of a buffer. */
export interface ByteRange {
  readonly encoder: object;
  readonly use: number;
  readonly start: number;
  readonly end: number;
}

/**
 * Fields that many records share: a logger's, a context's, or several such layers merged. They
 * never change, so whatever is worked out from them is worked out once and kept here.
 */
export class BoundFields {
  readonly struct: Struct;
  /** The estimated bytes that these add to a record. */
  readonly size: number;
  /** Whether `struct` holds lazy values, and so must go through `resolve` before it is read. */
  readonly deferred: boolean;

  /** Where a formatter last wrote these fields, for it to copy them from. */
  written: ByteRange | undefined;

  #under: BoundFields | undefined;
  #merged: BoundFields | undefined;
  #mapped: BoundFields | undefined;
  #masked: { by: Redactor; fields: BoundFields } | undefined;

  constructor(struct: Struct, size: number, deferred = false) {
    this.struct = struct;
    this.size = size;
    this.deferred = deferred;
  }

  /** Copies a caller's fields. Lazy values stay lazy unless `defer` is false. */
  static of(fields: unknown, defer = true, serializers?: Serializers): BoundFields {
    const snapshot = new Snapshot(0, defer, BOUND_LIMIT);
    snapshot.serializers = serializers;
    return new BoundFields(snapshot.fields(fields), snapshot.size, snapshot.deferred);
  }

  /** These fields and then `upper`'s, which win. */
  with(upper: BoundFields): BoundFields {
    if (upper.struct.keys.length === 0) return this;
    if (this.struct.keys.length === 0) return upper;
    const struct = this.struct.merge(upper.struct);
    const size = this.size + upper.size;
    const replaced = struct.keys.length < this.struct.keys.length + upper.struct.keys.length;
    // Copying again drops the size of what was replaced, and cuts what has grown too large.
    if (replaced || size > BOUND_LIMIT) return BoundFields.of(struct);
    return new BoundFields(struct, size, this.deferred || upper.deferred);
  }

  /** These fields with one changed, or removed if `value` is `undefined`. */
  set(name: string, value: unknown): BoundFields {
    if (value !== undefined) return this.with(BoundFields.of({ [name]: value }));
    return BoundFields.of(this.struct.without(name));
  }

  /** `under.with(this)`, remembered for as long as `under` stays the same. */
  over(under: BoundFields): BoundFields {
    if (this === UNBOUND) return under;
    if (under !== this.#under) {
      this.#merged = under.with(this);
      this.#under = under;
    }
    return this.#merged!;
  }

  /** These fields as `redactor` leaves them, remembered for as long as that stays the same. */
  masked(redactor: Redactor): BoundFields {
    if (this === UNBOUND) return this;
    if (this.#masked?.by !== redactor) {
      const fields = new BoundFields(redactor.fields(this.struct), this.size);
      this.#masked = { by: redactor, fields };
    }
    return this.#masked.fields;
  }

  /** These fields with stacks that name the source. */
  withMappedStacks(): BoundFields {
    if (!this.#mapped) {
      const struct = withMappedStacks(this.struct);
      this.#mapped = struct === this.struct ? this : new BoundFields(struct, this.size);
    }
    return this.#mapped;
  }

  /** These fields with each lazy value computed. */
  resolve(): BoundFields {
    return this.deferred ? BoundFields.of(this.struct, false) : this;
  }
}

/** No fields. */
export const UNBOUND: BoundFields = new BoundFields(NO_FIELDS, 0);
