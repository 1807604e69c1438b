/** Walks a log: its backups, oldest first, the file at its path, and those that take its place. */

import { Outage } from "../../internal/outage.ts";
import { failure, type Report } from "../../internal/report.ts";
import { files, splitPath } from "../../internal/runtime/files.ts";
import { byAge, type Stamp } from "../../rotate/backup_names.ts";
import type { Chunks, Source } from "../input.ts";
import { startsWith } from "./contents.ts";
import { type BackupList, listBackups } from "./log_names.ts";
import { findCopy, ShiftingBackups } from "./shifting_backups.ts";
import { LiveFile, poll, type Start, StoredFile } from "./stored_file.ts";

/** A record can wait in a buffer, so it may be written this long after its time. */
const LONGEST_WAIT_MS = 60_000;
const NO_BACKUPS: BackupList = { stamped: [], shifting: [] };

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
  readonly #shifting: ShiftingBackups;
  readonly #hadBackups: boolean;
  readonly #renameWarning = new Outage();
  /** The newest of Spillway's own backups that has been read or skipped. */
  #lastStamp: Stamp;
  /** The start of the file that was last read at the path, until such a backup has been seen. */
  #liveHead: Uint8Array | undefined;
  #mayList = true;
  #start: Start | undefined;

  constructor(path: string, walk: Walk) {
    this.#path = path;
    this.#walk = walk;
    this.#start = walk.start;
    const { stamped, shifting } = this.#list();
    const skipped = Math.max(shifting.length + stamped.length - walk.mostBackups, 0);
    this.#shifting = new ShiftingBackups(shifting, skipped);
    this.#lastStamp = stamped[skipped - shifting.length - 1] ?? { time: -Infinity, count: 0 };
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
      try {
        yield opened.source(backup.info.modified);
      } finally {
        await opened.close();
      }
    }
    return hadUnread;
  }

  /** Returns whether there were any. */
  async *#readStamped(listed: BackupList["stamped"]): Steps {
    const { report } = this.#walk;
    const unread = listed.filter((backup) => byAge(backup, this.#lastStamp) > 0);
    for (const backup of unread) {
      this.#lastStamp = backup;
      const file = StoredFile.openBackup(backup.path);
      try {
        if (!file) report(failure(`read "${backup.path}"`, "it was deleted before its turn came"));
        else if (!await this.#wasLive(file)) yield file.source(backup.time);
      } finally {
        await file?.close();
      }
    }
    return unread.length > 0;
  }

  /** Whether a backup was read while it had the log's path. If it should have been, that one is gone. */
  async #wasLive(backup: StoredFile): Promise<boolean> {
    const head = this.#liveHead;
    if (!head || backup.info.size === 0) return false;
    this.#liveHead = undefined;
    if (startsWith(await backup.originalHead(), head)) return true;
    const reason = "they were deleted, and may have had unread records";
    this.#walk.report(failure(`read the backups before "${backup.path}"`, reason));
    return false;
  }

  /** Reads the file at the path, or waits for one. Returns whether another may follow it. */
  async *#readLive(file: StoredFile | undefined): Steps {
    const { follow, signal } = this.#walk;
    if (file?.firstHead.length) {
      const live = new LiveFile(file, this.#start);
      this.#start = undefined;
      yield { input: file.input(), chunks: this.#chunksOf(live) };
      // The reading of a damaged archive stops early, and must not start again.
      if (this.#liveHead !== live.head) return false;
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
    this.#liveHead = this.#shifting.liveHead = live.head;
  }

  /** Whether all that is written from `time` on is too late to be wanted. */
  #isTooLate(time: number): boolean {
    return time > this.#walk.until + (this.hasPassedUntil ? 0 : LONGEST_WAIT_MS);
  }

  #list(): BackupList {
    const { report } = this.#walk;
    try {
      const list = this.#mayList ? listBackups(this.#path) : NO_BACKUPS;
      if (list.isRestless) {
        const reason = "they are renamed without a pause, so some may come out of order";
        this.#renameWarning.note(failure(`list the backups of "${this.#path}"`, reason), report);
      }
      return list;
    } catch (error) {
      this.#mayList = false;
      report(failure(`look for backups of "${this.#path}"`, error));
      return NO_BACKUPS;
    }
  }
}
