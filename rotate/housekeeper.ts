import { Outage } from "../internal/outage.ts";
import { callSafely, failure } from "../internal/report.ts";
import type { OpenFile } from "../internal/runtime/file_system.ts";
import { files, splitPath } from "../internal/runtime/files.ts";
import { pause } from "../internal/runtime/timers.ts";
import { dateNow } from "../internal/runtime/unwatched.ts";
import {
  assertRegular,
  createRegular,
  inherit,
  openRegular,
  removeIfThere,
  renameIfThere,
  syncFolder,
} from "../outputs/destinations/regular_file.ts";
import { runUnscoped } from "../record/scope.ts";
import { temporaryPath } from "./backup_names.ts";
import { type Backup, type Backups, fileOf, refreshed } from "./backups.ts";
import type { RotationSettings } from "./rotation_options.ts";

/** Compressing this much takes about a millisecond, after which the event loop gets a turn. */
const READ_SIZE = 64 * 1024;

/** Writes the gzip of `source` to `archive`, and returns how many bytes it read. */
async function gzip(source: OpenFile, archive: OpenFile): Promise<number> {
  let size = 0;
  let reading: Promise<number> | undefined;
  const contents = new ReadableStream<Uint8Array<ArrayBuffer>>({
    async pull(controller) {
      const bytes = new Uint8Array(READ_SIZE);
      const count = await (reading = source.read(bytes));
      size += count;
      if (count > 0) controller.enqueue(bytes.subarray(0, count));
      else controller.close();
    },
  });
  const destination = new WritableStream<Uint8Array>({
    async write(bytes) {
      for (let at = 0; at < bytes.length;) at += await archive.write!(bytes.subarray(at));
    },
  });
  try {
    await contents.pipeThrough(new CompressionStream("gzip")).pipeTo(destination);
  } finally {
    await reading?.catch(() => {}); // The source must not be closed under a read.
  }
  return size;
}

/**
 * Replaces a backup with its `.gz`. The archive is written under a temporary name, synced and
 * renamed, and only then is the source deleted, so a crash at any point leaves one whole copy.
 *
 * Returns false if the backup grew meanwhile, and so has to be compressed again.
 */
export async function compressBackup(path: string, mode: number): Promise<boolean> {
  const target = `${path}.gz`;
  assertRegular(files.lstat(target), `"${target}"`);
  const source = openRegular(path, mode, { read: true });
  if (!source) return true;

  const temporary = temporaryPath(path);
  let archive: OpenFile | undefined;
  try {
    archive = createRegular(temporary, mode);
    if (!archive) throw new Error(`"${temporary}" is in the way`);
    inherit(archive, source.stat().owner);
    const size = await gzip(source, archive);
    await archive.sync();

    // By now it may have been pruned, or another process may have finished it or taken it over.
    if (!files.lstat(path)) return true;
    assertRegular(files.lstat(target), `"${target}"`);
    if (!renameIfThere(temporary, target)) return true;
    await syncFolder(splitPath(path).folder);
    if (source.stat().size !== size) return false;
    removeIfThere(path);
    return true;
  } finally {
    source.close();
    archive?.close();
    if (archive) removeIfThere(temporary);
  }
}

/** Another process may still write to a file just after it was rotated. It gets this long. */
const SHARED_GRACE_MS = 250;
/** A half-made file that has not changed for this long was left by a process that died. */
const ABANDONED_MS = 30_000;
/** Each backup can fail in a way of its own. */
const REPORTS_PER_OUTAGE = 100;

/** A backup that grows while it is compressed is compressed again, up to this many times in all. */
const MOST_COMPRESSIONS = 4;

function removeAbandoned(backup: Backup): void {
  for (const { path, form, info } of backup.files) {
    const isHalfMade = form === "temporary" || info.size === 0;
    if (isHalfMade && dateNow() - info.modified > ABANDONED_MS) removeIfThere(path);
  }
}

/** An empty backup is left as it is, since it may yet get another process's write. */
function needsCompressing(backup: Backup): boolean {
  return (fileOf(backup, "plain")?.info.size ?? 0) > 0;
}

/** Prunes and compresses backups, and finishes what an earlier run left undone. */
export class Housekeeper {
  /** When the backups were last looked over, by the writer's clock. */
  sweptAt: number | undefined;

  readonly #backups: Backups;
  readonly #settings: RotationSettings;
  readonly #isShared: () => boolean;
  /** This writer's backups that `onRotate` has not been told of. */
  readonly #unannounced = new Set<string>();
  readonly #outage = new Outage(REPORTS_PER_OUTAGE);
  #failedSinceRotation = false;
  /** What the last sweep kept, which spares the compression a listing of its own. */
  #kept: Backup[] | undefined;
  #compressing: Promise<void> | undefined;
  #needsAnotherRun = false;

  constructor(backups: Backups, settings: RotationSettings, isShared: () => boolean) {
    this.#backups = backups;
    this.#settings = settings;
    this.#isShared = isShared;
  }

  /** Takes charge of a backup that was just made. */
  receive(path: string): void {
    const { compress, maxBackups, maxAge, maxTotalSize } = this.#settings;
    if (!this.#failedSinceRotation) this.#outage.end();
    this.#failedSinceRotation = false;
    this.#kept = undefined;
    this.#unannounced.add(path);
    if (!compress) this.#announce(path);
    if (Math.min(maxBackups, maxAge, maxTotalSize) < Infinity) this.sweep();
    else this.#compressSoon();
  }

  /** Prunes at once, so that the limits hold even in a loop that never yields, then compresses. */
  sweep(): void {
    const first = this.sweptAt === undefined;
    this.sweptAt = this.#settings.now();
    this.#attempt("prune backups", () => this.#kept = this.#prune(this.#list()));
    for (const backup of (first && this.#kept) || []) {
      this.#attempt("repair backups", () => this.#repair(backup));
    }
    this.#compressSoon();
  }

  /** Removes the backups that retention does not keep, and returns the others. */
  #prune(backups: readonly Backup[]): Backup[] {
    const expired = this.#backups.expired(backups);
    for (const backup of expired) this.#attempt("prune backups", () => this.#remove(backup));
    return backups.slice(expired.length);
  }

  /** Resolves when no background work is left. */
  async idle(): Promise<void> {
    await this.#compressing;
  }

  /** Reports a failure, but the same one only once. */
  report(action: string, cause: unknown): void {
    this.#failedSinceRotation = true;
    this.#outage.note(failure(action, cause), this.#settings.report);
  }

  #attempt(action: string, task: () => void): void {
    try {
      task();
    } catch (error) {
      this.report(action, error);
    }
  }

  #list(): Backup[] {
    return this.#backups.list((error) => this.report("use a backup's name", error));
  }

  #remove(backup: Backup): void {
    this.#announce(backup.path);
    for (const { path } of backup.files) removeIfThere(path);
  }

  /** Clears away what a crash left, and corrects modes. */
  #repair(backup: Backup): void {
    const { mode } = this.#settings;
    for (const { path, form, info } of backup.files) {
      // A live process whose temporary file goes keeps its source, which is then compressed here.
      if (form === "temporary") removeIfThere(path);
      else if ((info.mode ?? mode) !== mode) openRegular(path, mode, { read: true })?.close();
    }
  }

  #compressSoon(): void {
    if (!this.#settings.compress) return;
    this.#needsAnotherRun = true;
    this.#compressing ??= runUnscoped(async () => {
      await undefined;
      while (this.#needsAnotherRun) {
        this.#needsAnotherRun = false;
        await this.#compressAll().catch((error) => this.report("compress backups", error));
      }
      this.#compressing = undefined;
    });
  }

  async #compressAll(): Promise<void> {
    const made = [...this.#unannounced];
    const backups = this.#kept ?? this.#list();
    this.#kept = undefined;
    backups.forEach(removeAbandoned);
    const due = backups.filter(needsCompressing);
    if (due.length > 0 && this.#isShared()) {
      // Each process starts with its own backups, so that few are compressed twice.
      const isOurs = ({ path }: Backup): number => Number(this.#unannounced.has(path));
      due.sort((a, b) => isOurs(b) - isOurs(a));
      await pause(SHARED_GRACE_MS);
    }
    for (const { path } of due) {
      try {
        await this.#compress(path);
        this.#announce(path);
      } catch (error) {
        this.report(`compress backup "${path}"`, error);
      }
    }
    if (!this.#needsAnotherRun) made.forEach((path) => this.#announce(path));
    if (due.length === 0 || this.#settings.maxTotalSize === Infinity) return;
    this.#prune(backups.map((backup) => due.includes(backup) ? refreshed(backup) : backup));
  }

  async #compress(path: string): Promise<void> {
    for (let tries = 1; !await compressBackup(path, this.#settings.mode); tries++) {
      if (tries === MOST_COMPRESSIONS) throw new Error("its size keeps changing");
      await pause(SHARED_GRACE_MS);
    }
  }

  #announce(backup: string): void {
    const { onRotate } = this.#settings;
    if (!this.#unannounced.delete(backup) || !onRotate) return;
    callSafely(
      () => onRotate(files.lstat(backup) ? backup : `${backup}.gz`),
      (error) => this.report("run onRotate", error),
    );
  }
}
