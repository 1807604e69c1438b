/** This runtime's file driver, which on Deno is the one in this file, and paths. */

import {
  type FileInfo,
  type FileSystem,
  nodeFiles,
  type OpenFile,
  type OpenOptions,
} from "./file_system.ts";
import type { Handle } from "./handle.ts";
import { deno, denoCore, errorCode, isPermitted, platform } from "./host.ts";

function describe(info: Deno.FileInfo): FileInfo {
  const { isFile, isDirectory, isSymlink, isFifo, uid, gid } = info;
  return {
    kind: isFile ? "file" : isDirectory ? "folder" : isSymlink ? "link" : isFifo ? "pipe" : "other",
    inode: info.ino ? String(info.ino) : undefined,
    device: info.dev,
    size: info.size,
    mode: Deno.build.os === "windows" || info.mode === null ? undefined : info.mode & 0o777,
    owner: uid === null || gid === null ? undefined : { user: uid, group: gid },
    modified: info.mtime?.getTime() ?? 0,
    links: info.nlink ?? 1,
  };
}

function lookUp(stat: (path: string) => Deno.FileInfo, path: string): FileInfo | undefined {
  try {
    return describe(stat(path));
  } catch (error) {
    if (errorCode(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Describes an open file, which takes read permission. */
function tryStat(file: Deno.FsFile): Deno.FileInfo | undefined {
  try {
    return file.statSync();
  } catch {
    return undefined;
  }
}

function handleOf(file: Deno.FsFile): Handle {
  return {
    writeSync: (bytes) => file.writeSync(bytes),
    write: (bytes) => file.write(bytes),
    size: () => tryStat(file)?.size,
  };
}

/** Recognises a caller's `Deno.FsFile` that is open on a regular file. */
export function regularFileHandle(writer: object): Handle | undefined {
  const isFile = deno && writer instanceof deno.FsFile && tryStat(writer)?.isFile;
  return isFile ? handleOf(writer as Deno.FsFile) : undefined;
}

/**
 * A writer to the file behind a `FsFile.writable`, which itself holds up to 64 KiB back until it is
 * closed. Deno has no public way from the stream to its file, so there is none if its private ways change.
 */
export function fileBehind(
  stream: WritableStream,
): Pick<Deno.FsFile, "write" | "writeSync"> | undefined {
  const { resources, write, writeSync } = denoCore() ?? {};
  if (!resources || !write || !writeSync) return undefined;
  const key = Object.getOwnPropertySymbols(stream)
    .find(({ description }) => description === "[[resourceBacking]]");
  const id: number | undefined = key && Reflect.get(stream, key)?.rid;
  if (id === undefined || resources()[id] !== "fsFile") return undefined;
  return { write: (bytes) => write(id, bytes), writeSync: (bytes) => writeSync(id, bytes) };
}

function wrapFsFile(
  file: Deno.FsFile,
  path: string,
  { read, append, write }: OpenOptions,
): OpenFile {
  /** `FsFile` cannot change its mode or owner, and a change by name would follow a link that took its place. */
  function throughDescriptor(change: (same: OpenFile) => void): void {
    const same = nodeFiles.open(path, { read, append, write, noFollow: true });
    try {
      if (same.stat().inode === describe(file.statSync()).inode) change(same);
    } finally {
      same.close();
    }
  }
  return {
    ...handleOf(file),
    stat: () => describe(file.statSync()),
    readSync(bytes, position) {
      file.seekSync(position, Deno.SeekMode.Start);
      return file.readSync(bytes) ?? 0;
    },
    async read(bytes, position) {
      if (position !== undefined) file.seekSync(position, Deno.SeekMode.Start);
      return await file.read(bytes) ?? 0;
    },
    truncate: (size) => file.truncateSync(size),
    chmod: (mode) => throughDescriptor((same) => same.chmod(mode)),
    chown: (owner) => throughDescriptor((same) => same.chown(owner)),
    sync: () => file.sync(),
    tryLock() {
      try {
        return file.tryLockSync(true);
      } catch {
        return undefined; // The file system has no locks.
      }
    },
    close: () => file.close(),
  };
}

/**
 * Files through `Deno.FsFile`. Deno's `node:fs` has no locks, blocks the event loop in an asynchronous
 * write, and takes four times as long for the `stat` before each write.
 */
export const denoFiles: FileSystem = {
  open(path, options) {
    const { read = false, append = false, write = false, create, mode } = options;
    const creation = { create: create === "if-missing", createNew: create === "new", mode };
    return wrapFsFile(Deno.openSync(path, { read, append, write, ...creation }), path, options);
  },
  stat: (path) => lookUp(Deno.statSync, path),
  lstat: (path) => lookUp(Deno.lstatSync, path),
  list: (folder) => Array.from(Deno.readDirSync(folder), ({ name }) => name),
  makeFolder: (path, mode) => Deno.mkdirSync(path, { recursive: true, mode }),
  realPath: (path) => Deno.realPathSync(path),
  rename: (from, to) => Deno.renameSync(from, to),
  remove: (path) => Deno.removeSync(path),
};

/** This runtime's file driver. */
export const files: FileSystem = deno ? denoFiles : nodeFiles;

/** Opens whatever `path` leads to for appending. A named pipe is opened without blocking. */
export function openForAppend(path: string, mode: number, found: FileInfo | undefined): OpenFile {
  const driver = found?.kind === "pipe" ? nodeFiles : files;
  return driver.open(path, { append: true, create: "if-missing", mode });
}

/** Whether `path` can be looked at without a prompt. On Deno that takes read permission. */
export function canInspect(path: string): boolean {
  return isPermitted({ name: "read", path });
}

/** Whether two looks by name are known to have found one file. */
export function isSameFile(a: FileInfo | undefined, b: FileInfo | undefined): boolean {
  return a?.inode !== undefined && a.inode === b?.inode && a.device === b.device;
}

/** The path that a file URL names. Only Windows has paths for the files of another host. */
export function pathOfUrl(url: URL): string | undefined {
  const path = decodeURIComponent(url.pathname.replace(/%(?![0-9a-f]{2})/gi, "%25"));
  if (platform() !== "windows") return url.hostname ? undefined : path;
  if (url.hostname) return `//${url.hostname}${path}`.replaceAll("/", "\\");
  return path.replace(/^\/([a-z]:)/i, "$1");
}

/** Splits a path after its last separator. The folder of a bare name is `""`. */
export function splitPath(path: string): { folder: string; name: string } {
  const backslash = platform() === "windows" ? path.lastIndexOf("\\") : -1;
  const start = Math.max(path.lastIndexOf("/"), backslash) + 1;
  return { folder: path.slice(0, start), name: path.slice(start) };
}
