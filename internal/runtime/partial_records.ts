/**
 * A full pipe can take part of a long record. Until it has the rest, nothing else may go there: not
 * the default logger, not one of Spillway's own reports, and under `2>&1`
 * not the other stream.
 */

import { isStdioMerged, type StdioName } from "./stdio.ts";

/** Something that writes records to a standard stream. */
export interface StdioWriter {
  readonly name: StdioName;
  /** Whether the stream has only a part of its last record. */
  isMidRecord(): boolean;
  /** Writes as much of the rest as the stream takes. */
  finishRecord(): void;
}

export const stdioWriters = new Set<StdioWriter>();

/** Writes the rest of others' records that are in the way of `name`. Returns whether it is clear. */
export function finishRecords(name: StdioName, self?: StdioWriter): boolean {
  for (const writer of stdioWriters) {
    if (writer === self || !writer.isMidRecord()) continue;
    if (writer.name !== name && !isStdioMerged()) continue;
    writer.finishRecord();
    if (writer.isMidRecord()) return false;
  }
  return true;
}
