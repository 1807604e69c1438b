import type { FileInfo, FileSystem, OpenFile, OpenOptions } from "./file_system.ts";
import { blockingHandle, pipeHandle } from "./handle.ts";
import { platform, requireBuiltin } from "./host.ts";

type Stats = import("node:fs").Stats;

const fs = (): typeof import("node:fs") => requireBuiltin("node:fs");

function kindOf(stats: Stats): FileInfo["kind"] {
  if (stats.isFile()) return "file";
  if (stats.isDirectory()) return "folder";
  if (stats.isSymbolicLink()) return "link";
  return stats.isFIFO() ? "pipe" : "other";
}

function describe(stats: Stats): FileInfo {
  return {
    kind: kindOf(stats),
    identity: `${stats.dev}:${stats.ino}`,
    size: stats.size,
    mode: platform() === "windows" ? undefined : stats.mode & 0o777,
    modified: stats.mtimeMs,
    links: stats.nlink,
  };
}

function flagsFor({ read, append, create, noFollow }: OpenOptions): number {
  const { O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY } =
    fs().constants;
  // A regular file ignores O_NONBLOCK; without it, opening a named pipe waits for its other end.
  return O_NONBLOCK |
    (append ? O_APPEND | (read ? O_RDWR : O_WRONLY) : O_RDONLY) |
    (create ? O_CREAT : 0) |
    (create === "new" ? O_EXCL : 0) |
    (noFollow ? O_NOFOLLOW : 0);
}

function wrap(fd: number): OpenFile {
  return {
    ...(fs().fstatSync(fd).isFIFO() ? pipeHandle(fd) : blockingHandle(fd)),
    stat: () => describe(fs().fstatSync(fd)),
    readSync: (bytes, position) => fs().readSync(fd, bytes, 0, bytes.length, position),
    read: (bytes) =>
      new Promise((resolve, reject) => {
        fs().read(fd, bytes, 0, bytes.length, null, (error, count) => {
          if (error) reject(error);
          else resolve(count);
        });
      }),
    truncate: (size) => fs().ftruncateSync(fd, size),
    chmod: (mode) => fs().fchmodSync(fd, mode),
    sync: () =>
      new Promise((resolve, reject) =>
        fs().fsync(fd, (error) => error ? reject(error) : resolve())
      ),
    close: () => fs().closeSync(fd),
  };
}

function lookUp(stat: "statSync" | "lstatSync", path: string): FileInfo | undefined {
  const stats = fs()[stat](path, { throwIfNoEntry: false });
  return stats && describe(stats);
}

/** Files through descriptors, on Bun and Node. */
export const nodeFiles: FileSystem = {
  open: (path, options) => wrap(fs().openSync(path, flagsFor(options), options.mode)),
  stat: (path) => lookUp("statSync", path),
  lstat: (path) => lookUp("lstatSync", path),
  list: (folder) => fs().readdirSync(folder),
  realPath: (path) => fs().realpathSync(path),
  rename: (from, to) => fs().renameSync(from, to),
  remove: (path) => fs().unlinkSync(path),
};
