import type { Check } from "../../internal/options.ts";
import { canInspect, files, pathOfUrl, splitPath } from "../../internal/runtime/files.ts";
import { errorCode } from "../../internal/runtime/host.ts";
import { messageOf } from "../../internal/text.ts";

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
