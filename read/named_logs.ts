/** From the paths that a user names to the logs that they stand for. */

import { failure } from "../internal/report.ts";
import { files, splitPath } from "../internal/runtime/files.ts";
import { isBackupOf } from "./backup_list.ts";

/** Hidden files, unfinished ones, and what else may lie in a folder of logs. */
const NO_LOG =
  /^\.|~$|\.(?:tmp|swp|lock|pid|pos|state|status|md|conf|ya?ml|toml|sh|[jt]s|db|sqlite|png|zip|tar|tgz)$/i;

export function isFolder(path: string): boolean {
  try {
    return files.stat(path)?.kind === "folder";
  } catch {
    return false; // Reading it says why.
  }
}

function filesIn(folder: string): string[] {
  const prefix = splitPath(folder).name ? `${folder}/` : folder;
  try {
    const paths = files.list(folder).filter((name) => !NO_LOG.test(name)).sort()
      .map((name) => prefix + name).filter((path) => files.stat(path)?.kind === "file");
    if (paths.length === 0) throw new Error("it is a folder with no logs in it");
    // A link such as `current.log` is only another name for a log in the same folder.
    const own = new Set(paths.map(canonical));
    return paths.filter((path) =>
      files.lstat(path)?.kind !== "link" || !own.has(files.realPath(path))
    );
  } catch (error) {
    throw failure(`read "${folder}"`, error);
  }
}

/** One spelling for all that lead to the same name in the same folder. */
function canonical(path: string): string {
  const { folder, name } = splitPath(path);
  try {
    return path === "-" ? path : `${files.realPath(folder || ".")}/${name}`;
  } catch {
    return path; // Reading it says why.
  }
}

/** The logs that `named` stand for, each once. A folder or a pattern also names backups, which their log includes. */
export function logsIn(named: readonly string[]): string[] {
  const found = named.flatMap((path) => path !== "-" && isFolder(path) ? filesIn(path) : path);
  const paths = new Map(found.map((path) => [canonical(path), path]));
  const all = [...paths.keys()];
  return [...paths].filter(([path]) => !all.some((log) => isBackupOf(path, log))).map(([, path]) =>
    path
  );
}

/** A short name for each path: as few of its last parts as tell it from the others. */
export function labelsOf(paths: readonly string[]): string[] {
  const endOf = (path: string, count: number): string =>
    path.split(/[\\/]/).slice(-count).join("/");
  return paths.map((path) => {
    if (path === "-") return "stdin";
    let count = 1;
    const isShared = (other: string): boolean =>
      other !== path && endOf(other, count) === endOf(path, count);
    while (count < path.length && paths.some(isShared)) count++;
    return endOf(path, count);
  });
}
