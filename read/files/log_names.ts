/** Finds logs by their paths, and their backups: Spillway's, whose names stay, and logrotate's, whose names shift. */

import { failure } from "../../internal/report.ts";
import type { FileInfo } from "../../internal/runtime/file_system.ts";
import { files, splitPath } from "../../internal/runtime/files.ts";
import { nextTurn } from "../../internal/runtime/timers.ts";
import { unless } from "../../outputs/destinations/regular_file.ts";
import { BackupNames, byAge, type Stamp } from "../../rotate/backup_names.ts";
import { ARCHIVE_ENDINGS, formsOf } from "./stored_file.ts";

/** A folder whose backups never keep still gets this many looks. */
const MOST_LOOKS = 100;

/** What logrotate, kubelet and Python add to a name: `.1`, `-20260102` or `.20260102-110000`. */
const LOGROTATE_SUFFIX = /^(?:\.(\d{1,4})|[-.](\d{4}-?\d\d-?\d\d[\d_-]*))$/;

/** What Spillway puts before a name's extension, and after the name of an archive in the making. */
const STAMP = /-\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d\.\d{3}(?:-\d+)?/g;
const UNFINISHED = /\.gz\.[\da-f]{8}\.tmp$/;

/** The name of a file before it was compressed. */
function unpacked(name: string): string {
  const ending = ARCHIVE_ENDINGS.find((each) => name.endsWith(each));
  return ending ? name.slice(0, -ending.length) : name;
}

export interface StampedBackup extends Stamp {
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

/** The names of the logs that would have a file of this name as a backup, or as an archive in the making. */
function ownersOf(name: string): string[] {
  const plain = unpacked(name);
  const owners: string[] = [];
  for (const { index } of plain.matchAll(/[-.]\d/g)) {
    if (LOGROTATE_SUFFIX.test(plain.slice(index))) owners.push(plain.slice(0, index));
  }
  const finished = plain.replace(UNFINISHED, "");
  for (const { 0: stamp, index } of finished.matchAll(STAMP)) {
    const owner = finished.slice(0, index) + finished.slice(index + stamp.length);
    if (new BackupNames(owner).parse(plain)) owners.push(owner);
  }
  return owners;
}

/** The names of the backups in a folder, by the name of their log. */
type Listing = ReadonlyMap<string, readonly string[]>;

function listNow(folder: string): Listing {
  const listing = new Map<string, string[]>();
  for (const name of unless(["ENOENT"], () => files.list(folder)) ?? []) {
    for (const owner of ownersOf(name)) {
      if (!listing.has(owner)) listing.set(owner, []);
      listing.get(owner)!.push(name);
    }
  }
  return listing;
}

/** The listings that have been asked for and have not begun, by their folders. */
const dueListings = new Map<string, Promise<Listing>>();

/**
 * Lists a folder once for all the logs that ask in this turn, or a merge would list it again for each
 * of its files. No listing is kept, since a log needs one that began after it asked.
 */
function listSoon(folder: string): Promise<Listing> {
  const due = dueListings.get(folder) ?? new Promise<void>(nextTurn).then(() => {
    dueListings.delete(folder);
    return listNow(folder);
  });
  dueListings.set(folder, due);
  return due;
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
async function listUntilStable(
  look: () => Promise<ShiftingBackup[]>,
): Promise<Omit<BackupList, "stamped">> {
  let shifting = await look();
  for (let count = 1; count < MOST_LOOKS; count++) {
    const before = shifting;
    if (areSame(before, shifting = await look())) return { shifting };
  }
  return { shifting, isRestless: true };
}

export async function listBackups(logPath: string): Promise<BackupList> {
  const names = new BackupNames(logPath);
  const seen = new Set<string>();
  async function list(): Promise<readonly string[]> {
    const listed = (await listSoon(names.folder)).get(splitPath(logPath).name) ?? [];
    for (const name of listed) seen.add(name);
    return listed;
  }
  const logrotated = await listUntilStable(async () =>
    shiftingIn(await list(), logPath, names.folder)
  );
  // A listing can miss a backup that is made or compressed meanwhile, but two in a row have all that
  // were there before them. So the two or more above tell how far to go, and two more fill the gaps.
  const newest = stampedIn(seen, names).at(-1);
  if (!newest) return { stamped: [], ...logrotated };
  await list();
  await list();
  const stamped = stampedIn(seen, names).filter((backup) => byAge(backup, newest) <= 0);
  return { stamped, ...logrotated };
}

/** How many backups a log has at this moment. Where they cannot be listed, reading the log says why. */
export function countBackups(logPath: string): number {
  const names = new BackupNames(logPath);
  const list = (): readonly string[] => listNow(names.folder).get(splitPath(logPath).name) ?? [];
  try {
    // One listing can miss a backup that is being compressed.
    const listed = [...list(), ...list()];
    return stampedIn(listed, names).length + shiftingIn(listed, logPath, names.folder).length;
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
  function isBackup(path: string): boolean {
    const { folder, name } = splitPath(path);
    return ownersOf(name).some((owner) => paths.has(folder + owner));
  }
  return [...paths].filter(([path]) => !isBackup(path)).map(([, path]) => path);
}

/** The last part of a path, its last two parts, and so on up to all of them. */
function endsOf(path: string): string[] {
  const parts = path.split(/[\\/]/);
  return parts.map((_, index) => parts.slice(-index - 1).join("/"));
}

/** A short name for each path: as few of its last parts as tell it from the others. */
export function labelsOf(paths: readonly string[]): string[] {
  const counts = new Map<string, number>();
  for (const end of [...new Set(paths)].flatMap(endsOf)) {
    counts.set(end, (counts.get(end) ?? 0) + 1);
  }
  return paths.map((path) => {
    if (path === "-") return "stdin";
    const ends = endsOf(path);
    return ends.find((end) => counts.get(end) === 1) ?? ends.at(-1)!;
  });
}
