/** Keeps what is not yet delivered within reach of the hooks that run as the program ends. */

import { type CrashWriter, listenForEnd } from "../../internal/runtime/process_end.ts";
import { nextTurn, within } from "../../internal/runtime/timers.ts";
import { allOf, type Outcome, OutputNode, type Wait } from "./output_node.ts";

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
