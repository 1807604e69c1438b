import { failure, type Report } from "../../internal/report.ts";
import { byAge, type Stamp } from "../../rotate/backup_names.ts";
import type { Source } from "../input.ts";
import { startsWith } from "./contents.ts";
import type { StampedBackup } from "./log_names.ts";
import { StoredFile } from "./stored_file.ts";

/** So many backups are remembered beyond those of the last listing. */
const MOST_KNOWN = 2000;
const BEFORE_ALL: Stamp = { time: -Infinity, count: 0 };

/** The file that last had the log's path, which must become the next backup. */
interface Expected {
  /** It is empty if that file was empty or missing. */
  readonly head: Uint8Array;
  readonly wasRead: boolean;
}

/** Reads each of Spillway's own backups once, and says so if one is lost or comes late. */
export class StampedBackups {
  /** This backup and all older ones are not wanted. */
  readonly #skipped: Stamp;
  readonly #chunkSize: number;
  readonly #report: Report;
  /** The paths of those that have had their turn. A newer backup's turn says nothing of an older one. */
  readonly #passed = new Set<string>();
  #newest: Stamp;
  #expected: Expected | undefined;

  constructor(skipped: Stamp | undefined, chunkSize: number, report: Report) {
    this.#skipped = this.#newest = skipped ?? BEFORE_ALL;
    this.#chunkSize = chunkSize;
    this.#report = report;
  }

  /** Notes that the file that starts with `head` has been read at the log's path. */
  noteRead(head: Uint8Array): void {
    this.#expected = { head, wasRead: true };
  }

  /** Notes the start of the file at the log's path before it is closed, in case it has not been read. */
  noteClosed(head: Uint8Array): void {
    if (!this.#expected?.wasRead) this.#expected = { head, wasRead: false };
  }

  /** Gives those of `listed` that are unread, and returns whether any had not had its turn. */
  async *read(listed: readonly StampedBackup[]): AsyncGenerator<Source, boolean> {
    for (const path of this.#passed) {
      if (this.#passed.size <= listed.length + MOST_KNOWN) break;
      this.#passed.delete(path);
    }
    const due = listed.filter((each) =>
      byAge(each, this.#skipped) > 0 && !this.#passed.has(each.path)
    );
    // Retention deletes the oldest first, so while an earlier backup is left, it has taken no later one.
    const mayHaveGap = due[0] === listed[0];
    for (const backup of due) {
      this.#passed.add(backup.path);
      const file = StoredFile.openBackup(backup.path, this.#chunkSize);
      try {
        if (!file) this.#say(`read "${backup.path}"`, "it was deleted before its turn came");
        else if (await this.#isUnread(backup, file, mayHaveGap)) yield file.source(backup.time);
      } finally {
        await file?.close();
      }
      if (byAge(backup, this.#newest) > 0) this.#newest = backup;
    }
    return due.length > 0;
  }

  /** Whether a backup is still to be read. If it is not the one that was expected, that is said. */
  async #isUnread(backup: StampedBackup, file: StoredFile, mayHaveGap: boolean): Promise<boolean> {
    if (file.info.size === 0) return false;
    const expected = this.#expected;
    if (expected && startsWith(await file.originalHead(), expected.head)) {
      this.#expected = undefined;
      return !expected.wasRead;
    }
    if (byAge(backup, this.#newest) < 0) {
      this.#say(
        `read "${file.path}" in order`,
        "it appeared after a newer backup, so its records come late",
      );
      return true;
    }
    this.#expected = undefined;
    const hadRecords = expected && (expected.head.length > 0 || this.#newest !== BEFORE_ALL);
    if (expected?.wasRead || (hadRecords && mayHaveGap)) {
      this.#say(
        `read the backups before "${file.path}"`,
        "they were deleted, and may have had unread records",
      );
    }
    return true;
  }

  #say(action: string, reason: string): void {
    this.#report(failure(action, reason));
  }
}
