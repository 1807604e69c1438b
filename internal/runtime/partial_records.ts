/**
 * A full pipe can take part of a long record. Until it has the rest, nothing else may go there: not
 * the default logger, not one of Spillway's own reports, not another copy of the package, and under
 * `2>&1` not the other stream.
 */

import { processWide } from "./process_wide.ts";
import { isStdioMerged, type StdioName } from "./stdio.ts";

interface StdioWriter {
  readonly name: StdioName;
}

let shared: Map<StdioWriter, () => boolean> | undefined;

function partialRecords(): Map<StdioWriter, () => boolean> {
  return shared ??= processWide("partial records", () => new Map());
}

/** Notes that `writer` stopped in a record. `finish` writes on, and says whether it is now whole. */
export function notePartial(writer: StdioWriter, finish: () => boolean): void {
  partialRecords().set(writer, finish);
}

/** Writes the rest of others' records that are in the way of `name`. Returns whether it is clear. */
export function finishRecords(name: StdioName, self?: StdioWriter): boolean {
  const partial = partialRecords();
  if (partial.size === 0) return true;
  for (const [writer, finish] of partial) {
    if (writer !== self) {
      if (writer.name !== name && !isStdioMerged()) continue;
      if (!finish()) return false;
    }
    partial.delete(writer);
  }
  return true;
}
