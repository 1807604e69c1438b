import { Check } from "../internal/options.ts";
import { Outage } from "../internal/outage.ts";
import type { FileInfo, OpenFile, Owner } from "../internal/runtime/file_system.ts";
import { files } from "../internal/runtime/files.ts";
import { errorCode } from "../internal/runtime/host.ts";
import { messageOf } from "../internal/text.ts";
import {
  afterWrites,
  BaseFileWriter,
  connectFile,
  type FileTarget,
} from "../outputs/destinations/file_writer.ts";
import type { Placement } from "../outputs/destinations/handle_sink.ts";
import { LogFile, resolveLogPath } from "../outputs/destinations/log_file.ts";
import {
  inherit,
  openRegular,
  syncFolder,
  syncOpened,
} from "../outputs/destinations/regular_file.ts";
import type { Chunk } from "../outputs/streams/chunk.ts";
import { byAge, type Stamp } from "./backup_names.ts";
import { Backups, fileOf } from "./backups.ts";
import { Housekeeper } from "./housekeeper.ts";
import {
  readRotationOptions,
  type RotatingWriterOptions,
  type RotationSettings,
} from "./rotation_options.ts";

/** With `maxAge`, a log that seldom rotates still has its backups looked over this often. */
const SWEEP_INTERVAL_MS = 3_600_000;
/** A clock that steps back further than this was wrong before, and is not waited for. */
const WRONG_CLOCK_MS = 7 * 86_400_000;

/** A write whose file was deleted under it is made again this many times in a row, at most. */
const MOST_REWRITES = 3;

/** Moves a log file to a backup, between two records, when it is full or its period is over. */
export class Rotation implements FileTarget {
  readonly name: string;
  readonly rotates = true;
  readonly file: LogFile;
  readonly #settings: RotationSettings;
  readonly #backups: Backups;
  readonly #housekeeper: Housekeeper;
  /** The latest period that has been written to. It does not go back with the clock. */
  #period = -Infinity;
  /** The first backup that was made since the last `sync`. */
  #unsynced: Stamp | undefined;
  /** The owner of the file that was just moved aside, for the one that takes its place. */
  #lastOwner: Owner | undefined;
  readonly #outage = new Outage();
  /** Of the open file: its inode, and whether it had a link at first, which on some mounts none has. */
  #inode: string | undefined;
  #countsLinks = true;
  #rewrites = 0;

  constructor(path: string, settings: RotationSettings) {
    this.file = new LogFile(path, settings, {
      inspect: () => this.#inspect(),
      open: () => this.#open(),
    });
    this.name = this.file.name;
    this.#settings = settings;
    this.#backups = new Backups(path, settings);
    this.#housekeeper = new Housekeeper(this.#backups, settings, () => this.file.isShared);
  }

  #inspect(): FileInfo | undefined {
    return files.lstat(this.file.path);
  }

  #open(): OpenFile {
    const file = openRegular(this.file.path, this.#settings.mode, { append: true })!;
    if (this.#lastOwner) inherit(file, this.#lastOwner);
    this.#lastOwner = undefined;
    const { modified, links, inode } = file.stat();
    this.#inode = inode;
    // A file with no link that is not at its path either has been deleted since it was opened.
    this.#countsLinks = links > 0 || this.#inspect()?.inode !== inode;
    // A file from an earlier run, or from another process, belongs to the time of its last write.
    const written = Math.min(modified, this.#settings.now());
    this.#period = Math.max(this.#period, this.#settings.periodOf(written));
    return file;
  }

  place(chunk: Chunk): Placement {
    const { maxSize, now } = this.#settings;
    if (chunk.midRecord && this.file.current) {
      return { handle: this.file.current, end: chunk.endOfRun(0) };
    }
    const time = now();
    this.#sweepIfDue(time);
    let handle = this.file.follow();
    if (this.file.size < maxSize) this.file.startFreshLine(chunk);

    const period = this.#settings.periodOf(time);
    if (this.#period > period + WRONG_CLOCK_MS / this.#settings.period) this.#period = period;
    const isFull = chunk.endWithin(maxSize - this.file.size) === chunk.sent;
    if (this.file.size > 0 && (isFull || period > this.#period)) {
      const report = (error: unknown): void =>
        this.#housekeeper.report(`rotate ${this.name}`, error);
      try {
        this.#moveAside(report);
      } catch (error) {
        // A file that grows too large is better than records that are lost.
        // Each try names another backup, so the same fault is known by its code.
        this.#outage.note(new Error(errorCode(error) ?? messageOf(error)), () => report(error));
        return { handle: this.file.follow(), end: chunk.bytes.length };
      }
      handle = this.file.follow();
    }
    this.#period = Math.max(this.#period, period);
    return { handle, end: chunk.endOfRun(maxSize - this.file.size) };
  }

  /** A write is repeated if its file had been deleted, as a backup is once it has been compressed. */
  wrote(count: number): boolean {
    // Some mounts wrongly show no links now and then, so this looks twice. Otherwise a file that was only
    // moved could pass for deleted, and its last records would be written again.
    const isDeleted = this.#hasNoLinks() && this.#hasNoLinks() && !this.#isStillAtPath();
    this.#rewrites = isDeleted ? this.#rewrites + 1 : 0;
    if (!isDeleted) return this.file.wrote(count);
    this.file.closeFile();
    if (this.#rewrites > MOST_REWRITES) throw new Error("the file keeps being deleted");
    return false;
  }

  #hasNoLinks(): boolean {
    return this.#countsLinks && this.file.current?.stat().links === 0;
  }

  /** Rotates now, unless there is nothing to back up. */
  rotate(): void {
    this.file.assertOpen();
    this.#sweepIfDue(this.#settings.now());
    if (!this.#inspect()) return;
    this.file.follow();
    if (this.file.size === 0) return;
    this.#moveAside((error) => {
      throw error;
    });
    this.file.follow();
  }

  #moveAside(refuse: (error: unknown) => void): void {
    const { owner } = this.file.current!.stat();
    const stamp = this.#backups.add(() => this.#isStillAtPath(), refuse);
    this.file.closeFile();
    this.#lastOwner = owner;
    this.#outage.end();
    this.file.isShared ||= !stamp;
    if (!stamp) return;
    this.#unsynced ??= stamp;
    this.#housekeeper.receive(this.#backups.names.pathOf(stamp));
  }

  /** With no inode to go by, a file that another process has just started is told by its size. */
  #isStillAtPath(): boolean {
    const found = this.#inspect();
    if (found?.inode && this.#inode) return found.inode === this.#inode;
    return found !== undefined && found.size >= this.file.size;
  }

  #sweepIfDue(time: number): void {
    const { maxAge } = this.#settings;
    const { sweptAt } = this.#housekeeper;
    const interval = maxAge < Infinity ? Math.min(maxAge, SWEEP_INTERVAL_MS) : Infinity;
    if (sweptAt === undefined || time - sweptAt >= interval) this.#housekeeper.sweep();
  }

  async sync(): Promise<void> {
    const since = this.#unsynced;
    await this.file.sync();
    for (const backup of since ? this.#backups.list(() => {}) : []) {
      if (byAge(backup, since!) < 0 || !fileOf(backup, "plain")) continue;
      await syncOpened(() => openRegular(backup.path, this.#settings.mode, { write: true }));
      if (byAge(backup, this.#unsynced!) > 0) this.#unsynced = backup;
    }
    await syncFolder(this.#backups.names.folder);
  }

  async close(): Promise<void> {
    this.file.close();
    await this.#housekeeper.idle();
  }
}

/**
 * Appends to a file, and moves it to a backup such as `app-2026-01-02T03-04-05.678.log` when it is
 * full or its period is over. It never splits a record, and never follows a symbolic link. Used with
 * no logger, each write is one record.
 *
 * ```ts no-run
 * import { createLogger, jsonOutput, RotatingWriter } from "@spillway/log";
 *
 * const file = new RotatingWriter("app.log", { maxSize: "10MB", maxBackups: 5, compress: true });
 * await using logger = createLogger({ output: jsonOutput(file) });
 * logger.info("Started");
 * ```
 *
 * Retention touches only names of exactly that form, with `-1` or `-2` before the extension on a
 * clash, and `.gz` after it.
 *
 * - At its first write, a restarted writer counts the file's size and the period of its last
 *   change, and finishes the pruning and compression that were left. An idle writer makes no files.
 * - When the clock steps back, names keep their order and no period rotates twice. A step of more
 *   than a week is taken as a correction.
 * - The new file and each archive get the old file's owner and group, so that a collector keeps its
 *   access. Root can keep both, and any other user a group that it is in. Windows keeps
 *   neither.
 * - With a link or anything else but a regular file at its path, writes fail until that is gone.
 *   With one at a backup's name, `rotate()` rejects, and an automatic rotation reports it and takes
 *   the next name.
 * - Links among the folders above are followed. On Deno, someone who can write to the folder could swap
 *   in a named pipe just before the file is opened, and the open would then wait.
 * - Processes that share the file each check the path before a write and the file after it, and
 *   leave a backup alone for 250 ms before they compress it. One that is frozen in mid-write while
 *   another rotates and compresses writes that batch again. It can be doubled or, within a window
 *   of microseconds, lost.
 * - On a file system with no inode numbers, such as some FUSE mounts, the path is opened anew for
 *   each write. With no link counts, a frozen process's batch is lost and not doubled.
 * - If a rotation fails, that is reported once, and the file keeps growing.
 * - An archive is written under a temporary name, synced and renamed, and only then is the backup
 *   deleted. If a kill leaves a temporary file, the next run removes it.
 * - A file that processes share can pass `maxSize` by one batch for each, and a backup can be short
 *   or empty.
 */
export class RotatingWriter extends BaseFileWriter {
  readonly #rotation: Rotation;

  /** Checks the options and the path. It opens nothing. */
  constructor(path: string | URL, options: RotatingWriterOptions) {
    super();
    const check = new Check("create rotating writer");
    const settings = readRotationOptions(options, check);
    this.#rotation = new Rotation(resolveLogPath(path, settings, check, true), settings);
    connectFile(this, this.#rotation.file, this.#rotation);
  }

  /** Moves the file to a backup now, after earlier writes. It does nothing if the file is empty. */
  rotate(): Promise<void> {
    return afterWrites(this, "rotate", () => this.#rotation.rotate());
  }
}
