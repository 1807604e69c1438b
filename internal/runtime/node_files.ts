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

/** Describes a file. An inode too long for a double, as Windows has them, takes a second look. */
function describe(stats: Stats, exactly: () => { ino: bigint } | undefined): FileInfo {
  const inode = stats.ino > Number.MAX_SAFE_INTEGER ? exactly()?.ino : stats.ino;
  const isWindows = platform() === "windows";
  return {
    kind: kindOf(stats),
    inode: inode ? String(inode) : undefined,
    device: stats.dev,
    size: stats.size,
    mode: isWindows ? undefined : stats.mode & 0o777,
    owner: isWindows ? undefined : { user: stats.uid, group: stats.gid },
    modified: stats.mtimeMs,
    links: stats.nlink,
  };
}

function flagsFor({ read, append, write, create, noFollow, wait }: OpenOptions): number {
  const { O_APPEND, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_RDONLY, O_RDWR, O_WRONLY } =
    fs().constants;
  // A regular file ignores O_NONBLOCK; without it, opening a named pipe waits for its other end.
  return (wait ? 0 : O_NONBLOCK) |
    (append || write ? (read ? O_RDWR : O_WRONLY) : O_RDONLY) |
    (append ? O_APPEND : 0) |
    (create ? O_CREAT : 0) |
    (create === "new" ? O_EXCL : 0) |
    (noFollow ? O_NOFOLLOW : 0);
}

function wrap(fd: number): OpenFile {
  return {
    ...(fs().fstatSync(fd).isFIFO() ? pipeHandle(fd) : blockingHandle(fd)),
    stat: () => describe(fs().fstatSync(fd), () => fs().fstatSync(fd, { bigint: true })),
    readSync: (bytes, position) => fs().readSync(fd, bytes, 0, bytes.length, position),
    read: (bytes, position) =>
      new Promise((resolve, reject) => {
        fs().read(fd, bytes, 0, bytes.length, position ?? null, (error, count) => {
          if (error) reject(error);
          else resolve(count);
        });
      }),
    truncate: (size) => fs().ftruncateSync(fd, size),
    chmod: (mode) => fs().fchmodSync(fd, mode),
    chown: ({ user, group }) => fs().fchownSync(fd, user, group),
    sync: () =>
      new Promise((resolve, reject) =>
        fs().fsync(fd, (error) => error ? reject(error) : resolve())
      ),
    close: () => fs().closeSync(fd),
  };
}

function lookUp(stat: "statSync" | "lstatSync", path: string): FileInfo | undefined {
  const stats = fs()[stat](path, { throwIfNoEntry: false });
  return stats && describe(stats, () => fs()[stat](path, { throwIfNoEntry: false, bigint: true }));
}

/** Files through descriptors, on Bun and Node. */
export const nodeFiles: FileSystem = {
  open: (path, options) => wrap(fs().openSync(path, flagsFor(options), options.mode)),
  stat: (path) => lookUp("statSync", path),
  lstat: (path) => lookUp("lstatSync", path),
  list: (folder) => fs().readdirSync(folder),
  makeFolder: (path, mode) => void fs().mkdirSync(path, { recursive: true, mode }),
  realPath: (path) => fs().realpathSync(path),
  rename: (from, to) => fs().renameSync(from, to),
  remove: (path) => fs().unlinkSync(path),
};
