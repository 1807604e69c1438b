/** Walks a log: its backups, oldest first, the file at its path, and those that take its place. */

import { Outage } from "../../internal/outage.ts";
import { failure, type Report } from "../../internal/report.ts";
import { files, splitPath } from "../../internal/runtime/files.ts";
import { type Chunks, FULL_PACE, isOutOfDescriptors, type Pace, type Source } from "../input.ts";
import { type BackupList, listBackups } from "./log_names.ts";
import { findCopy, ShiftingBackups } from "./shifting_backups.ts";
import { StampedBackups } from "./stamped_backups.ts";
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
  /** The pace of a log that is merged with others. */
  readonly pace?: Pace;
  readonly report: Report;
  readonly signal: AbortSignal;
}

/** Gives sources, and `undefined` for each wait. */
type Steps<Result> = AsyncGenerator<Source | undefined, Result>;

export class LogFiles {
  /** Whether the last record that was read is from after `until`. Its reader keeps this up. */
  hasPassedUntil = false;

  readonly #path: string;
  readonly #walk: Walk;
  readonly #pace: Pace;
  readonly #renameWarning = new Outage();
  /** The first listing sets these three. */
  #shifting!: ShiftingBackups;
  #stamped!: StampedBackups;
  #hadBackups = false;
  #mayList = true;
  #start: Start | undefined;

  constructor(path: string, walk: Walk) {
    this.#path = path;
    this.#walk = walk;
    this.#pace = walk.pace ?? FULL_PACE;
    this.#start = walk.start;
  }

  async *[Symbol.asyncIterator](): Steps<void> {
    await this.#skipOldBackups();
    for (let goesOn = true; goesOn && !this.#walk.signal.aborted;) {
      // The file is opened before the backups are listed: if none is unread then, it comes next.
      const live = StoredFile.open(this.#path, this.#pace.chunkSize);
      try {
        if (live && live.info.kind !== "file") {
          return yield { input: live.input(), chunks: live.chunks(this.#walk.signal) };
        }
        if (yield* this.#readBackups(live)) goesOn = yield* this.#readLive(live);
        if (goesOn) this.#stamped.noteClosed(live?.head() ?? new Uint8Array());
      } finally {
        await live?.close();
      }
    }
  }

  async #skipOldBackups(): Promise<void> {
    const { mostBackups, report } = this.#walk;
    const { chunkSize } = this.#pace;
    const { stamped, shifting } = await this.#list();
    const skipped = Math.max(shifting.length + stamped.length - mostBackups, 0);
    this.#shifting = new ShiftingBackups(shifting, skipped, chunkSize);
    this.#stamped = new StampedBackups(stamped[skipped - shifting.length - 1], chunkSize, report);
    this.#hadBackups = stamped.length + shifting.length > 0;
  }

  /** Reads the backups that are unread, and returns whether `live` is sure to come next. */
  async *#readBackups(live: StoredFile | undefined): Steps<boolean> {
    const { stamped, shifting, isRestless } = await this.#list();
    let hadUnread = false;
    for (const backup of this.#shifting.unread(shifting)) {
      const opened = await this.#shifting.open(backup, live);
      if (opened === "live") break;
      if (opened === "moved") return false;
      if (opened === "read") continue;
      hadUnread = true;
      try {
        yield opened.source(backup.info.modified);
      } finally {
        await opened.close();
      }
    }
    if (yield* this.#stamped.read(stamped)) hadUnread = true;
    // A file that is still in place has made no backup, which spares a listing of the folder.
    return !hadUnread || (!isRestless && live !== undefined && live.isInPlace());
  }

  /** Reads the file at the path, or waits for one. Returns whether another may follow it. */
  async *#readLive(file: StoredFile | undefined): Steps<boolean> {
    const { follow, signal } = this.#walk;
    if (file?.firstHead.length) {
      const live = new LiveFile(file, this.#start);
      this.#start = undefined;
      yield { input: file.input(), chunks: this.#chunksOf(live) };
      // The reading of a damaged archive stops early, and must not start again.
      if (this.#shifting.liveHead !== live.head) return false;
    } else if (
      !file && !this.#hadBackups && !(follow && files.stat(splitPath(this.#path).folder || "."))
    ) {
      throw new Error(`Cannot read "${this.#path}": there is no such file`);
    } else if (follow) {
      yield undefined;
      await poll(this.#pace.pollMs, signal);
    }
    return follow && !this.#isTooLate(Date.now());
  }

  async *#chunksOf(live: LiveFile): Chunks {
    const { follow, signal } = this.#walk;
    const isOver = (): boolean => signal.aborted || this.#isTooLate(Date.now());
    yield* follow ? live.follow(isOver, this.#pace.pollMs, signal) : live.rest();
    if (live.wasTruncated && !signal.aborted) {
      // What came between the last look and `copytruncate` is in the copy.
      const list = async (): Promise<BackupList["shifting"]> => (await this.#list()).shifting;
      const copy = await findCopy(list, live.head, this.#pace.chunkSize);
      try {
        if (copy) yield* copy.originalBytes(live.position);
      } finally {
        await copy?.close();
      }
    }
    this.#shifting.liveHead = live.head;
    this.#stamped.noteRead(live.head);
  }

  /** Whether all that is written from `time` on is too late to be wanted. */
  #isTooLate(time: number): boolean {
    return time > this.#walk.until + (this.hasPassedUntil ? 0 : LONGEST_WAIT_MS);
  }

  async #list(): Promise<BackupList> {
    const { report } = this.#walk;
    try {
      const list = this.#mayList ? await listBackups(this.#path) : NO_BACKUPS;
      if (list.isRestless) {
        const reason = "they are renamed without a pause, so some may come out of order";
        this.#renameWarning.note(failure(`list the backups of "${this.#path}"`, reason), report);
      }
      return list;
    } catch (error) {
      if (isOutOfDescriptors(error)) throw error;
      this.#mayList = false;
      report(failure(`look for backups of "${this.#path}"`, error));
      return NO_BACKUPS;
    }
  }
}
