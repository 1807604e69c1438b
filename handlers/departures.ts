/** Notices clients that leave while their requests are being handled. */

import { isolatesRequests } from "../internal/runtime/host.ts";
import { byTick } from "../internal/runtime/timers.ts";
import { runUnscoped } from "../record/scope.ts";

/** Listening to a request's signal costs more than logging it, so quick requests are spared it. */
const WATCH_AFTER_MS = 10;

/** A request that has not been answered yet. */
export interface Pending {
  /** Starts to listen, unless the request has been answered by now. */
  watch(): void;
}

let fresh: Pending[] = [];
let isScheduled = false;

function watchFresh(): void {
  const due = fresh;
  fresh = [];
  isScheduled = false;
  for (const each of due) each.watch();
}

/** Calls `pending.watch` in a moment. All requests share one timer, where they can. */
export function watchSoon(pending: Pending): void {
  if (isolatesRequests()) return pending.watch();
  fresh.push(pending);
  if (!isScheduled) runUnscoped(() => byTick(WATCH_AFTER_MS, watchFresh));
  isScheduled = true;
}

/** Lets go of a request that was answered before another came, so that it can be collected young. */
export function forget(pending: Pending): void {
  if (fresh[fresh.length - 1] === pending) fresh.pop();
}
