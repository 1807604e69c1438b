import type { Handle } from "./handle.ts";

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
  /** Locks the file until it is closed or the process ends, and says whether it could. Only Deno has this. */
  tryLock?(): boolean | undefined;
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
