/**
 * A full pipe can take part of a long record. Until it has the rest, nothing else may go there: not
 * the default logger, not one of Spillway's own reports, and under `2>&1`
 * not the other stream.
 */

import { isStdioMerged, type StdioName } from "./stdio.ts";

interface StdioWriter {
  readonly name: StdioName;
}

const partial = new Map<StdioWriter, () => boolean>();

/** Notes that `writer` stopped in a record. `finish` writes on, and says whether it is now whole. */
export function notePartial(writer: StdioWriter, finish: () => boolean): void {
  partial.set(writer, finish);
}

/** Writes the rest of others' records that are in the way of `name`. Returns whether it is clear. */
export function finishRecords(name: StdioName, self?: StdioWriter): boolean {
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
