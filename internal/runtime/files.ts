import { denoFiles } from "./deno_files.ts";
import type { FileInfo, FileSystem, OpenFile } from "./file_system.ts";
import { deno, isPermitted, platform } from "./host.ts";
import { nodeFiles } from "./node_files.ts";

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
