import type { Check } from "../../internal/options.ts";
import type { FileInfo, OpenFile } from "../../internal/runtime/file_system.ts";
import {
  canInspect,
  files,
  isSameFile,
  openForAppend,
  pathOfUrl,
  splitPath,
} from "../../internal/runtime/files.ts";
import { errorCode } from "../../internal/runtime/host.ts";
import { Hold } from "../../internal/runtime/open_destinations.ts";
import { messageOf } from "../../internal/text.ts";
import type { Chunk } from "../streams/chunk.ts";
import type { Placement, WriteTarget } from "./handle_sink.ts";
import { syncFoldersAbove, unless } from "./regular_file.ts";

/** What both file writers are told of the file. */
export interface FileSettings {
  readonly mode: number;
  readonly mkdir: boolean;
}

/** Makes the folder of the file at `path`, open to those who may read a file with this `mode`. */
export function makeFolderFor(path: string, mode: number): void {
  const { folder } = splitPath(path);
  const readers = mode & 0o044;
  if (folder) files.makeFolder(folder, 0o700 | readers | readers >> 2);
}

/** The path that was given as text or as a file URL. */
export function readPath(given: string | URL, check: Check): string {
  const url = typeof given === "string" && given.startsWith("file://") ? new URL(given) : given;
  if (!(url instanceof URL)) return check.text("path", url);
  if (url.protocol !== "file:") check.fail("path", "a file URL", url.protocol);
  return pathOfUrl(url) ??
    check.fail("path", "a URL with no host, as in file:///var/log", url.href);
}

/**
 * Checks that a log file can be at the `given` path, and returns that as an absolute one. Where Deno
 * has no permission to look, that is skipped, unless the writer `mustInspect` the folder anyway.
 */
export function resolveLogPath(
  given: string | URL,
  { mode, mkdir }: FileSettings,
  check: Check,
  mustInspect = false,
): string {
  const path = readPath(given, check);
  const { folder, name } = splitPath(path);
  if (["", ".", ".."].includes(name) || path.includes("\0")) check.fail("path", "a file's", path);

  function attempt<Result>(task: () => Result): Result {
    try {
      return task();
    } catch (error) {
      const denied = `it needs --allow-read and --allow-write for the folder "${folder || "."}"`;
      const isDenied = !errorCode(error) && !canInspect(folder || ".");
      return check.refuse(isDenied ? denied : messageOf(error), Error);
    }
  }
  if (mkdir) attempt(() => makeFolderFor(path, mode));
  if (!mustInspect && !canInspect(folder || ".")) return path;

  const kind = attempt(() => files.stat(folder.replace(/(?<=[^:])[\\/]$/, "") || ".")?.kind);
  if (kind !== "folder") {
    const state = kind ? "is not a folder" : "does not exist; make it, or set mkdir: true";
    check.refuse(`the folder "${folder}" ${state}`, Error);
  }
  if (isFolder(path)) check.refuse(`"${path}" is a folder; name a file in it`, Error);
  // A relative path is fixed now, so that a later change of folder does not move the log.
  if (/^([\\/]|[a-z]:)/i.test(path)) return path;
  return `${files.realPath(folder || ".").replace(/\/$/, "")}/${name}`;
}

function isFolder(path: string): boolean {
  try {
    return files.stat(path)?.kind === "folder";
  } catch {
    return false; // Whatever is wrong may be mended by the first write, which reports it if not.
  }
}

/**
 * Whether the chunk's next record looks like a line of text. `chunk.lines` is not enough: for bytes
 * given straight to a writer's `write`, it only means that they end in a newline, as binary data
 * can too.
 */
function startsLineOfText(chunk: Chunk): boolean {
  if (!chunk.lines || chunk.midRecord) return false;
  const bytes = chunk.record(chunk.next);
  return bytes.every((byte) => byte >= 0x09) &&
    !new TextDecoder().decode(bytes).startsWith("\ufffd");
}

/** How a log's path is looked at and opened. */
export interface Opener {
  /** What is at the path now. */
  inspect(): FileInfo | undefined;
  open(found: FileInfo | undefined): OpenFile;
}

/** A file that is appended to, and found again at its path when it has been moved or deleted. */
export class LogFile implements WriteTarget {
  readonly name: string;
  readonly path: string;
  /** The file's size, as of the last look and the writes since. */
  size = 0;
  /** Whether anyone else has been seen to write to the file or to move it. */
  isShared = false;
  /** Says whether a write is under way, which the open file must stay for. */
  isBusy = (): boolean => false;

  readonly #mode: number;
  readonly #opener: Opener;
  readonly #mkdir: boolean;
  readonly #inspectable: boolean;
  /** The files that are being synced, which stay open for that even if the log has moved on. */
  readonly #syncs = new Map<OpenFile, number>();
  readonly #hold: Hold;
  #file: OpenFile | undefined;
  /** The file that was last opened, as a look at its path would describe it. */
  #opened: FileInfo | undefined;
  /** The last file whose name is known to be on the disk. */
  #named: OpenFile | undefined;
  #closed = false;
  /** Whether the file's last line may have been left unfinished by an earlier run. */
  #unchecked = false;

  /** By default it follows symbolic links. */
  constructor(path: string, { mode, mkdir }: FileSettings, opener?: Opener) {
    this.name = `log file "${path}"`;
    this.path = path;
    this.#mode = mode;
    this.#mkdir = mkdir;
    this.#opener = opener ??
      { inspect: () => files.stat(path), open: (found) => openForAppend(path, mode, found) };
    this.#inspectable = canInspect(path);
    this.#hold = new Hold(this.name, () => this.isBusy() || this.closeFile());
  }

  /** The file that is open, if any. */
  get current(): OpenFile | undefined {
    return this.#file;
  }

  /** Whether `found`, at the path, is known to be the file that was last opened. */
  #isOurs(found: FileInfo | undefined): boolean {
    return isSameFile(found, this.#opened);
  }

  /**
   * Returns the file that is at the path now, which takes one `stat` if nothing has changed. Where
   * the file system cannot tell one file from another, the path is opened every time.
   */
  follow(): OpenFile {
    this.assertOpen();
    const found = this.#inspectable ? this.#opener.inspect() : undefined;
    if (this.#file && !this.#inspectable) return this.#file;
    const isDevice = found && found.kind !== "file" && found.inode === undefined;
    if (this.#file && found && (this.#isOurs(found) || isDevice)) {
      this.isShared ||= found.size > this.size;
      this.size = found.size;
      return this.#file;
    }
    this.isShared ||= this.#file !== undefined;
    this.closeFile();
    if (this.#mkdir && !found) makeFolderFor(this.path, this.#mode);
    const file = this.#file = this.#opener.open(found);
    // The reader of a named pipe would take its closing for the end.
    if (found?.kind !== "pipe") this.#hold.opened();
    if (this.#inspectable) this.#describe(file.stat());
    return file;
  }

  #describe(opened: FileInfo): void {
    const named = this.#opener.inspect();
    const info = named && named.inode === opened.inode
      ? { ...opened, device: named.device }
      : opened;
    const isKnown = info.inode === undefined ? info.size === this.size : this.#isOurs(info);
    this.#unchecked = info.kind === "file" && info.size > 0 && !isKnown;
    this.#opened = info;
    this.size = info.size;
  }

  place(chunk: Chunk): Placement {
    const handle = this.follow();
    this.startFreshLine(chunk);
    return { handle, end: chunk.bytes.length };
  }

  /** Closes a line that an earlier run left torn, so that it does not swallow the next record. */
  startFreshLine(chunk: Chunk): void {
    if (this.#unchecked && startsLineOfText(chunk) && this.#endsMidLine()) {
      this.size += this.#file!.writeSync(new Uint8Array([0x0a]));
    }
    this.#unchecked = false;
  }

  #endsMidLine(): boolean {
    const last = new Uint8Array(1);
    let reader: OpenFile | undefined;
    try {
      reader = files.open(this.path, { read: true });
      if (reader.readSync(last, this.size - 1) !== 1 || last[0] === 0x0a) return false;
      // Another process may be in the middle of a write, and an empty write waits for that one.
      this.#file!.writeSync(new Uint8Array());
      return reader.stat().size === this.size;
    } catch {
      return false; // A log that may be written but not read is still a log.
    } finally {
      reader?.close();
    }
  }

  wrote(count: number): boolean {
    this.size += count;
    return true;
  }

  undo(count: number): boolean {
    try {
      // If the size is not what this writer made it, the last bytes may be someone else's.
      if (this.#file?.stat().size !== this.size) return false;
      this.#file.truncate(this.size - count);
      this.size -= count;
      return true;
    } catch {
      return false;
    }
  }

  assertOpen(): void {
    if (this.#closed) throw new Error("the writer is closed");
  }

  /** Closes the open file. The next write opens whatever is at the path. */
  closeFile(): void {
    const file = this.#file;
    this.#file = undefined;
    this.#hold.closed();
    if (file && !this.#syncs.has(file)) file.close();
  }

  /** Resolves once what was written is on the disk. */
  async sync(): Promise<void> {
    this.assertOpen();
    // What was written before a `reopen` is still to be synced.
    if (!this.#file && this.size > 0 && (!this.#inspectable || this.#opener.inspect())) {
      this.follow();
    }
    if (!this.#file || (this.#inspectable && this.#file.stat().kind !== "file")) return;
    const file = this.#file;
    this.#syncs.set(file, (this.#syncs.get(file) ?? 0) + 1);
    try {
      await file.sync();
      if (this.#named !== file && this.#inspectable) {
        await syncFoldersAbove(unless(["ENOENT"], () => files.realPath(this.path)) ?? this.path);
      }
      this.#named = file;
    } finally {
      const left = this.#syncs.get(file)! - 1;
      if (left > 0) this.#syncs.set(file, left);
      else if (this.#syncs.delete(file) && file !== this.#file) file.close();
    }
  }

  close(): void {
    this.#closed = true;
    this.closeFile();
  }
}
