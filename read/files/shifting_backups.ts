import type { FileInfo } from "../../internal/runtime/file_system.ts";
import { startsWith } from "./contents.ts";
import type { ShiftingBackup } from "./log_names.ts";
import { StoredFile } from "./stored_file.ts";

/** So many backups are remembered beyond those of the last listing. */
const MOST_KNOWN = 2000;
/** logrotate gives an archive the time of its source, to the second at least. */
const TIME_SLACK_MS = 1000;
/** A copy that was written to this lately may be of a file that logrotate has yet to empty. */
const COPYING_MS = 10_000;

/** A backup as it was seen. One that was skipped unopened has no `head`. */
interface Seen {
  readonly info: FileInfo;
  readonly head?: Uint8Array;
}

/** Stays the same when a file is renamed, but not when it is compressed. */
const keyOf = ({ inode, size, modified }: FileInfo): string => `${inode} ${size} ${modified}`;

/** Whether a file is what has become of one that was `seen`: the same, or its archive. */
function isLaterForm(info: FileInfo, head: Uint8Array, seen: Seen): boolean {
  const isAsOld = Math.abs(info.modified - seen.info.modified) < TIME_SLACK_MS;
  if (!seen.head) return isAsOld;
  return (isAsOld || info.inode === seen.info.inode) && startsWith(head, seen.head);
}

/** Whether a backup is a copy of the `live` file, in the moment before `copytruncate` empties that. */
function isFreshCopy(info: FileInfo, head: Uint8Array, live: StoredFile): boolean {
  // Since it was opened, that file may have grown, or been emptied.
  const isCopyOf = (size: number, start: Uint8Array): boolean =>
    info.size <= size && startsWith(start, head);
  return Date.now() - info.modified < COPYING_MS && head.some(Boolean) &&
    (isCopyOf(live.info.size, live.firstHead) || isCopyOf(live.size(), live.head()));
}

/** Whether two heads are of one log. A copy lacks what was written just before the emptying. */
const startAlike = (a: Uint8Array, b: Uint8Array): boolean => startsWith(a, b) || startsWith(b, a);

/** Opens a backup, unless its name has gone to another file, which may even have its inode. */
async function openListed(
  { path, info }: ShiftingBackup,
  chunkSize: number,
): Promise<{ file: StoredFile; head: Uint8Array } | undefined> {
  const file = StoredFile.openBackup(path, chunkSize);
  if (file && keyOf(file.info) === keyOf(info)) return { file, head: await file.originalHead() };
  await file?.close();
}

/** Opens the newest backup that starts with `start`. It looks again if they move meanwhile. */
export async function findCopy(
  list: () => Promise<ShiftingBackup[]>,
  start: Uint8Array,
  chunkSize: number,
): Promise<StoredFile | undefined> {
  for (const backup of (await list()).reverse()) {
    const opened = await openListed(backup, chunkSize);
    if (!opened) return findCopy(list, start, chunkSize);
    if (startsWith(opened.head, start)) return opened.file;
    await opened.file.close();
  }
}

/** Which of logrotate's backups have been read. Their names tell only their order. */
export class ShiftingBackups {
  /** The start of the file that was last read at the log's path, until its backup has been seen. */
  liveHead: Uint8Array | undefined;
  /** The backups of the first listing, which are all different, however alike they start. */
  readonly #original: Set<string>;
  readonly #seen = new Map<string, Seen>();
  readonly #chunkSize: number;

  /** The first `skipped` of the `listed` are never to be read. */
  constructor(listed: readonly ShiftingBackup[], skipped: number, chunkSize: number) {
    this.#chunkSize = chunkSize;
    const infos = listed.map(({ info }) => info);
    this.#original = new Set(infos.map(keyOf));
    for (const info of infos.slice(0, skipped)) this.#seen.set(keyOf(info), { info });
  }

  /** Those of `listed` that may be unread. Nothing is opened for this. */
  unread(listed: readonly ShiftingBackup[]): ShiftingBackup[] {
    for (const key of this.#seen.keys()) {
      if (this.#seen.size <= listed.length + MOST_KNOWN) break;
      this.#seen.delete(key);
    }
    // An empty one may be a copy that logrotate is about to fill, and has no head to be known by.
    return listed.filter(({ info }) => info.size > 0 && !this.#seen.has(keyOf(info)));
  }

  /**
   * Opens a backup unless it has been `"read"` in another form, or is the `"live"` file that is open
   * at the log's path, or has `"moved"` since it was listed.
   */
  async open(
    backup: ShiftingBackup,
    live: StoredFile | undefined,
  ): Promise<StoredFile | "read" | "live" | "moved"> {
    const opened = await openListed(backup, this.#chunkSize);
    if (!opened) return "moved";
    const { info } = backup;
    const { file, head } = opened;
    const verdict = this.#judge(info, head, live);
    if (verdict !== "live") this.#seen.set(keyOf(info), { info, head });
    if (verdict === "new") return file;
    await file.close();
    return verdict;
  }

  #judge(info: FileInfo, head: Uint8Array, live: StoredFile | undefined): "new" | "read" | "live" {
    const isOriginal = this.#original.has(keyOf(info));
    if (!isOriginal && this.liveHead && startAlike(head, this.liveHead)) {
      this.liveHead = undefined;
      return "read";
    }
    if (live && ((info.inode && info.inode === live.info.inode) || isFreshCopy(info, head, live))) {
      this.#original.delete(keyOf(info));
      return "live";
    }
    const isKnown = !isOriginal &&
      [...this.#seen.values()].some((seen) => isLaterForm(info, head, seen));
    return isKnown ? "read" : "new";
  }
}
