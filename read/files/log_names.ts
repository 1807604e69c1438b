/** Finds logs by their paths, and their backups: Spillway's, whose names stay, and logrotate's, whose names shift. */

import { failure } from "../../internal/report.ts";
import type { FileInfo } from "../../internal/runtime/file_system.ts";
import { files, splitPath } from "../../internal/runtime/files.ts";
import { unless } from "../../outputs/destinations/regular_file.ts";
import { BackupNames, byAge, type Stamp } from "../../rotate/backup_names.ts";
import { ARCHIVE_ENDINGS, formsOf } from "./stored_file.ts";

/** A folder whose backups never keep still gets this many looks. */
const MOST_LOOKS = 100;

/** What logrotate, kubelet and Python add to a name: `.1`, `-20260102` or `.20260102-110000`. */
const LOGROTATE_SUFFIX = /^(?:\.(\d{1,4})|[-.](\d{4}-?\d\d-?\d\d[\d_-]*))$/;

/** The name of a file before it was compressed. */
function unpacked(name: string): string {
  const ending = ARCHIVE_ENDINGS.find((each) => name.endsWith(each));
  return ending ? name.slice(0, -ending.length) : name;
}

interface StampedBackup extends Stamp {
  readonly path: string;
}

/** One of logrotate's backups, and the file that had its name when they were listed. */
export interface ShiftingBackup {
  readonly path: string;
  readonly info: FileInfo;
}

/** The backups of one log, oldest first. Each path is that of a backup before it is compressed. */
export interface BackupList {
  readonly stamped: StampedBackup[];
  readonly shifting: ShiftingBackup[];
  /** Whether logrotate's never kept still, so that some may be missing until the next listing. */
  readonly isRestless?: boolean;
}

/** Whether the file at `path` is a backup of the log at `logPath`, or an archive in the making. */
function isBackupOf(path: string, logPath: string): boolean {
  if (path.length <= logPath.length) return false;
  if (path.startsWith(logPath) && LOGROTATE_SUFFIX.test(unpacked(path).slice(logPath.length))) {
    return true;
  }
  const { folder, name } = splitPath(path);
  return folder === splitPath(logPath).folder && !!new BackupNames(logPath).parse(unpacked(name));
}

/** Describes a backup, or else its archive. */
function statBackup(path: string): FileInfo | undefined {
  for (const each of formsOf(path)) {
    const info = files.stat(each);
    if (info) return info;
  }
}

function stampedIn(listing: Iterable<string>, names: BackupNames): StampedBackup[] {
  const backups = new Map<string, StampedBackup>();
  for (const name of listing) {
    const parsed = names.parse(unpacked(name));
    if (!parsed || parsed.form === "temporary") continue;
    const path = names.pathOf(parsed);
    backups.set(path, { time: parsed.time, count: parsed.count, path });
  }
  return [...backups.values()].sort(byAge);
}

function shiftingIn(listing: Iterable<string>, logPath: string, folder: string): ShiftingBackup[] {
  const { name: logName } = splitPath(logPath);
  const backups = new Map<string, { number: number; date: string }>();
  for (const name of listing) {
    const match = name.startsWith(logName) &&
      LOGROTATE_SUFFIX.exec(unpacked(name).slice(logName.length));
    if (!match) continue;
    const [, number = -1, date = ""] = match;
    backups.set(folder + unpacked(name), { number: Number(number), date });
  }
  // The higher the number, the older the backup.
  return [...backups].sort(([, a], [, b]) => b.number - a.number || (a.date < b.date ? -1 : 1))
    .flatMap(([path]) => {
      const info = statBackup(path);
      return info?.kind === "file" ? [{ path, info }] : [];
    });
}

/** Whether each name led to the same file in both listings. */
function areSame(a: readonly ShiftingBackup[], b: readonly ShiftingBackup[]): boolean {
  return a.length === b.length &&
    a.every(({ path, info }, at) => path === b[at]!.path && info.inode === b[at]!.info.inode);
}

/** logrotate renames one file after another. Only two looks that agree have each, and in order. */
function listUntilStable(look: () => ShiftingBackup[]): Omit<BackupList, "stamped"> {
  let shifting = look();
  for (let count = 1; count < MOST_LOOKS; count++) {
    const before = shifting;
    if (areSame(before, shifting = look())) return { shifting };
  }
  return { shifting, isRestless: true };
}

export function listBackups(logPath: string): BackupList {
  const names = new BackupNames(logPath);
  const seen = new Set<string>();
  function list(): string[] {
    const listing = unless(["ENOENT"], () => files.list(names.folder)) ?? [];
    for (const name of listing) seen.add(name);
    return listing;
  }
  const logrotated = listUntilStable(() => shiftingIn(list(), logPath, names.folder));
  // A listing can miss a backup that is made or compressed meanwhile, but two in a row have all that
  // were there before them. So the two or more above tell how far to go, and two more fill the gaps.
  const newest = stampedIn(seen, names).at(-1);
  if (!newest) return { stamped: [], ...logrotated };
  const stamped = stampedIn(new Set([...seen, ...list(), ...list()]), names);
  return { stamped: stamped.filter((backup) => byAge(backup, newest) <= 0), ...logrotated };
}

/** How many backups a log has. Where they cannot be listed, reading the log says why. */
export function countBackups(logPath: string): number {
  try {
    const { stamped, shifting } = listBackups(logPath);
    return stamped.length + shifting.length;
  } catch {
    return 0;
  }
}

/** Hidden files, unfinished ones, and what else may lie in a folder of logs. */
const NO_LOG =
  /^\.|~$|\.(?:tmp|swp|lock|pid|pos|state|status|md|conf|ya?ml|toml|sh|[jt]s|db|sqlite|png|zip|tar|tgz)$/i;

export function isFolder(path: string): boolean {
  try {
    return files.stat(path)?.kind === "folder";
  } catch {
    return false; // Reading it says why.
  }
}

function filesIn(folder: string): string[] {
  const prefix = splitPath(folder).name ? `${folder}/` : folder;
  try {
    const paths = files.list(folder).filter((name) => !NO_LOG.test(name)).sort()
      .map((name) => prefix + name).filter((path) => files.stat(path)?.kind === "file");
    if (paths.length === 0) throw new Error("it is a folder with no logs in it");
    // A link such as `current.log` is only another name for a log in the same folder.
    const own = new Set(paths.map(canonical));
    return paths.filter((path) =>
      files.lstat(path)?.kind !== "link" || !own.has(files.realPath(path))
    );
  } catch (error) {
    throw failure(`read "${folder}"`, error);
  }
}

/** One spelling for all that lead to the same name in the same folder. */
function canonical(path: string): string {
  const { folder, name } = splitPath(path);
  try {
    return path === "-" ? path : `${files.realPath(folder || ".")}/${name}`;
  } catch {
    return path; // Reading it says why.
  }
}

/** The logs that `named` stand for, each once. A folder or a pattern also names backups, which their log includes. */
export function logsIn(named: readonly string[]): string[] {
  const found = named.flatMap((path) => path !== "-" && isFolder(path) ? filesIn(path) : path);
  const paths = new Map(found.map((path) => [canonical(path), path]));
  const all = [...paths.keys()];
  return [...paths].filter(([path]) => !all.some((log) => isBackupOf(path, log))).map(([, path]) =>
    path
  );
}

/** A short name for each path: as few of its last parts as tell it from the others. */
export function labelsOf(paths: readonly string[]): string[] {
  const endOf = (path: string, count: number): string =>
    path.split(/[\\/]/).slice(-count).join("/");
  return paths.map((path) => {
    if (path === "-") return "stdin";
    let count = 1;
    const isShared = (other: string): boolean =>
      other !== path && endOf(other, count) === endOf(path, count);
    while (count < path.length && paths.some(isShared)) count++;
    return endOf(path, count);
  });
}
