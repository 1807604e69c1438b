/** Makes the rows of a timeline: like parts are folded, and those that lie far apart get a scale of their own. */

import { ID } from "../closing_records.ts";
import {
  byStart,
  groupsOf,
  isUnit,
  lengthOf,
  type Part,
  type Span,
  totalOf,
  unionOf,
} from "./parts.ts";

/** One part, several like parts, or the time that no part accounts for. */
export interface Row extends Span, Pick<Part, "name" | "service" | "outcome" | "error"> {
  readonly kind: Part["kind"] | "unaccounted";
  readonly depth: number;
  readonly count: number;
  /** The milliseconds during which it ran. A mark has none. */
  readonly ms: number | undefined;
  /** Where it is drawn, which for a step of an older log is nowhere. */
  readonly spans: readonly Span[];
  /** Whether it ran during only some of its one span. */
  readonly hasGaps: boolean;
  readonly children: Row[];
}

/** Rows that share a scale. */
export interface Section extends Span {
  readonly rows: Row[];
}

/** So many like parts are folded. Tasks get more rows, so that each retry shows. */
const FOLD_FROM = { usual: 5, tasks: 21 };
/** Time that nothing accounts for gets a row if it is at least this share of its request or task, and this long. */
const NOTABLE = { share: 0.03, ms: 1 };
/** A section lasts at most this many times as long as its first row, or else this long. */
const SECTION = { times: 3, ms: 10 };

const hasGaps = (part: Part): boolean =>
  !!part.runs && (!part.runs.isPlaced || part.runs.ms < 0.98 * lengthOf(part) - 0.01);

/**
 * A record's time has no fraction of a millisecond, so a bar can seem to start just before a mark that
 * was logged ahead of it. Programs log and then start a step more often than they log as a step begins.
 */
function seemsToFollow(mark: Part, bar: Part): boolean {
  return mark.kind === "mark" && mark.start - bar.start < 1 && bar.end - mark.start > 1;
}

/** Sorts groups by their starts, and moves each mark to the start of the bars that it only seems to follow. */
function inOrder(groups: readonly Part[][]): Part[][] {
  const ordered: Part[][] = [];
  for (const group of groups.toSorted(([a], [b]) => byStart(a!, b!))) {
    const first = group[0]!;
    const at = ordered.findLastIndex(([earlier]) => !seemsToFollow(first, earlier!)) + 1;
    if (at < ordered.length) first.start = first.end = ordered[at]![0]!.start;
    ordered.splice(at, 0, group);
  }
  return ordered;
}

/** Groups `parts` by what they are apart from their numbers and ids. Few like parts stay apart, unless their causes `areFolded`. */
function likeParts(parts: readonly Part[], areFolded: boolean): Part[][] {
  const groups = groupsOf(
    parts.toSorted(byStart),
    ({ kind, service, outcome, name }) =>
      [kind, service, outcome, name.replace(ID, "#")].join("\n"),
  );
  return inOrder([...groups.values()].flatMap((group) => {
    const least = group[0]!.kind === "task" ? FOLD_FROM.tasks : FOLD_FROM.usual;
    return areFolded || group.length >= least ? [group] : group.map((part) => [part]);
  }));
}

/** The children of `part`, less the step `fetch` if each of its calls has a bar of its own. */
function childrenOf({ children }: Part): Part[] {
  const calls = children.filter(({ kind }) => kind === "call").length;
  return children.filter(({ name, runs }) => !(name === "fetch" && runs && runs.count <= calls));
}

/** The name of like parts, with `#` for what differs among them. */
function commonName(group: readonly Part[]): string {
  const { name } = group[0]!;
  const ids = group.map((part) => part.name.match(ID) ?? []);
  const differs = ids[0]!.map((id, at) => ids.some((each) => each[at] !== id));
  return name.replace(ID, (id) => differs.shift() ? "#" : id);
}

function rowOf(group: readonly Part[], depth: number): Row {
  const first = group[0]!;
  const spans = unionOf(group.filter(({ runs }) => runs?.isPlaced !== false));
  const ms = first.runs ? group.reduce((sum, { runs }) => sum + runs!.ms, 0) : totalOf(spans);
  const children = likeParts(group.flatMap(childrenOf), group.length > 1)
    .map((each) => rowOf(each, depth + 1));
  const unaccounted = group.length === 1 && isUnit(first) ? unaccountedIn(first, depth + 1) : [];
  return {
    kind: first.kind,
    name: commonName(group),
    service: first.service,
    outcome: first.outcome,
    error: first.error,
    depth,
    count: group.reduce((sum, { runs }) => sum + (runs?.count ?? 1), 0),
    start: first.start,
    end: spans.at(-1)?.end ?? first.end,
    ms: first.kind === "mark" ? undefined : ms,
    spans,
    hasGaps: group.some(hasGaps),
    children: children.concat(unaccounted),
  };
}

/**
 * The row for the time of a request or task in which none of its bars ran, if there is much. Steps that ran now and
 * then are taken to have overlapped with others as little as they could, so the true time may be longer.
 */
function unaccountedIn(unit: Part, depth: number): Row[] {
  // A task that outlasts its request has not held that up.
  const bars = childrenOf(unit).filter(({ kind, end }) =>
    kind !== "mark" && (kind !== "task" || end <= unit.end)
  );
  const within = (parts: readonly Part[]): Span[] =>
    unionOf(
      parts.map(({ start, end }) => ({
        start: Math.max(start, unit.start),
        end: Math.min(end, unit.end),
      }))
        .filter((span) => lengthOf(span) > 0),
    );
  const [solid, loose] = [bars.filter((bar) => !hasGaps(bar)), bars.filter(hasGaps)];
  const covered = within(solid);
  // A step that ran now and then can account only for the time in its span that is still free.
  const freeIn = (steps: readonly Part[]): number =>
    totalOf(within([...solid, ...steps.map((step) => step.runs!.isPlaced ? step : unit)])) -
    totalOf(covered);
  const each = loose.map((step) => Math.min(step.runs!.ms, freeIn([step])));
  const scattered = Math.min(each.reduce((sum, ms) => sum + ms, 0), freeIn(loose));
  const ms = lengthOf(unit) - totalOf(covered) - scattered;
  if (bars.length === 0 || ms < Math.max(NOTABLE.share * lengthOf(unit), NOTABLE.ms)) return [];
  const spans = [unit.start, ...covered.map(({ end }) => end)]
    .map((start, at) => ({ start, end: covered[at]?.start ?? unit.end }))
    .filter((span) => lengthOf(span) > 0);
  const { service, start, end } = unit;
  const name = "(unaccounted)";
  const usual = { outcome: "ok", count: 1, hasGaps: false, children: [] as Row[] } as const;
  return [{ ...usual, kind: "unaccounted", name, service, depth, start, end, ms, spans }];
}

/** The rows of `roots` and of all that they have caused, in sections that follow each other in time. */
export function sectionsOf(roots: readonly Part[]): Section[] {
  const sections: Section[] = [];
  let waiting = likeParts(roots, false).map((group) => rowOf(group, 0));
  while (waiting.length > 0) {
    const later: Row[] = [];
    const { start, end } = waiting[0]!;
    // Marks that come before the first bar do not set the scale.
    const bar = waiting.find(({ ms }) => ms !== undefined) ?? waiting.at(-1)!;
    const isNear = bar.start - start <= lengthOf(bar) || bar.ms === undefined;
    const limit = start + Math.max(SECTION.times * ((isNear ? bar.end : end) - start), SECTION.ms);
    const section: Section = { start, end, rows: [] };
    const add = (row: Row): void => {
      if (row.end > limit && row !== waiting[0]) {
        later.push(row);
        return;
      }
      section.rows.push(row);
      [section.start, section.end] = [
        Math.min(section.start, row.start),
        Math.max(section.end, row.end),
      ];
      row.children.forEach(add);
    };
    waiting.forEach(add);
    sections.push(section);
    waiting = later.sort(byStart);
  }
  return sections;
}
