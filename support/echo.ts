/**
 * A getter, a format or an output may itself log. Such a record is an echo, which can cause
 * another, so each record knows how deep it lies and the logger stops at a fixed depth.
 */

/** Records deeper than this are dropped and counted. */
export const ECHO_LIMIT = 2;

/** The depth that a record logged right now would have. */
export const echo: { depth: number } = { depth: 0 };

/** Runs a caller's code on behalf of a record that lies at `depth`. */
export function onBehalfOf<Result>(depth: number, task: () => Result): Result {
  const outer = echo.depth;
  echo.depth = Math.max(outer, depth + 1);
  try {
    return task();
  } finally {
    echo.depth = outer;
  }
}
