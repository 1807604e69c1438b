/** Puts each part under its cause, and sets the clocks of the services by the calls between them. */

import { byStart, groupsOf, isUnit, lengthOf, type Part, type Span } from "./parts.ts";

/** A record's time is whole milliseconds, and is taken a moment after its duration. */
const SLACK_MS = 3;
/** A cause is sought among this many candidates on each side of a part's start. */
const NEAREST = 20;

/** That a service's clock is `ms` ahead of its caller's, or behind it if that is negative. */
export interface Skew {
  readonly service: string;
  readonly caller: string;
  readonly ms: number;
}

/** How many milliseconds of `inner` lie outside `outer`. */
function overhang(inner: Span, outer: Span): number {
  return Math.max(outer.start - inner.start, 0) + Math.max(inner.end - outer.end, 0);
}

/** Those of `sorted` that start at about the time when `part` does, and the first, which may hold them all. */
function near(sorted: readonly Part[], part: Span): Part[] {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle]!.start < part.start) low = middle + 1;
    else high = middle;
  }
  return [...sorted.slice(0, 1), ...sorted.slice(Math.max(low - NEAREST, 1), low + NEAREST)];
}

/** The candidate that holds `part` most tightly, or else the one that comes nearest to holding it. */
function tightest(candidates: readonly Part[], part: Part): Part | undefined {
  const misfit = (each: Part): number =>
    Math.max(overhang(part, each) - SLACK_MS, lengthOf(part) - lengthOf(each), 0);
  return candidates.toSorted((a, b) => misfit(a) - misfit(b) || lengthOf(a) - lengthOf(b))[0];
}

const holds = (outer: Part, inner: Part): boolean =>
  overhang(inner, outer) <= SLACK_MS && lengthOf(outer) >= lengthOf(inner);

/** Nesting goes no deeper than this, however long a chain of calls is. */
const DEEPEST = 40;

/** Whether `part` can go under `cause` without coming to lie under itself. */
function canCause(cause: Part, part: Part): boolean {
  let depth = 0;
  for (let above: Part | undefined = cause; above; above = above.parent) {
    if (above === part || ++depth > DEEPEST) return false;
  }
  return true;
}

function adopt(cause: Part | undefined, part: Part): void {
  if (!cause || !canCause(cause, part)) return;
  part.parent = cause;
  cause.children.push(part);
}

/** Puts each record under the request or task that it was logged in, and a query under the step of its logger's name. */
function nestInUnits(parts: readonly Part[], units: readonly Part[]): void {
  const byContext = groupsOf(units, ({ context }) => context);
  const steps = new Map(units.map((unit) => [unit, [...unit.children]]));
  for (const part of parts.filter((each) => !isUnit(each))) {
    const own = byContext.get(part.context);
    // A log call can have a `url` of its own, and a service may write no closing record. Then only the time tells.
    const around = own ? [] : near(units, part).filter((unit) => holds(unit, part));
    const inService = around.filter(({ service }) => service === part.service);
    const candidates = own ? near(own, part) : inService.length > 0 ? inService : around;
    const unit = tightest(candidates, part);
    const step = part.kind === "span" && unit &&
      steps.get(unit)!.find((each) =>
        each.topic === part.topic && overhang(part, each) <= SLACK_MS
      );
    adopt(step || unit, part);
  }
}

/** Puts each request under the call that made it, and gives those requests. */
function nestInCalls(parts: readonly Part[]): Part[] {
  const requests = groupsOf(parts.filter(({ kind }) => kind === "request"), ({ target }) => target);
  const allCalls = parts.filter(({ kind }) => kind === "call");
  for (const [target, calls] of groupsOf(allCalls, ({ target }) => target)) {
    // A gateway's own request can have the same target as the call that it makes.
    const callers = new Set(calls.map(({ parent }) => parent));
    const all = requests.get(target) ?? [];
    const leaves = all.filter((request) => !callers.has(request));
    // Their order pairs them even if the clocks disagree.
    const isOneToOne = leaves.length === calls.length;
    calls.forEach((call, at) => {
      const free = near(all, call).filter((each) => !each.parent && canCause(call, each));
      const distance = (each: Part): number =>
        Math.abs(each.start - call.start) + Math.abs(each.end - call.end);
      const inTime = free.filter((each) => holds(call, each));
      const request = isOneToOne && inTime.length === 0
        ? leaves[at]
        : (inTime.length > 0 || call.outcome === "failed" ? inTime : free)
          .sort((a, b) => distance(a) - distance(b))[0];
      if (request && !request.parent) adopt(call, request);
    });
  }
  return [...requests.values()].flat().filter(({ parent }) => parent);
}

/** By how much `request` must move to lie in the middle of its `call`, if it cannot have been where it is. */
function correctionFor(request: Part, call: Part): number {
  const [offset, spare] = [request.start - call.start, lengthOf(call) - lengthOf(request)];
  // A call that failed may have given up first. One that worked ends with the headers, and the body may take longer.
  const latest = call.outcome !== "ok" && !/ \d+$/.test(call.name)
    ? Infinity
    : spare >= 0
    ? Math.min(2 * spare, lengthOf(call))
    : lengthOf(call);
  const isPossible = offset >= -SLACK_MS && offset <= latest + 2 * SLACK_MS;
  return isPossible ? 0 : Math.max(spare, 0) / 2 - offset;
}

function withDescendants(part: Part): Part[] {
  return [part, ...part.children.flatMap(withDescendants)];
}

/** Moves the parts of each service whose clock disagrees with its caller's. */
function setClocks(parts: readonly Part[], called: readonly Part[]): Skew[] {
  const skews = new Map<string, Skew>();
  // A caller's own clock is set first.
  const depthOf = ({ parent }: Part): number => parent ? depthOf(parent) + 1 : 0;
  for (const request of called.toSorted((a, b) => depthOf(a) - depthOf(b))) {
    const [{ service }, call] = [request, request.parent!];
    const ms = correctionFor(request, call);
    if (ms === 0) continue;
    const isWholeService = service !== call.service && !skews.has(service);
    const moved = isWholeService
      ? parts.filter((part) => part.service === service)
        .flatMap((part) => [part, ...part.children.filter(({ kind }) => kind === "step")])
      : withDescendants(request);
    for (const part of moved) [part.start, part.end] = [part.start + ms, part.end + ms];
    if (!skews.has(service)) skews.set(service, { service, caller: call.service, ms: -ms });
  }
  return [...skews.values()];
}

/** Nests `given`, and gives the parts that have no cause among them, and the clocks that it had to set. */
export function nest(given: readonly Part[]): { roots: Part[]; skews: Skew[] } {
  const parts = given.toSorted(byStart);
  const units = parts.filter(isUnit);
  nestInUnits(parts, units);
  const skews = setClocks(parts, nestInCalls(parts));

  // The id shows that all else stems from the first request or task, and the time may show more.
  const causes = parts.filter((part) => isUnit(part) || part.kind === "call").sort(byStart);
  const [first, ...others] = units.filter(({ parent }) => !parent).sort(byStart);
  for (const unit of others) {
    const around = near(causes, unit).filter((each) =>
      unit.kind === "request" && holds(each, unit) && canCause(each, unit) &&
      (each.kind === "call" ? each.children.length === 0 : each.service !== unit.service)
    );
    const isRetry = unit.kind === first!.kind && unit.target === first!.target &&
      unit.service === first!.service;
    adopt(tightest(around, unit) ?? (unit.kind === "task" && !isRetry ? first : undefined), unit);
  }
  return { roots: parts.filter(({ parent }) => !parent).sort(byStart), skews };
}
