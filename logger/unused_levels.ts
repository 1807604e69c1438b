/**
 * Which of the two lowest levels no logger has ever had on. Engines treat a property that has never
 * changed as a constant, and so compile the calls at such a level away altogether.
 */

import { DEBUG, TRACE } from "../record/level.ts";

/** `true` for a level that is known never to have been on. */
export interface UnusedLevels {
  trace?: boolean;
  debug?: boolean;
}

export const unusedByOwn: UnusedLevels = { trace: true, debug: true };
/** `LOG_LEVEL` is read at the default logger's first call, so until then nothing is known of it. */
export const unusedByDefault: UnusedLevels = {};

/** Notes that some logger has the levels from `rank` up on. */
export function noteLevelOn(rank: number): void {
  if (rank <= TRACE) unusedByOwn.trace = unusedByDefault.trace = false;
  if (rank <= DEBUG) unusedByOwn.debug = unusedByDefault.debug = false;
}

/** Notes that the default logger stands for a logger whose level has been set. */
export function noteDefaultChosen(): void {
  unusedByDefault.trace ??= true;
  unusedByDefault.debug ??= true;
}
