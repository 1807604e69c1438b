import { isObject, isThenable } from "../internal/options.ts";
import { Outage } from "../internal/outage.ts";
import { failure, type Report } from "../internal/report.ts";
import type { BoundFields } from "../record/bound_fields.ts";
import type { AnyFields } from "../record/entry.ts";
import type { Snapshot } from "../record/snapshot.ts";
import { NO_FIELDS, type Struct } from "../record/value.ts";

/** A function that gives more fields for each record. */
export type Enricher = () => AnyFields | undefined | void;

/** A logger's enrichers. One that throws is reported and skipped. */
export class Enrichers {
  readonly #enrichers: readonly { enrich: Enricher; outage: Outage }[];
  readonly #report: Report;

  constructor(enrichers: readonly Enricher[], report: Report) {
    this.#enrichers = enrichers.map((enrich) => ({ enrich, outage: new Outage() }));
    this.#report = report;
  }

  /** The enrichers' fields, less those that the logger or the context has in `bound`. */
  fields(snapshot: Snapshot, bound: BoundFields): Struct {
    let fields = NO_FIELDS;
    for (const { enrich, outage } of this.#enrichers) {
      try {
        const added: unknown = enrich();
        if (isThenable(added)) {
          added.then(undefined, () => {});
          throw new TypeError("it returned a promise, and must return its fields at once");
        }
        if (isObject(added)) fields = fields.merge(snapshot.fields(added));
        outage.end();
      } catch (error) {
        outage.note(failure("run an enricher", error), this.#report);
      }
    }
    return fields.overlaps(bound.struct) ? fields.without(...bound.struct.keys) : fields;
  }
}
