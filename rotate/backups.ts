import type { FileInfo } from "../internal/runtime/file_system.ts";
import { files } from "../internal/runtime/files.ts";
import {
  assertRegular,
  createRegular,
  removeIfThere,
  renameIfThere,
  unless,
} from "../outputs/destinations/regular_file.ts";
import { BackupNames, byAge, claimPath, type Form, type Stamp } from "./backup_names.ts";
import type { RotationSettings } from "./rotation_options.ts";

/** How many names are tried for one backup. A later rotation goes on where this one stopped. */
const MOST_NAMES = 1000;

/** One file of a backup. */
export interface BackupFile {
  readonly path: string;
  readonly form: Form;
  readonly info: FileInfo;
}

/** A backup, which for a while can be both a file and its archive. */
export interface Backup extends Stamp {
  /** Its path when it is not compressed. */
  readonly path: string;
  readonly files: BackupFile[];
}

/** The file of `backup` that has this form, if it has one. */
export function fileOf(backup: Backup, form: Form): BackupFile | undefined {
  return backup.files.find((file) => file.form === form);
}

/** `backup` with the finished files that it has now. */
export function refreshed(backup: Backup): Backup {
  const forms = [["plain", backup.path], ["compressed", `${backup.path}.gz`]] as const;
  const found = forms.flatMap(([form, path]) => {
    const info = files.lstat(path);
    return info?.kind === "file" ? [{ path, form, info }] : [];
  });
  return { ...backup, files: found };
}

/** The backups of one log: it makes them, lists them and says which have to go. */
export class Backups {
  readonly names: BackupNames;
  readonly #logPath: string;
  readonly #settings: RotationSettings;
  #newest: Stamp = { time: -Infinity, count: 0 };

  constructor(logPath: string, settings: RotationSettings) {
    this.names = new BackupNames(logPath);
    this.#logPath = logPath;
    this.#settings = settings;
  }

  /** The backups, oldest first. What has such a name but is no regular file goes to `refuse`. */
  list(refuse: (error: unknown) => void): Backup[] {
    const found = new Map<string, Backup>();
    for (const name of unless(["ENOENT"], () => files.list(this.names.folder)) ?? []) {
      const parsed = this.names.parse(name);
      const info = parsed && files.lstat(this.names.folder + name);
      if (!parsed || !info) continue;
      const file = { path: this.names.folder + name, form: parsed.form, info };
      try {
        assertRegular(info, `"${file.path}"`);
      } catch (error) {
        refuse(error);
        continue;
      }
      const path = this.names.pathOf(parsed);
      if (!found.has(path)) {
        found.set(path, { time: parsed.time, count: parsed.count, path, files: [] });
      }
      found.get(path)!.files.push(file);
      if (byAge(parsed, this.#newest) > 0) this.#newest = parsed;
    }
    return [...found.values()].sort(byAge);
  }

  /** Those of `backups` that retention does not keep, oldest first. */
  expired(backups: readonly Backup[]): Backup[] {
    const { maxBackups, maxAge, maxTotalSize, compress, now } = this.#settings;
    const cutoff = now() - maxAge;
    const sizeOf = (backup: Backup): number | undefined =>
      (fileOf(backup, "compressed") ?? fileOf(backup, "plain"))?.info.size;
    const firstFilled = backups.findIndex(sizeOf);
    let count = 0;
    let total = 0;
    const last = backups.findLastIndex((backup, index) => {
      const size = sizeOf(backup);
      // Processes that rotate at once can leave an empty backup, which must not push out a real one.
      if (size === undefined || (size === 0 && firstFilled >= 0 && index > firstFilled)) {
        return false;
      }
      // The newest is weighed once it is compressed, or it alone could push out all the others.
      if (++count > 1 || !compress || fileOf(backup, "compressed")) total += size;
      return count > maxBackups || total > maxTotalSize || backup.time < cutoff;
    });
    return backups.slice(0, last + 1);
  }

  /**
   * Moves the log file to a new backup, and returns that, unless another process was quicker. What
   * is in the way of a name and is no regular file goes to `refuse`.
   */
  add(isStillOurs: () => boolean, refuse: (error: unknown) => void): Stamp | undefined {
    for (let tries = 0; tries < MOST_NAMES; tries++) {
      // Names never go back with the clock, or retention would take the newest for the oldest.
      const time = Math.floor(this.#settings.now());
      const { time: last, count } = this.#newest;
      const stamp = this.#newest = time > last
        ? { time, count: 0 }
        : { time: last, count: count + 1 };
      const path = this.names.pathOf(stamp);

      // A rename would overwrite another process's backup of the same name, so the name is claimed.
      const claim = createRegular(claimPath(path), this.#settings.mode);
      if (!claim) continue;
      claim.close();
      try {
        if (!isFree(path, refuse) || !isFree(`${path}.gz`, refuse)) continue;
        if (!isStillOurs()) return undefined;
        return renameIfThere(this.#logPath, path) ? stamp : undefined;
      } finally {
        removeIfThere(claimPath(path));
      }
    }
    throw new Error("every name for a backup is taken");
  }
}

/** Whether nothing is at `path`. What is there and is no regular file goes to `refuse`. */
function isFree(path: string, refuse: (error: unknown) => void): boolean {
  const found = files.lstat(path);
  try {
    assertRegular(found, `"${path}"`);
  } catch (error) {
    refuse(error);
  }
  return !found;
}
