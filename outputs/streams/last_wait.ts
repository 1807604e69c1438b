/** The one rule for how long a program's end waits for a destination on the network. */

import { reportToStderr } from "../../internal/report.ts";
import { now } from "../../internal/runtime/real_time.ts";
import { within } from "../../internal/runtime/timers.ts";
import { records } from "../../internal/units.ts";

/** A delivery that a program's end waits for. */
export interface Delivery {
  /** Completes "records to …". */
  readonly name: string;
  /** Resolves once there is nothing left to deliver. */
  readonly done: Promise<unknown>;
  /** How many records the destination has taken, and how many it still has to. */
  progress(): { readonly written: number; readonly queued: number };
}

/** How long the wait for a delivery lasts. */
export interface Limits {
  /** The wait ends once the destination has taken nothing for this many milliseconds. */
  readonly stallTimeout: number;
  /** It ends after this many in any case. */
  readonly longest: number;
  /** When the destination stopped answering, if that was before the wait began. */
  readonly silentSince?: number;
}

const POLL_MS = 100;
/** A wait that lasts this long says what it waits for. */
const ANNOUNCE_MS = 2000;

/** Keeps the process alive for a delivery while that makes progress, and says whether it ended. */
export async function waitAtEnd(delivery: Delivery, limits: Limits): Promise<boolean> {
  const { longest, silentSince } = limits;
  const done = delivery.done.then(() => true);
  const start = now();
  let movedAt = silentSince ?? start;
  let taken = delivery.progress().written;
  let hasAnnounced = false;
  while (now() - movedAt < limits.stallTimeout && now() - start < longest) {
    if (await within(POLL_MS, done)) return true;
    const { written, queued } = delivery.progress();
    if (written > taken) [taken, movedAt] = [written, now()];
    if (hasAnnounced || now() - start < ANNOUNCE_MS) continue;
    hasAnnounced = true;
    const rule = `up to ${longest / 1000} s, or until it takes none for ${
      limits.stallTimeout / 1000
    } s`;
    reportToStderr(
      new Error(
        `The program's end waits to deliver ${records(queued)} to ${delivery.name}: ${rule}`,
      ),
    );
  }
  return false;
}
