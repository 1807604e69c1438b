/** Walks a log: its backups, oldest first, the file at its path, and those that take its place. */

import { Outage } from "../internal/outage.ts";
import { failure, type Report } from "../internal/report.ts";
import { files, splitPath } from "../internal/runtime/files.ts";
import { type BackupList, listBackups } from "./backup_list.ts";
import { LiveFile, poll, type Start } from "./follow.ts";
import type { Chunks, Source } from "./input.ts";
import { findCopy, ShiftingBackups } from "./shifting_backups.ts";
import { StampedBackups } from "./stamped_backups.ts";
import { StoredFile } from "./stored_file.ts";

/** A record can wait in a buffer, so it may be written this long after its time. */
const LONGEST_WAIT_MS = 60_000;

/** Which part of a log to walk. */
export interface Walk {
  /** Following ends once this time is past. */
  readonly until: number;
  readonly follow: boolean;
  /** How many of the newest backups to start with. */
  readonly mostBackups: number;
  /** Where to start in the file at the path, if not at its first byte. */
  readonly start?: Start;
  readonly report: Report;
  readonly signal: AbortSignal;
}

/** Gives sources, and `undefined` for each wait. */
type Steps = AsyncGenerator<Source | undefined, boolean>;

export class LogFiles {
  /** Whether the last record that was read is from after `until`. Its reader keeps this up. */
  hasPassedUntil = false;

  readonly #path: string;
  readonly #walk: Walk;
  readonly #stamped = new StampedBackups();
  readonly #shifting: ShiftingBackups;
  readonly #hadBackups: boolean;
  readonly #renameWarning = new Outage();
  #mayList = true;
  #start: Start | undefined;

  constructor(path: string, walk: Walk) {
    this.#path = path;
    this.#walk = walk;
    this.#start = walk.start;
    const { stamped, shifting } = this.#list();
    const skipped = Math.max(shifting.length + stamped.length - walk.mostBackups, 0);
    this.#shifting = new ShiftingBackups(shifting, skipped);
    this.#stamped.last = stamped[skipped - shifting.length - 1] ?? this.#stamped.last;
    this.#hadBackups = stamped.length + shifting.length > 0;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Source | undefined> {
    for (let goesOn = true; goesOn && !this.#walk.signal.aborted;) {
      // The file is opened before the backups are listed: if none is unread then, it comes next.
      const live = StoredFile.open(this.#path);
      try {
        if (live && live.info.kind !== "file") {
          return yield { input: live.input(), chunks: live.chunks(this.#walk.signal) };
        }
        const { stamped, shifting } = this.#list();
        const hadUnread = (yield* this.#readShifting(shifting, live)) ||
          (yield* this.#readStamped(stamped));
        if (!hadUnread) goesOn = yield* this.#readLive(live);
      } finally {
        await live?.close();
      }
    }
  }

  /** Returns whether there were any. */
  async *#readShifting(listed: BackupList["shifting"], live: StoredFile | undefined): Steps {
    let hadUnread = false;
    for (const backup of this.#shifting.unread(listed)) {
      const opened = await this.#shifting.open(backup, live);
      if (opened === "live") break;
      if (opened === "moved") return true;
      if (opened === "read") continue;
      hadUnread = true;
      yield* whole(opened, backup.info.modified);
    }
    return hadUnread;
  }

  /** Returns whether there were any. */
  async *#readStamped(listed: BackupList["stamped"]): Steps {
    const { report } = this.#walk;
    const unread = this.#stamped.unread(listed);
    for (const backup of unread) {
      if (!await this.#stamped.reach(backup, report)) continue;
      const file = StoredFile.openBackup(backup.path);
      if (file) yield* whole(file, backup.time);
      else report(new Error(`Cannot read "${backup.path}": it was deleted before its turn came`));
    }
    return unread.length > 0;
  }

  /** Reads the file at the path, or waits for one. Returns whether another may follow it. */
  async *#readLive(file: StoredFile | undefined): Steps {
    const { follow, signal } = this.#walk;
    if (file?.firstHead.length) {
      const live = new LiveFile(file, this.#start);
      this.#start = undefined;
      yield { input: file.input(), chunks: this.#chunksOf(live) };
      // The reading of a damaged archive stops early, and must not start again.
      if (this.#stamped.liveHead !== live.head) return false;
    } else if (
      !file && !this.#hadBackups && !(follow && files.stat(splitPath(this.#path).folder || "."))
    ) {
      throw new Error(`Cannot read "${this.#path}": there is no such file`);
    } else if (follow) {
      yield undefined;
      await poll(signal);
    }
    return follow && !this.#isTooLate(Date.now());
  }

  async *#chunksOf(live: LiveFile): Chunks {
    const { follow, signal } = this.#walk;
    const isOver = (): boolean => signal.aborted || this.#isTooLate(Date.now());
    yield* follow ? live.follow(isOver, signal) : live.rest();
    if (live.wasTruncated && !signal.aborted) {
      // What came between the last look and `copytruncate` is in the copy.
      const copy = await findCopy(() => this.#list().shifting, live.head);
      try {
        if (copy) yield* copy.originalBytes(live.position);
      } finally {
        await copy?.close();
      }
    }
    this.#stamped.liveHead = this.#shifting.liveHead = live.head;
  }

  /** Whether all that is written from `time` on is too late to be wanted. */
  #isTooLate(time: number): boolean {
    return time > this.#walk.until + (this.hasPassedUntil ? 0 : LONGEST_WAIT_MS);
  }

  #list(): BackupList {
    try {
      if (this.#mayList) return this.#warnIfStillRenaming(listBackups(this.#path));
    } catch (error) {
      this.#mayList = false;
      this.#walk.report(failure(`look for backups of "${this.#path}"`, error));
    }
    return { stamped: [], shifting: [] };
  }

  #warnIfStillRenaming(list: BackupList): BackupList {
    if (!list.isRestless) return list;
    const reason = "they are renamed without a pause, so some may come out of order";
    const error = failure(`list the backups of "${this.#path}"`, reason);
    this.#renameWarning.note(error, this.#walk.report);
    return list;
  }
}

async function* whole(file: StoredFile, rotatedAt: number): AsyncGenerator<Source> {
  try {
    yield { input: file.input(), chunks: file.chunks(), rotatedAt };
  } finally {
    await file.close();
  }
}
