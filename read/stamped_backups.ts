import type { Report } from "../internal/report.ts";
import { byAge, type Stamp } from "../rotate/backup_names.ts";
import type { StampedBackup } from "./backup_list.ts";
import { startsWith } from "./contents.ts";
import { headOf, statBackup } from "./stored_file.ts";

/** How far the reading of Spillway's own backups has got, which their names tell. */
export class StampedBackups {
  /** The newest that has been read or skipped. */
  last: Stamp = { time: -Infinity, count: 0 };
  /** The start of the file that was last read at the log's path, until its backup has been seen. */
  liveHead: Uint8Array | undefined;

  unread(listed: readonly StampedBackup[]): StampedBackup[] {
    return listed.filter((backup) => byAge(backup, this.last) > 0);
  }

  /** Moves on to `backup`, and says whether it is new, or was read while it was at the log's path. */
  async reach(backup: StampedBackup, report: Report): Promise<boolean> {
    const { liveHead } = this;
    this.last = backup;
    if (!liveHead || statBackup(backup.path)?.size === 0) return true;
    this.liveHead = undefined;
    if (startsWith(await headOf(backup.path), liveHead)) return false;
    const reason = "they were deleted, and may have had unread records";
    report(new Error(`Cannot read the backups before "${backup.path}": ${reason}`));
    return true;
  }
}
