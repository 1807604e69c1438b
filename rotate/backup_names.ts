import { splitPath } from "../internal/runtime/files.ts";
import { randomUUID } from "../internal/runtime/unwatched.ts";

/** A backup's place in the order of backups. */
export interface Stamp {
  /** When it was made, in epoch milliseconds. */
  readonly time: number;
  /** Tells apart backups of one millisecond. It is 0 for the first. */
  readonly count: number;
}

/** Which of a backup's files a name is. */
export type Form = "plain" | "compressed" | "temporary";

const STAMP = /^(\d{4}-\d\d-\d\dT\d\d)-(\d\d)-(\d\d\.\d{3})(?:-([1-9]\d{0,14}))?/;
const TEMPORARY = /^\.gz\.[\da-f]{8}\.tmp$/;

/** Sorts the oldest first. */
export function byAge(a: Stamp, b: Stamp): number {
  return a.time - b.time || a.count - b.count;
}

/** A name for the unfinished archive of `backup` that no other process has. */
export function temporaryPath(backup: string): string {
  return `${backup}.gz.${randomUUID().slice(0, 8)}.tmp`;
}

/** The temporary name that a process holds while it moves the log to `backup`. */
export function claimPath(backup: string): string {
  return `${backup}.gz.00000000.tmp`;
}

/** The names of one log's backups: `app-2026-01-02T03-04-05.678[-1].log[.gz]` for `app.log`. */
export class BackupNames {
  /** The log's folder, with a separator at its end. */
  readonly folder: string;
  readonly #prefix: string;
  readonly #extension: string;

  constructor(logPath: string) {
    const { folder, name } = splitPath(logPath);
    const dot = name.lastIndexOf(".");
    this.folder = folder || "./";
    this.#extension = dot > 0 ? name.slice(dot) : "";
    this.#prefix = `${name.slice(0, name.length - this.#extension.length)}-`;
  }

  /** The path of a backup that is not compressed. */
  pathOf({ time, count }: Stamp): string {
    const stamp = new Date(time).toISOString().slice(0, -1).replaceAll(":", "-");
    return `${this.folder}${this.#prefix}${stamp}${count ? `-${count}` : ""}${this.#extension}`;
  }

  /** Reads a name in the folder, if it is exactly one that this log would make. */
  parse(name: string): (Stamp & { form: Form }) | undefined {
    const match = name.startsWith(this.#prefix) && STAMP.exec(name.slice(this.#prefix.length));
    if (!match) return undefined;
    const time = Date.parse(`${match[1]}:${match[2]}:${match[3]}Z`);
    if (Number.isNaN(time)) return undefined;

    const stamp = { time, count: Number(match[4] ?? 0) };
    const plain = this.pathOf(stamp).slice(this.folder.length);
    if (!name.startsWith(plain)) return undefined;
    const suffix = name.slice(plain.length);
    if (suffix === "") return { ...stamp, form: "plain" };
    if (suffix === ".gz") return { ...stamp, form: "compressed" };
    return TEMPORARY.test(suffix) ? { ...stamp, form: "temporary" } : undefined;
  }
}
