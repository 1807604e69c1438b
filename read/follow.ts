/** Reads the file that is being written, for as long as it is that. */

import { files } from "../internal/runtime/files.ts";
import { now } from "../internal/runtime/real_time.ts";
import { within } from "../internal/runtime/timers.ts";
import { startsWith } from "./contents.ts";
import type { Chunks } from "./input.ts";
import { StoredFile } from "./stored_file.ts";

const POLL_MS = 100;
/** A writer may stay with a file that was moved until it is told. So long it gets, while silent. */
const GRACE_MS = 1000;
/** However busy it is, a new log at the path waits no longer than this for it. */
const LONGEST_OVERLAP_MS = 5000;

/** Waits before the next look at a file, and keeps the process alive for that. */
export async function poll(signal: AbortSignal): Promise<void> {
  await within(POLL_MS, new Promise(() => {}), signal);
}

/** What the path of an open file leads to now: that file, none or an empty one, or a new log. */
async function stateAtPath(file: StoredFile, head: Uint8Array): Promise<"same" | "none" | "new"> {
  const found = files.stat(file.path);
  if (found?.inode && found.inode === file.info.inode) return "same";
  if (!found?.size) return "none";
  if (found.inode && file.info.inode) return "new";
  const other = StoredFile.open(file.path);
  try {
    return other && startsWith(other.head(), head) ? "same" : "new";
  } finally {
    await other?.close();
  }
}

/** A place to start reading from, in the file that begins with `head`. */
export interface Start {
  readonly head: Uint8Array;
  readonly position: number;
}

/** One reading of the file at a log's path. */
export class LiveFile {
  /** The first bytes of what has been read, which tell its backup from the others. */
  head: Uint8Array;
  position = 0;
  /** Whether it was emptied in place, as logrotate's `copytruncate` does. */
  wasTruncated = false;
  readonly #file: StoredFile;

  /** It is read from `start`, unless that was found in a file that has since given up the path. */
  constructor(file: StoredFile, start: Start | undefined) {
    this.#file = file;
    this.head = file.firstHead;
    if (start && startsWith(this.head, start.head)) this.position = start.position;
  }

  /** The bytes that have come since the last call. */
  async *rest(): Chunks {
    for (let reading = this.#file.read(this.position);;) {
      const chunk = await reading;
      // It may have been emptied and filled again, and then these bytes are from another log.
      const head = this.#file.head();
      this.wasTruncated = !startsWith(head, this.head) || this.#file.size() < this.position;
      if (this.wasTruncated || chunk.length === 0) return;
      this.head = head;
      this.position += chunk.length;
      // The next chunk is read on another core while this one is parsed. A failure is met at the `await`.
      (reading = this.#file.read(this.position)).catch(() => {});
      yield chunk;
    }
  }

  /** Its bytes as they come, until another file has its place. An empty chunk precedes each wait. */
  async *follow(isOver: () => boolean, signal: AbortSignal): Chunks {
    /** Since when it has been silent and away from its path, and since when a new log has that. */
    let [silentSince, replacedAt] = [Infinity, Infinity];
    for (;;) {
      const before = this.position;
      yield* this.rest();
      if (this.wasTruncated || isOver() || now() - replacedAt > LONGEST_OVERLAP_MS) return;
      if (this.position > before) silentSince = Infinity;
      else if (replacedAt < Infinity || now() - silentSince > GRACE_MS) return;
      const state = await stateAtPath(this.#file, this.head);
      silentSince = state === "same" ? Infinity : Math.min(silentSince, now());
      if (state === "new") replacedAt = Math.min(replacedAt, now());
      if (state === "same") yield new Uint8Array();
      await poll(signal);
    }
  }
}
