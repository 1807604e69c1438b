/**
 * Fields that errors carry. They are kept beside the errors, which may be frozen.
 *
 * One error can pass through many requests at once, as the rejection of a shared promise does. So
 * its fields are kept for each scope apart, and a scope sees only what was attached in it, around
 * it, or in the one scope inside it that the error came from.
 *
 * Nothing passes from a task to the request or task that started it. Both may have awaited the same
 * rejection, and nothing shows whether the one awaited the other.
 */

import { BoundFields, UNBOUND } from "./bound_fields.ts";
import { newestSerial, type Scope, type ScopeId } from "./scope.ts";
import { NO_FIELDS, type Struct } from "./value.ts";

/** What is known of one error in one scope. */
interface Visit {
  readonly scope: ScopeId;
  /** The newest scope's serial number when the error got here. */
  readonly arrival: number;
  /** The scope's fields, as they were when the error left it or was given fields in it. */
  context?: BoundFields;
  given: BoundFields;
  /** The visit in the inner scope that the error came from, or `null` if it came from several. */
  inner?: Visit | null;
  /** Whether the error has been logged here or further out, since it came from `inner`. */
  wasLogged?: boolean;
  /** Whether it came from another inner scope before `inner`. */
  isRepeat?: boolean;
}

/** Stands for the code that runs in no scope. */
const TOP_LEVEL: ScopeId = { serial: 0, isWork: false };

const visitsByError = new WeakMap<object, WeakMap<ScopeId, Visit>>();

function idsFrom(scope: Scope | undefined): ScopeId[] {
  return scope ? [scope.id, ...scope.ancestors, TOP_LEVEL] : [TOP_LEVEL];
}

const isWork = (id: ScopeId): boolean => id.isWork;

/** A visit and those that it came from, outermost first, as far as that is certain. */
function trailOf(visit: Visit | null | undefined): Visit[] {
  const trail = [];
  // Once a repeat has been logged, a further record could be about either of the two scopes.
  for (; visit; visit = visit.isRepeat && visit.wasLogged ? null : visit.inner) trail.push(visit);
  return trail;
}

/** Notes that the error has come to `outer` from `inner`. */
function link(outer: Visit, inner: Visit): void {
  const earlier = outer.inner;
  if (earlier === inner || earlier === null) return;
  if (earlier && !trailOf(inner).includes(earlier)) {
    // A constant can be thrown by one job after another, each logged before the next begins.
    if (!outer.wasLogged || inner.scope.serial <= earlier.arrival) {
      outer.inner = null;
      return;
    }
    outer.isRepeat = true;
  }
  outer.inner = inner;
  outer.wasLogged = false;
}

/**
 * Notes that `error` is in `scope`, and adds `fields` beneath those that it has. The scopes further out
 * learn of it too, but those outside a request or a task only once it `isLeaving` that, and only if
 * they are no other request's or task's.
 */
export function attach(
  error: unknown,
  scope: Scope | undefined,
  fields: unknown,
  isLeaving = false,
): void {
  if (typeof error !== "object" || error === null) return;
  const visits = visitsByError.get(error) ?? new WeakMap<ScopeId, Visit>();
  visitsByError.set(error, visits);

  let here: Visit | undefined;
  let inner: Visit | undefined;
  for (const id of idsFrom(scope)) {
    const visit = visits.get(id) ?? { scope: id, arrival: newestSerial(), given: UNBOUND };
    visits.set(id, visit);
    if (inner) link(visit, inner);
    here ??= visit;
    inner = visit;
    if (id.isWork && !(isLeaving && visit === here && !scope!.ancestors.some(isWork))) break;
  }

  here!.context ??= scope?.fields.resolve();
  // Code that catches a job's error speaks of that job, and not of the others beside it.
  const owner = here!.inner === undefined ? here : trailOf(here)[1];
  if (owner) owner.given = BoundFields.of(fields, false).with(owner.given);
}

/** The fields that `errors` carry into a record logged in `scope`. Later errors win. */
export function attachedTo(errors: readonly Error[], scope: Scope | undefined): Struct {
  let fields = NO_FIELDS;
  for (const error of errors) {
    const visits = visitsByError.get(error);
    if (!visits) continue;
    // A task has no `outside`, and takes nothing from the scopes that started it.
    let ids = idsFrom(scope);
    const work = scope?.work;
    if (work && !work.outside) ids = [...ids.slice(0, ids.indexOf(work.id) + 1 || -1), TOP_LEVEL];
    const [here, ...around] = ids.map((id) => visits.get(id));
    const trail = trailOf(here);
    const innermost = trail.slice(1).findLast((visit) => visit.context);
    fields = fields.merge(innermost?.context?.struct ?? NO_FIELDS);
    for (const visit of [...around.reverse(), ...trail]) {
      if (visit) fields = fields.merge(visit.given.struct);
    }
    for (const visit of trail) visit.wasLogged = true;
  }
  return fields;
}
