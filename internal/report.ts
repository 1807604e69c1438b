/** The channel for Spillway's own failures, which never leads back into an output. */

import { isThenable } from "./options.ts";
import { writeTo } from "./runtime/handle.ts";
import { finishRecords, openStdio } from "./runtime/stdio.ts";
import { later, now, soon } from "./runtime/timers.ts";
import { escapeUnsafe, messageOf } from "./text.ts";
import { records } from "./units.ts";

/** Takes a failure, and never throws. */
export type Report = (error: Error) => void;

const WINDOW_MS = 10_000;
const REPORTS_PER_WINDOW = 10;

let windowEnd = 0;
let withheld = 0;
/** The records that the withheld reports have cost. */
let withheldLosses = 0;
const recent = new Set<string>();

/** Says that records are lost for good. It may be a program's last word, so it has a reserve. */
export class Loss extends Error {
  readonly #count: number;

  /** `count` is the number of lost records that no other report tells of. */
  constructor(message: string, count = 0, options?: ErrorOptions) {
    super(message, options);
    this.#count = count;
  }

  static countIn(error: Error): number {
    return error instanceof Loss ? error.#count : 0;
  }
}

/** Passes on a destination's remark about records that it has taken. */
export class Warning extends Error {}

/** Says that a destination whose failure was reported works again. */
export class Recovery extends Error {
  override readonly name = "Recovery";
}

/** An error that names the failed `action`, as in `"write to stdout"`, and its cause. */
export function failure(action: string, cause: unknown): Error {
  return new Error(`Cannot ${action}: ${messageOf(cause)}`, { cause });
}

/** Masks the secrets in a report, which may quote an error of the caller's. */
type Mask = (text: string) => string;

/** Writes a line to stderr, at most ten different ones in ten seconds, and ten more of losses. */
export function reportToStderr(error: Error, mask?: Mask): void {
  if (now() >= windowEnd) {
    windowEnd = now() + WINDOW_MS;
    recent.clear();
  }
  const message = messageOf(error);
  const most = (error instanceof Loss ? 2 : 1) * REPORTS_PER_WINDOW;
  if (recent.has(message) || recent.size >= most) {
    withheld++;
    const lost = Loss.countIn(error);
    if (lost > 0 && withheldLosses === 0) later(windowEnd - now(), reportWithheldLosses);
    withheldLosses += lost;
    return;
  }
  recent.add(message);
  const write = (): void => {
    const note = withheld > 0 ? ` (${withheld} earlier reports were withheld)` : "";
    const shown = escapeUnsafe(mask?.(message) ?? message);
    withheld = writeToStderr(`spillway: ${shown}${note}\n`) ? 0 : withheld + 1;
  };
  // Writing may load Deno's Node layer, which stays broken if the stack overflows while it loads.
  if (message.includes("call stack")) soon(write);
  else write();
}

/** Says how many records the withheld reports have cost. It is called when their ten seconds end, and at exit. */
export function reportWithheldLosses(): void {
  if (withheldLosses === 0) return;
  writeToStderr(`spillway: More reports were withheld (${records(withheldLosses)} lost)\n`);
  withheldLosses = 0;
}

const said = new Set<string>();

/** Says something to the program's author, once in a process. */
export function warnOnce(message: string): void {
  if (!said.has(message) && writeToStderr(`spillway: ${escapeUnsafe(message)}\n`)) {
    said.add(message);
  }
}

/** Writes to stderr if it has room, and never into the middle of a record. */
export function writeToStderr(text: string | Uint8Array): boolean {
  const bytes = typeof text === "string" ? new TextEncoder().encode(text) : text;
  let count = 0;
  try {
    if (!finishRecords("stderr")) return false;
    const handle = openStdio("stderr");
    writeTo(handle, () => count = handle.writeSync(bytes));
  } catch {
    // With stderr gone there is nobody left to tell. The counts in `stats()` remain.
  }
  return count > 0;
}

/** Calls a caller's callback, and hands what it throws or rejects with to `onFailure`. */
export function callSafely(callback: () => unknown, onFailure: (error: unknown) => void): void {
  try {
    const result = callback();
    if (isThenable(result)) result.then(undefined, onFailure);
  } catch (error) {
    onFailure(error);
  }
}

/** Reports to `onError`. A failure of that callback, or one that it causes, goes to stderr. */
export function reportTo(onError: ((error: Error) => void) | undefined, mask?: Mask): Report {
  const toStderr: Report = (error) => reportToStderr(error, mask);
  if (!onError) return toStderr;
  let busy = false;
  return (error) => {
    if (busy) return toStderr(error);
    busy = true;
    callSafely(() => runDeeper(0, () => onError(error)), (cause) => {
      toStderr(error);
      toStderr(failure("run onError", cause));
    });
    busy = false;
  };
}

// A getter, a format or an output may itself log, and that record can cause another. So each record
// knows how often the logger was re-entered to make it, and the logger stops at a fixed depth.

/** Records deeper than this are dropped and counted. */
export const REENTRY_LIMIT = 2;

/** The depth that a record logged right now would have. */
export const reentry: { depth: number } = { depth: 0 };

/** Runs a caller's code for a record of the depth `depth`. What that code logs is one level deeper. */
export function runDeeper<Result>(depth: number, task: () => Result): Result {
  const outer = reentry.depth;
  reentry.depth = Math.max(outer, depth + 1);
  try {
    return task();
  } finally {
    reentry.depth = outer;
  }
}
