/**
 * Fields that errors carry. They are kept beside the errors, which may be frozen.
 *
 * One error can pass through many requests at once, as the rejection of a shared promise does. So
 * its fields are kept for each scope apart, and a scope sees only what was attached in it, around
 * it, or in the one scope inside it that the error came from.
 */

import { BoundFields, UNBOUND } from "./bound_fields.ts";
import { newestSerial, type Scope, type ScopeId } from "./scope.ts";
import { NO_FIELDS, type Struct } from "./value.ts";

/** What is known of one error in one scope. */
interface Visit {
  /** The newest scope's serial number when the error got here. */
  readonly arrival: number;
  /** The scope's fields, as they were when the error left it or was given fields in it. */
  context?: BoundFields;
  given: BoundFields;
  /** The visit in the inner scope that the error came from, or `null` if it came from several. */
  inner?: Visit | null;
  /** Whether the error has been logged here or further out, since it came from `inner`. */
  wasLogged?: boolean;
}

/** Stands for the code that runs in no scope. */
const TOP_LEVEL: ScopeId = { serial: 0 };

const visitsByError = new WeakMap<object, WeakMap<ScopeId, Visit>>();

function idsFrom(scope: Scope | undefined): ScopeId[] {
  return scope ? [scope.id, ...scope.ancestors, TOP_LEVEL] : [TOP_LEVEL];
}

/** A visit and those that it came from, outermost first. */
function trailOf(visit: Visit | null | undefined): Visit[] {
  const trail = [];
  for (; visit; visit = visit.inner) trail.push(visit);
  return trail;
}

/** Notes that the error has come to `outer` from `inner`, its visit in the scope `from`. */
function link(outer: Visit, inner: Visit, from: ScopeId): void {
  const earlier = outer.inner;
  if (earlier === inner || earlier === null) return;
  // A constant can be thrown by one job after another, each logged before the next begins.
  const isKnown = !earlier || (outer.wasLogged && from.serial > earlier.arrival) ||
    trailOf(inner).includes(earlier);
  outer.inner = isKnown ? inner : null;
  outer.wasLogged = false;
}

/** Notes that `error` passed through `scope`, and adds `fields` beneath those that it has. */
export function attach(error: unknown, scope: Scope | undefined, fields?: unknown): void {
  if (typeof error !== "object" || error === null) return;
  const visits = visitsByError.get(error) ?? new WeakMap<ScopeId, Visit>();
  visitsByError.set(error, visits);

  const ids = idsFrom(scope);
  ids.forEach((id, index) => {
    if (!visits.has(id)) visits.set(id, { arrival: newestSerial(), given: UNBOUND });
    const from = ids[index - 1];
    if (from) link(visits.get(id)!, visits.get(from)!, from);
  });

  const here = visits.get(ids[0]!)!;
  here.context ??= scope?.fields.resolve();
  // Code that catches a job's error speaks of that job, and not of the others beside it.
  const owner = scope?.work || here.inner === undefined ? here : here.inner;
  if (owner) owner.given = BoundFields.of(fields, false).with(owner.given);
}

/** The fields that `errors` carry into a record logged in `scope`. Later errors win. */
export function attachedTo(errors: readonly Error[], scope: Scope | undefined): Struct {
  let fields = NO_FIELDS;
  for (const error of errors) {
    const visits = visitsByError.get(error);
    if (!visits) continue;
    const [here, ...around] = idsFrom(scope).map((id) => visits.get(id));
    const trail = trailOf(here);
    const innermost = trail.findLast((visit) => visit.context && visit !== here);
    if (innermost) fields = fields.merge(innermost.context!.struct);
    for (const visit of [...around.reverse(), ...trail]) {
      if (visit) fields = fields.merge(visit.given.struct);
    }
    for (const visit of trail) visit.wasLogged = true;
  }
  return fields;
}
