/**
 * A search, from logs to the entries that are wanted:
 *
 *     each log ─▶ prefilter ─▶ parse ─▶ filter ─▶ merge ─▶ neighbours ─▶ last matches
 */

import type { Report } from "../internal/report.ts";
import { type Log, readBatches, type ReadSettings } from "./batches.ts";
import type { PartFinder } from "./dialects/part_finder.ts";
import type { Skimmer } from "./lines/head.ts";
import { Cursor, merge, paceOfMerge } from "./merge.ts";
import { Filter, type Needs, UnseenFields } from "./query/filter.ts";
import { prefilterFor } from "./query/prefilter.ts";
import { allOf, between, conditionsOf, type Query } from "./query/query.ts";
import { skimmerFor, type Usage } from "./query/skimmer.ts";
import type { Batches } from "./read_entry.ts";
import {
  type Around,
  endsOf,
  type Extent,
  LastMatches,
  Neighbours,
  WHOLE,
} from "./shown_matches.ts";

/** Checked options. */
export interface SearchSettings {
  /** All of these must hold. */
  readonly queries: readonly Query[];
  readonly since: number;
  readonly until: number;
  readonly follow: boolean;
  /** How many of the last matches are wanted, if not all. */
  readonly last?: number;
  readonly around?: Around;
  /** The parts and the fields that are used once the entries are found. */
  readonly needs?: Needs;
  readonly fields?: readonly string[];
  /** What is used of the records, if they are counted and not shown. */
  readonly usage?: Usage;
  readonly onRead?: ReadSettings["onRead"];
  readonly finder: PartFinder;
  readonly report: Report;
  readonly signal: AbortSignal;
}

export class Search {
  readonly #settings: SearchSettings;
  readonly #query: Query;
  readonly #unseen: UnseenFields;
  /** The filter of each log's last reading. */
  readonly #filters = new Map<Log, Filter>();

  constructor(settings: SearchSettings) {
    const { queries, since, until, fields = [] } = settings;
    const hasRange = since > -Infinity || until < Infinity;
    this.#settings = settings;
    this.#query = allOf(hasRange ? [between(since, until), ...queries] : queries);
    const named = conditionsOf(this.#query).flatMap((each) => each.part ? [] : each.key ?? []);
    this.#unseen = new UnseenFields([...named, ...fields]);
  }

  /** The wanted entries of one log. */
  read(log: Log): Batches {
    const { around, finder } = this.#settings;
    // One more line than is shown tells that there is a gap.
    const margin = Math.max(around?.before ?? 0, around?.after ?? 0) + 1;
    return this.#last(
      endsOf(log, finder.isUsual),
      (extent) => this.#withNeighbours(this.#filtered(log, extent, margin)),
    );
  }

  /** The wanted entries of all `logs`, in the order of their times, and each with its log's label. */
  merged(logs: readonly Log[], labels: readonly string[]): Batches {
    const { around, finder, follow, report } = this.#settings;
    const pace = paceOfMerge(logs.length);
    const cursors = logs.map((log, index) => {
      const read = (extent: Extent): Batches =>
        this.#filtered(log, { ...extent, pace }, around ? Infinity : 1, labels[index]);
      // Any line of one log can be the neighbour of a match in another.
      const batches = around ? read(WHOLE) : this.#last(endsOf(log, finder.isUsual), read);
      return new Cursor(batches, index, follow && typeof log !== "string");
    });
    return this.#last(
      [WHOLE],
      () => this.#withNeighbours(merge(cursors, { report, follow, pace })),
    );
  }

  /** What the search could not be sure of. `advice` says how to name a log's keys. */
  notices(advice: string): string[] {
    const unread = (["time", "level"] as const).flatMap((part) => {
      const count = [...this.#filters.values()].reduce((sum, { unread }) => sum + unread[part], 0);
      return count > 0 ? `the ${part} of ${count} line${count === 1 ? "" : "s"}` : [];
    });
    const doubt = `Cannot read ${unread.join(" or ")}, so the result may be wrong; ${advice}`;
    return [...unread.length > 0 ? [doubt] : [], ...this.#unseen.notices()];
  }

  /** The matches in a log, or all its entries if neighbours are wanted. The prefilter keeps `margin` lines. */
  async *#filtered(log: Log, extent: Extent, margin: number, source?: string): Batches {
    const { around, finder, needs = [], usage } = this.#settings;
    const filter = new Filter(this.#query, source ? [...needs, "time"] : needs);
    this.#filters.set(log, filter);
    const split = finder.isUsual && margin < Infinity
      ? prefilterFor(this.#query, margin, () => this.#unseen.paths)
      : undefined;
    const skimmer = usage && skimmerFor(this.#query, usage, finder);
    // While a field has not been seen, the names of all the others are needed to offer the nearest.
    const skim: Skimmer | undefined = skimmer &&
      ((line, head) => this.#unseen.isEmpty ? skimmer(line, head) : undefined);
    for await (const batch of readBatches(log, { ...this.#settings, ...extent, split, skim })) {
      if (source) { for (const entry of batch) entry.source = source; }
      this.#unseen.note(batch);
      const matches = filter.matches(batch);
      if (around || batch.length === 0) yield batch;
      else if (matches.length > 0) yield matches;
    }
  }

  async *#withNeighbours(batches: Batches): Batches {
    const { around } = this.#settings;
    if (!around) return yield* batches;
    const neighbours = new Neighbours(around);
    for await (const batch of batches) {
      const chosen = neighbours.choose(batch);
      if (chosen.length > 0 || batch.length === 0) yield chosen;
    }
  }

  /** The last matches, from the smallest of `ends` that has enough of them, and then any that follow. */
  async *#last(ends: AsyncIterable<Extent> | Extent[], read: (extent: Extent) => Batches): Batches {
    const { last, around } = this.#settings;
    if (last === undefined) return yield* read(WHOLE);
    let rest: Batches | undefined;
    for await (const extent of ends) {
      const [batches, kept] = [read(extent), new LastMatches(last, around)];
      const isIdle = await kept.fill(batches).catch((error: Error) => error);
      if (kept.isFull || extent === WHOLE || isIdle instanceof Error) {
        const entries = kept.entries();
        if (entries.length > 0) yield entries;
        if (isIdle instanceof Error) throw isIdle;
        rest = isIdle ? batches : undefined;
        break;
      }
      await batches.return();
    }
    if (!rest) return;
    yield [];
    yield* rest;
  }
}
