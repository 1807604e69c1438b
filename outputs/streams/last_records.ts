/** Prints the last records that a program's end has left undelivered, which are the ones most wanted. */

import { Check } from "../../internal/options.ts";
import { writeToStderr } from "../../internal/report.ts";
import type { Entry } from "../../record/entry.ts";
import { ERROR } from "../../record/level.ts";
import { bytesFrom } from "../formats/byte_buffer.ts";
import { encoderOf } from "../formats/format.ts";
import { jsonFormat } from "../formats/json.ts";
import { limitSize } from "../formats/record_size.ts";

const MOST_RECORDS = 10;
/** A pipe takes a line of this size whole or not at all. */
const LARGEST_RECORD = 4000;
/** The most that one program prints, which an empty pipe has room for. */
let bytesLeft = 48_000;
/** Several outputs can lose the same record, and a program's end can come here more than once. */
const printed = new WeakSet<Entry>();

/** The last few of `entries`, and before them the latest of the most severe errors. */
export function lastOf(entries: readonly Entry[]): Entry[] {
  const last = entries.slice(-MOST_RECORDS);
  let worst: Entry | undefined;
  for (const entry of entries) if (entry.rank >= (worst?.rank ?? ERROR)) worst = entry;
  return worst && !last.includes(worst) ? [worst, ...last] : last;
}

/** Writes the last of `entries` to stderr, as lines of JSON. */
export function printLastRecords(entries: readonly Entry[]): void {
  const check = new Check("print the last records");
  const encoder = limitSize(encoderOf(jsonFormat(), check), LARGEST_RECORD, check);
  for (const entry of lastOf(entries)) {
    if (printed.has(entry)) continue;
    printed.add(entry);
    const line = bytesFrom((out) => encoder.encode(entry, out));
    if ((bytesLeft -= line.length) >= 0) writeToStderr(line);
  }
}
