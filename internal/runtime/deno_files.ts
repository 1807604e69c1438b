import type { FileInfo, FileSystem, OpenFile } from "./file_system.ts";
import type { Handle } from "./handle.ts";
import { deno, denoCore, errorCode, requireBuiltin } from "./host.ts";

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

function wrap(file: Deno.FsFile, path: string): OpenFile {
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
    // `FsFile` has no `chmod`, so this goes by name.
    chmod: (mode) => Deno.chmodSync(path, mode),
    // `Deno.chownSync` would follow a link that took the file's place.
    chown: ({ user, group }) => requireBuiltin("node:fs").lchownSync(path, user, group),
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

/** Files through `Deno.FsFile`. It has no way to refuse a link as it opens. */
export const denoFiles: FileSystem = {
  open(path, { read = false, append = false, write = false, create, mode }) {
    const creation = { create: create === "if-missing", createNew: create === "new", mode };
    return wrap(Deno.openSync(path, { read, append, write, ...creation }), path);
  },
  stat: (path) => lookUp(Deno.statSync, path),
  lstat: (path) => lookUp(Deno.lstatSync, path),
  list: (folder) => Array.from(Deno.readDirSync(folder), ({ name }) => name),
  makeFolder: (path, mode) => Deno.mkdirSync(path, { recursive: true, mode }),
  realPath: (path) => Deno.realPathSync(path),
  rename: (from, to) => Deno.renameSync(from, to),
  remove: (path) => Deno.removeSync(path),
};
