/** The interface of a file driver, and the driver on `node:fs`. */

import { blockingHandle, type Handle, pipeHandle } from "./handle.ts";
import { isBun, platform, requireBuiltin } from "./host.ts";

/** A file's user and group, by number. */
export interface Owner {
  readonly user: number;
  readonly group: number;
}

/** What is known of a path or an open file. */
export interface FileInfo {
  readonly kind: "file" | "folder" | "link" | "pipe" | "other";
  /** Equal for two names or handles of one file, on file systems that number their files. */
  readonly inode: string | undefined;
  /** Equal for two looks by name. A layered file system can give an open file another device. */
  readonly device: number;
  readonly size: number;
  /** The permission bits, on systems that have them. */
  readonly mode: number | undefined;
  readonly owner: Owner | undefined;
  /** When it was last written, in epoch milliseconds. */
  readonly modified: number;
  /** How many names it has: 0 once it is deleted, and always on some file systems. */
  readonly links: number;
}

/** An open file. */
export interface OpenFile extends Handle {
  stat(): FileInfo;
  /** Fills `bytes` from `position` on, and returns how many were read. */
  readSync(bytes: Uint8Array, position: number): number;
  /** Reads from `position`, or on from where the last `read` ended, and returns 0 at the end. */
  read(bytes: Uint8Array, position?: number): Promise<number>;
  truncate(size: number): void;
  chmod(mode: number): void;
  chown(owner: Owner): void;
  /** Resolves once the contents are on the disk. */
  sync(): Promise<void>;
  /** Locks the file until it is closed or the process ends, and says whether it could. Node has no locks. */
  tryLock(): boolean | undefined;
  close(): void;
}

/** How to open a file. */
export interface OpenOptions {
  readonly read?: boolean;
  readonly append?: boolean;
  /** Allows writing with no wish to write, which Windows asks of a file that is to be synced. */
  readonly write?: boolean;
  /** `"new"` fails if the name exists, even as a dangling link. */
  readonly create?: "new" | "if-missing";
  /** The mode of a file that is created, before the umask. */
  readonly mode?: number;
  /** Refuses a symbolic link, where the runtime can. */
  readonly noFollow?: boolean;
  /** Lets a named pipe wait for its other end. */
  readonly wait?: boolean;
}

/** The driver that all file logic is written against. Errors carry an `errno` name as `code`. */
export interface FileSystem {
  open(path: string, options: OpenOptions): OpenFile;
  /** Returns `undefined` if nothing is at the path. */
  stat(path: string): FileInfo | undefined;
  /** As `stat`, but describes a symbolic link itself. */
  lstat(path: string): FileInfo | undefined;
  list(folder: string): string[];
  /** Makes a folder and those above it, unless they are there. */
  makeFolder(path: string, mode: number): void;
  realPath(path: string): string;
  rename(from: string, to: string): void;
  remove(path: string): void;
}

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

const C_LIBRARIES = [
  "libc.so.6",
  "libc.musl-x86_64.so.1",
  "libc.musl-aarch64.so.1",
  "libSystem.B.dylib",
];
/** `LOCK_EX | LOCK_NB`. */
const EXCLUSIVE_AT_ONCE = 6;
let flock: ((fd: number, operation: number) => number) | null | undefined;

/** Bun has no API for locks, but it can call the system's `flock`, which is the lock that Deno takes. */
function lockOnBun(fd: number): boolean | undefined {
  for (const name of flock === undefined && isBun() ? C_LIBRARIES : []) {
    try {
      const symbols = { flock: { args: ["i32", "i32"], returns: "i32" } };
      flock ??= requireBuiltin("bun:ffi").dlopen(name, symbols).symbols.flock;
    } catch { /* This system has another one of these libraries, or none. */ }
  }
  flock ??= null;
  return flock ? flock(fd, EXCLUSIVE_AT_ONCE) === 0 : undefined;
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
    tryLock: () => lockOnBun(fd),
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
