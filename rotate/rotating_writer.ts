import { Check } from "../internal/options.ts";
import { afterWrites, BaseFileWriter, connectFile } from "../outputs/destinations/file_writer.ts";
import { resolveLogPath } from "../outputs/destinations/log_path.ts";
import { Rotation } from "./rotation.ts";
import { readRotationOptions, type RotatingWriterOptions } from "./rotation_options.ts";

/**
 * Appends to a file, and moves it to a backup such as `app-2026-01-02T03-04-05.678.log` when it is
 * full or its period is over. It never splits a record, and never follows a symbolic link. Used with
 * no logger, each write is one record.
 *
 * ```ts no-run
 * import { createLogger, jsonOutput, RotatingWriter } from "@spillway/log";
 *
 * const file = new RotatingWriter("app.log", { maxSize: "10MB", maxBackups: 5, compress: true });
 * await using logger = createLogger({ output: jsonOutput(file) });
 * logger.info("Started");
 * ```
 *
 * Retention touches only names of exactly that form, with `-1` or `-2` before the extension on a
 * clash, and `.gz` after it.
 *
 * - At its first write, a restarted writer counts the file's size and the period of its last
 *   change, and finishes the pruning and compression that were left. An idle writer makes no files.
 * - When the clock steps back, names keep their order and no period rotates twice. A step of more
 *   than a week is taken as a correction.
 * - The new file and each archive get the old file's owner and group, so that a collector keeps its
 *   access. Root can keep both, and any other user a group that it is in. Windows keeps
 *   neither.
 * - With a link or anything else but a regular file at its path, writes fail until that is gone.
 *   With one at a backup's name, `rotate()` rejects, and an automatic rotation reports it and takes
 *   the next name.
 * - Links among the folders above are followed. On Deno, someone who can write to the folder could swap
 *   in a named pipe just before the file is opened, and the open would then wait.
 * - Processes that share the file each check the path before a write and the file after it, and
 *   leave a backup alone for 250 ms before they compress it. One that is frozen in mid-write while
 *   another rotates and compresses writes that batch again. It can be doubled or, within a window
 *   of microseconds, lost.
 * - On a file system with no inode numbers, such as some FUSE mounts, the path is opened anew for
 *   each write. With no link counts, a frozen process's batch is lost and not doubled.
 */
export class RotatingWriter extends BaseFileWriter {
  readonly #rotation: Rotation;

  /** Checks the options and the path. It opens nothing. */
  constructor(path: string | URL, options: RotatingWriterOptions) {
    super();
    const check = new Check("create rotating writer");
    const settings = readRotationOptions(options, check);
    this.#rotation = new Rotation(resolveLogPath(path, settings, check, true), settings);
    connectFile(this, this.#rotation.file, this.#rotation);
  }

  /** Moves the file to a backup now, after earlier writes. It does nothing if the file is empty. */
  rotate(): Promise<void> {
    return afterWrites(this, "rotate", () => this.#rotation.rotate());
  }
}
