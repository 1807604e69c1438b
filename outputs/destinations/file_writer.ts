import { Check } from "../../internal/options.ts";
import { failure } from "../../internal/report.ts";
import { connect, sinkOf, SyncByteWriter } from "./byte_writer.ts";
import { LogFile } from "./log_file.ts";
import { resolveLogPath } from "./log_path.ts";

/** Runs `task` on a writer's file once its earlier writes are done, and names `action` if it fails. */
export async function afterWrites<File extends LogFile>(
  writer: BaseFileWriter,
  action: string,
  task: (file: File) => unknown,
): Promise<void> {
  const file = sinkOf(writer) as File;
  try {
    if (file.isBusy) await file.idle();
    file.assertOpen();
    await task(file);
  } catch (error) {
    throw failure(`${action} ${file.name}`, error);
  }
}

/** What the plain and the rotating file writer have in common. */
export abstract class BaseFileWriter extends SyncByteWriter {
  /** The file's path. */
  get path(): string {
    return (sinkOf(this) as LogFile).path;
  }

  /** Resolves once everything written so far is on the disk. */
  sync(): Promise<void> {
    return afterWrites(this, "sync", (file) => file.sync());
  }

  /** Lets go of the open file, so that the next write opens the path anew. */
  reopen(): Promise<void> {
    return afterWrites(this, "reopen", (file) => file.closeFile());
  }
}

/** Options for a {@linkcode FileWriter}. */
export interface FileWriterOptions {
  /** The mode of a file that has to be created, before the umask. Defaults to `0o600`. */
  mode?: number;
  /**
   * Makes the folder and those above it: at set-up, and again if it is removed. It is open to those
   * whom `mode` lets read the file.
   */
  mkdir?: boolean;
}

/**
 * Appends to a file, and follows symbolic links. The file is opened at the first write, and again
 * if it is moved or deleted.
 *
 * ```ts no-run
 * import { createLogger, FileWriter, jsonOutput } from "@spillway/log";
 *
 * await using logger = createLogger({ output: jsonOutput(new FileWriter("app.log")) });
 * logger.info("Started");
 * ```
 *
 * The path may be a named pipe. On Deno it needs only `--allow-write`, but without `--allow-read`
 * for its folder it cannot check the folder, notice a moved file, end a half-written line or stop waiting
 * for a slow disk.
 */
export class FileWriter extends BaseFileWriter {
  /** Checks the options and the path. It opens nothing. */
  constructor(path: string | URL, options: FileWriterOptions = {}) {
    super();
    const check = new Check("create file writer");
    const { mode = 0o600, mkdir = false } = check.options(options, ["mode", "mkdir"]);
    const settings = { mode: check.mode(mode), mkdir: check.boolean("mkdir", mkdir) };
    connect(this, new LogFile(resolveLogPath(path, settings, check), settings));
  }
}
