/** Keeps what is not yet delivered within reach of the hooks that run as the program ends. */

import { reportToStderr, reportWithheldLosses } from "../../internal/report.ts";
import { type CrashWriter, listenForEnd } from "../../internal/runtime/process_end.ts";
import { nextTurn, now, within } from "../../internal/runtime/timers.ts";
import { records } from "../../internal/units.ts";
import { allOf, type Outcome, OutputNode, type Wait } from "./output.ts";

/** Something that holds records. */
export interface Unfinished {
  /** Delivers what it can without awaiting. */
  drainAtExit(): void;
  /**
   * Starts the delivery that needs the event loop, if any is left to try. A `wait` bounds it for `fatal`
   * or a signal. Without one, the program has run out of work.
   */
  deliverBeforeEnd?(wait?: Wait): Outcome;
}

// Only holders of records are listed, so an idle output that nobody closes can be collected.
const unfinished = new Set<Unfinished>();
let listening = false;

interface Ending {
  /** Whether the drain at the program's end has started. */
  hasBegun: boolean;
  /** Whether that drain is done. There is no later turn, so each record is written as it is logged. */
  isDrained: boolean;
  /**
   * Writes the closing records of the requests and tasks that are under way, or of those that log
   * through the core `only`, and says whether there were any. The first of them to start sets it.
   */
  interrupt?: (only?: object) => boolean;
  /** Prepares the record of an uncaught error. The first logger sets it. */
  uncaught?: (error: unknown) => CrashWriter;
}

export const ending: Ending = { hasBegun: false, isDrained: false };

/** Delivers all that can be delivered without awaiting, because the program ends. */
export function drainAtExit(): void {
  ending.hasBegun = true;
  ending.interrupt?.();
  // One output may drain into another, which joins the set and is reached by this same loop.
  for (const holder of unfinished) holder.drainAtExit();
  reportWithheldLosses();
  ending.isDrained = true;
  // The program lives on if it catches its own exit, or a signal that was to end it.
  nextTurn(() => ending.hasBegun = ending.isDrained = false);
}

/** Finishes the deliveries that the drain at exit could not make. */
export function deliverBeforeEnd(wait?: Wait): Outcome {
  const outcomes: Outcome[] = [];
  for (const holder of unfinished) outcomes.push(holder.deliverBeforeEnd?.(wait) ?? true);
  return allOf(outcomes);
}

/** Cloudflare lets work go on for 30 seconds after a response. */
const AFTER_RESPONSE_MS = 25_000;

/**
 * Resolves once `output` and all others have dealt with what they hold now. A flush would also end a
 * sampler's interval, and reset what the next flush returns. This does neither, so it can follow every request.
 */
export async function delivered(output: OutputNode): Promise<void> {
  const outputs = new Set([
    output,
    ...[...unfinished].filter((each) => each instanceof OutputNode),
  ]);
  const timeout = new AbortController();
  await within(
    AFTER_RESPONSE_MS,
    Promise.all([...outputs].map((each) => each.idle(timeout.signal))),
  );
  timeout.abort();
}

export function track(holder: Unfinished): void {
  unfinished.add(holder);
}

/** Installs the hooks, once. It is called at set-up, since a first record may come from a hook. */
export function watchForEnd(): void {
  if (listening) return;
  listening = true;
  listenForEnd({
    exit: drainAtExit,
    idle: () => typeof deliverBeforeEnd() !== "boolean",
    uncaught: (error) => ending.uncaught?.(error),
  });
}

export function untrack(holder: Unfinished): void {
  unfinished.delete(holder);
}

// The one rule for how long a program's end waits for a destination on the network.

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
