/**
 * A getter, a format or an output may itself log, and that record can cause another. So each record
 * knows how often the logger was re-entered to make it, and the logger stops at a fixed depth.
 */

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
