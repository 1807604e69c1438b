import { ENTRY_OVERHEAD } from "../../record/entry.ts";
import { FIRST_CHUNK_SIZE, type Input } from "../input.ts";
import type { Batches, ReadEntry } from "../read_entry.ts";

/**
 * Text at the start of a file takes the time of the first record in its chunk. Small chunks are joined
 * here to reach that record, or a long banner would get the file's time and hold its log back in a merge.
 */
export function withDatedStart(batches: Batches, input: Input): Batches {
  return input.chunkSize < FIRST_CHUNK_SIZE ? joinStart(batches) : batches;
}

async function* joinStart(batches: Batches): Batches {
  const held: ReadEntry[] = [];
  let room = FIRST_CHUNK_SIZE;
  for await (const batch of batches) {
    if (room > 0 && batch.at(-1)?.timeFrom === "file") {
      for (const entry of batch) {
        held.push(entry);
        room -= entry.size - ENTRY_OVERHEAD + 1;
      }
      continue;
    }
    room = 0;
    const dated = held.length > 0 && batch.find(({ timeFrom }) => timeFrom === "line");
    if (dated) {
      for (const entry of held) Object.assign(entry, { time: dated.time, timeFrom: "neighbour" });
    }
    if (held.length > 0) yield held.splice(0);
    yield batch;
  }
  if (held.length > 0) yield held;
}
