import { Check } from "../../internal/options.ts";
import { failure } from "../../internal/report.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import { connect, loopOf, SyncByteWriter } from "./byte_writer.ts";
import { handleSink, type WriteTarget } from "./handle_sink.ts";
import { LogFile, resolveLogPath } from "./log_file.ts";
import { SharedSync } from "./regular_file.ts";

/** What decides where a file writer's bytes go: its file, or the rotation around that. */
export interface FileTarget extends WriteTarget {
  readonly rotates?: boolean;
  /** Resolves once what was written is on the disk. */
  sync(): Promise<void>;
  close(): void | Promise<void>;
}

/** The parts of each file writer. They are kept here, out of its public members. */
const parts = new WeakMap<
  BaseFileWriter,
  { readonly file: LogFile; readonly target: FileTarget }
>();

/** Makes `writer` write to `file`, by way of `target`. */
export function connectFile(
  writer: BaseFileWriter,
  file: LogFile,
  target: FileTarget = file,
): void {
  const syncs = new SharedSync(() => target.sync());
  const loop = new WriterLoop(handleSink(target, {
    rotates: target.rotates,
    undo: (count) => file.undo(count),
    makeDurable: () => syncs.next(),
    close: () => syncs.idle()?.then(() => target.close()) ?? target.close(),
  }));
  file.isBusy = () => loop.isBusy;
  parts.set(writer, { file, target });
  connect(writer, loop);
}

/** Runs `task` once a writer's earlier writes are done, and names `action` if it fails. */
export async function afterWrites(
  writer: BaseFileWriter,
  action: string,
  task: () => unknown,
): Promise<void> {
  const { file } = parts.get(writer)!;
  try {
    if (file.isBusy()) await loopOf(writer).idle();
    file.assertOpen();
    await task();
  } catch (error) {
    throw failure(`${action} ${file.name}`, error);
  }
}

/**
 * What the plain and the rotating file writer have in common.
 *
 * - A file is written synchronously for as long as the disk keeps up. The program therefore waits
 *   for the first write that takes over 10 ms. After it, another thread writes until the disk is
 *   quick again. A loop that never awaits can wait for three slow writes.
 * - If a write fails in the middle of a record, that part is cut off the file again. If an earlier
 *   run left half a line, the writer starts on a new line.
 */
export abstract class BaseFileWriter extends SyncByteWriter {
  /** The file's path. */
  get path(): string {
    return parts.get(this)!.file.path;
  }

  /** Resolves once everything written so far is on the disk. */
  sync(): Promise<void> {
    return afterWrites(this, "sync", () => parts.get(this)!.target.sync());
  }

  /** Lets go of the open file, so that the next write opens the path anew. */
  reopen(): Promise<void> {
    return afterWrites(this, "reopen", () => parts.get(this)!.file.closeFile());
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
    connectFile(this, new LogFile(resolveLogPath(path, settings, check), settings));
  }
}
