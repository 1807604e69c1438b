/** Which entries are shown: the neighbours of each match, and for `-n` only the last matches. */

import { Ring } from "../internal/ring.ts";
import { files } from "../internal/runtime/files.ts";
import type { Log } from "./batches.ts";
import type { Walk } from "./files/log_files.ts";
import { listBackups } from "./files/log_names.ts";
import { type Start, StoredFile } from "./files/stored_file.ts";
import { headAt } from "./lines/head.ts";
import type { Batches, ReadEntry } from "./read_entry.ts";

/** How many records to give before and after each match. */
export interface Around {
  readonly before: number;
  readonly after: number;
}

/** Chooses the matches and the records around them. A record's stack trace counts as a part of it. */
export class Neighbours {
  readonly #around: Around;
  #earlier: Ring<ReadEntry[]>;
  /** The last record of `earlier`, with its trace. */
  #last: ReadEntry[] | undefined;
  /** How many more records follow the last match. It is -1 once one has been left out. */
  #left = -1;
  #hasGap = false;

  constructor(around: Around) {
    this.#around = around;
    this.#earlier = new Ring(around.before);
  }

  choose(entries: readonly ReadEntry[]): ReadEntry[] {
    const chosen: ReadEntry[] = [];
    for (const entry of entries) {
      if (entry.isMatch) {
        const next = [...this.#earlier.toArray().flat(), entry];
        next[0]!.followsGap ||= this.#hasGap;
        for (const each of next) chosen.push(each);
        [this.#earlier, this.#last] = [new Ring(this.#around.before), undefined];
        [this.#left, this.#hasGap] = [this.#around.after, false];
      } else if (
        entry.parent ? this.#left >= 0 : (this.#left = Math.max(this.#left - 1, -1)) >= 0
      ) {
        chosen.push(entry);
      } else if (entry.parent && this.#last) this.#last.push(entry);
      else if (this.#earlier.push(this.#last = [entry])) this.#hasGap = true;
    }
    return chosen;
  }
}

const FIRST_SIZE = 32 * 1024;
const GROWTH = 8;

/** The end of a log that is to be read. */
export type Extent = Pick<Walk, "mostBackups" | "start" | "pace">;

export const WHOLE: Extent = { mostBackups: Infinity };

/** The first line with a head in the last `size` bytes of a file, if one is near their start. What follows it depends on nothing earlier. */
async function startWithin(path: string, size: number): Promise<Start | undefined> {
  const file = StoredFile.open(path, FIRST_SIZE);
  try {
    // Archives, msgpack and UTF-16 have other bytes at their start.
    const isText = file?.firstHead.subarray(0, 8).every((byte) => byte > 8 && byte < 0x7f);
    if (!file || !isText || file.info.size <= size) return undefined;
    const position = file.info.size - size;
    // This decoding has one character for each byte.
    const text: string = Reflect.apply(String.fromCharCode, undefined, await file.read(position));
    for (let at = 0; (at = text.indexOf("\n", at) + 1) > 0;) {
      if (headAt(text, at)) return { head: file.firstHead, position: position + at };
    }
  } finally {
    await file?.close();
  }
}

/** Ever larger ends of a log, of which the last is `WHOLE`. With `hasHeads`, they start inside its file. */
export async function* endsOf(log: Log, hasHeads: boolean): AsyncGenerator<Extent> {
  if (typeof log === "string") {
    const info = hasHeads ? files.stat(log) : undefined;
    for (let size = FIRST_SIZE; info?.kind === "file" && size < info.size; size *= GROWTH) {
      const start = await startWithin(log, size);
      if (start) yield { mostBackups: 0, start };
    }
    // If the backups cannot be listed, reading the log says why.
    const backups = await listBackups(log).then(
      ({ stamped, shifting }) => stamped.length + shifting.length,
      () => 0,
    );
    for (let most = 0; most < backups; most = Math.max(1, GROWTH * most)) {
      yield { mostBackups: most };
    }
  }
  yield WHOLE;
}

/** Keeps the last `count` matches, with their stack traces and the records around them. */
export class LastMatches {
  readonly #count: number;
  readonly #around: Around | undefined;
  /** Each has one match, and what follows it. Earlier matches are kept as the records before a later one. */
  readonly #groups: Ring<ReadEntry[]>;
  #group: ReadEntry[] = [];
  #found = 0;

  constructor(count: number, around: Around | undefined) {
    this.#count = count;
    this.#around = around;
    this.#groups = new Ring(count + (around?.before ?? 0));
    this.#groups.push(this.#group);
  }

  /** Whether no earlier entry could change the result. */
  get isFull(): boolean {
    return this.#found >= this.#count + (this.#around?.before ?? 0);
  }

  /** Takes batches until the log ends or is idle, and says whether it is idle. */
  async fill(batches: Batches): Promise<boolean> {
    for (;;) {
      const { done, value } = await batches.next();
      if (done || value.length === 0) return !done;
      for (const entry of value) {
        if (entry.isMatch && !entry.parent?.isMatch) {
          this.#groups.push(this.#group = []);
          this.#found++;
        }
        this.#group.push(entry);
      }
    }
  }

  entries(): ReadEntry[] {
    const groups = this.#groups.toArray();
    if (!this.#around) return groups.flat();
    for (const entry of groups.slice(0, Math.max(groups.length - this.#count, 0)).flat()) {
      entry.isMatch = false;
    }
    return new Neighbours(this.#around).choose(groups.flat());
  }
}
