/** Shows how far a long read has got. */

import { isTerminal, terminalColumns } from "../../internal/runtime/stdio.ts";
import { now } from "../../internal/runtime/timers.ts";
import { escapeUnsafe } from "../../internal/text.ts";
import { showSize } from "../../internal/units.ts";
import type { Input } from "../input.ts";
import { fit, printProgress } from "./screen.ts";

const FIRST_AFTER_MS = 1000;
const EVERY_MS = 200;
/** Used if only stderr is a terminal, whose width is then unknown. */
const USUAL_COLUMNS = 60;

/** Gives what is to be told of each chunk that is read, if stderr is a terminal. */
export function progressMeter(): ((input: Input, bytes: number) => void) | undefined {
  if (!isTerminal("stderr")) return undefined;
  let total = 0;
  let dueAt = now() + FIRST_AFTER_MS;
  return ({ name }, bytes) => {
    total += bytes;
    if (now() < dueAt) return;
    dueAt = now() + EVERY_MS;
    const text = `Read ${showSize(total)}, now in ${escapeUnsafe(name)}`;
    // A line that wrapped could not be cleared.
    printProgress(fit(text, (terminalColumns() || USUAL_COLUMNS) - 1));
  };
}
