/** File operations that never follow a link, and that allow for other processes at the same names. */

import type { FileInfo, OpenFile, OpenOptions, Owner } from "../../internal/runtime/file_system.ts";
import { canInspect, files, splitPath } from "../../internal/runtime/files.ts";
import { errorCode, platform } from "../../internal/runtime/host.ts";

const ATTEMPTS = 10;

/** Throws unless `found` is a regular file or nothing. `subject` starts the message. */
export function assertRegular(found: FileInfo | undefined, subject = "path"): void {
  if (!found || found.kind === "file") return;
  throw new Error(
    `${subject} is ${found.kind === "link" ? "a symbolic link" : "not a regular file"}`,
  );
}

/** Returns what `task` does, or `undefined` if it fails with one of the `errno` names in `codes`. */
export function unless<Result>(codes: string[], task: () => Result): Result | undefined {
  try {
    return task();
  } catch (error) {
    if (codes.includes(errorCode(error) ?? "")) return undefined;
    throw error;
  }
}

export function removeIfThere(path: string): void {
  unless(["ENOENT"], () => files.remove(path));
}

/** Returns whether there was anything to rename. */
export function renameIfThere(from: string, to: string): boolean {
  return unless(["ENOENT"], () => {
    files.rename(from, to);
    return true;
  }) ?? false;
}

/** Gives a file that was just opened its mode, or closes it if it is not the `expected` one. */
function adopt(file: OpenFile, mode: number, expected?: FileInfo): OpenFile | undefined {
  try {
    const opened = file.stat();
    // Deno cannot refuse a link as it opens, so what was opened is checked before it is touched.
    if (expected?.inode && opened.inode && opened.inode !== expected.inode) {
      return void file.close();
    }
    if (opened.mode !== undefined && opened.mode !== mode) file.chmod(mode);
    return file;
  } catch (error) {
    file.close();
    throw error;
  }
}

/** Gives a file the `owner` of the one that it stands in for: whole, or the group, or not at all. */
export function inherit(file: OpenFile, owner: Owner | undefined): void {
  const own = file.stat().owner;
  if (!owner || !own || (own.user === owner.user && own.group === owner.group)) return;
  for (const user of [owner.user, own.user]) {
    try {
      return file.chown({ user, group: owner.group });
    } catch { /* Only root may give a file away, and only a member may give it to a group. */ }
  }
}

/** Creates a file for appending, unless the name is taken, even by a dangling link. */
export function createRegular(path: string, mode: number): OpenFile | undefined {
  return unless(
    ["EEXIST"],
    () => adopt(files.open(path, { append: true, create: "new", mode }), mode),
  );
}

/** Opens the regular file at `path` and corrects its mode. To append, it creates a missing one. */
export function openRegular(path: string, mode: number, access: OpenOptions): OpenFile | undefined {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const found = files.lstat(path);
    assertRegular(found);
    if (!found && !access.append) return undefined;
    const open = (): OpenFile | undefined =>
      adopt(files.open(path, { ...access, noFollow: true }), mode, found);
    const file = found ? unless(["ENOENT", "ELOOP"], open) : createRegular(path, mode);
    if (file) return file;
  }
  throw new Error("path keeps being replaced");
}

/** Resolves once the file or folder that `open` gives, if any, is on the disk. */
export async function syncOpened(open: () => OpenFile | undefined): Promise<void> {
  const file = open();
  try {
    await file?.sync();
  } finally {
    file?.close();
  }
}

/** The errors by which a system says that it cannot sync a folder at all. */
const CANNOT_SYNC_FOLDERS = ["EINVAL", "ENOTSUP", "EPERM", "EBADF", "EISDIR"];

/** Resolves once the names in `folder` are on the disk, where the system and the permissions let it be synced. */
export async function syncFolder(folder: string): Promise<void> {
  if (platform() === "windows" || !canInspect(folder)) return;
  try {
    await syncOpened(() => unless(["EACCES"], () => files.open(folder, { read: true })));
  } catch (error) {
    if (!CANNOT_SYNC_FOLDERS.includes(errorCode(error) ?? "")) throw error;
  }
}

/** Syncs each folder that leads to `path`. Any of them may be new, and a power cut would then lose all below it. */
export async function syncFoldersAbove(path: string): Promise<void> {
  for (let { folder } = splitPath(path); folder; { folder } = splitPath(folder.slice(0, -1))) {
    await syncFolder(folder);
  }
}

/** Lets all who need a sync at about the same time share one. */
export class SharedSync {
  readonly #sync: () => Promise<void>;
  /** The latest sync, as a promise that never rejects. */
  #latest: Promise<void> | undefined;
  #next: Promise<void> | undefined;

  constructor(sync: () => Promise<void>) {
    this.#sync = sync;
  }

  /** A sync that begins after this call, and so covers all that has been written until now. */
  next(): Promise<void> {
    if (this.#next) return this.#next;
    const next = this.#next = Promise.resolve(this.#latest).then(() => {
      this.#next = undefined;
      return this.#sync();
    });
    this.#latest = next.catch(() => {});
    return next;
  }

  /** Resolves once every sync that was asked for has ended. */
  idle(): Promise<void> | undefined {
    return this.#latest;
  }
}
