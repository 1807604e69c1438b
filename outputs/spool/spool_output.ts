import { Check, readSize } from "../../internal/options.ts";
import { files, splitPath } from "../../internal/runtime/files.ts";
import { readPath, resolveLogPath } from "../destinations/log_file.ts";
import { toNode } from "../streams/custom_output.ts";
import type { ManagedOutput, OutputLike } from "../streams/output.ts";
import { MODE } from "./series.ts";
import { Spool } from "./spool.ts";

/** Options for {@linkcode spoolOutput}. */
export interface SpoolOptions {
  /** The folder for the records, which is made if it is missing. Use one folder for each destination. */
  dir: string | URL;
  /** The most that the folder holds, in bytes or as text such as `"200MB"`. Defaults to 1 GB. */
  maxSize?: number | string;
}

/**
 * Keeps records on disk until `output` has delivered them, so that they survive an outage, a crash and
 * a restart. They are sent in order and at least once. What an earlier run left is sent first.
 *
 * ```ts no-run
 * import { createLogger, httpOutput, spoolOutput } from "@spillway/log";
 *
 * const collector = httpOutput({ url: "https://logs.example/ingest" });
 * await using logger = createLogger({ output: spoolOutput(collector, { dir: "spool" }) });
 * logger.info("Started");
 * ```
 *
 * - Records on the disk count as `queued`, and as `written` once they are delivered. `flush` and `close`
 *   wait for delivery, up to their timeout, and what is left then stays on the disk.
 * - Behind a spool an output never stops retrying, whatever its `retry.attempts`. A record is given up,
 *   counted and reported only if its format throws or the collector finds fault with that record itself.
 * - At `maxSize` the oldest records are dropped, a sixteenth of the size or 4 MB at a time.
 * - Processes can share the folder. One takes over from another at once if it can see that the other has
 *   died, and otherwise after ten seconds without a sign of life.
 * - A process drops only its own records and those of ended processes, and keeps at least an equal
 *   share of `maxSize`. So a shared folder can be too large for a while, as can one whose `maxSize`
 *   was lowered.
 * - A program that ends by itself waits 0.7 s for a collector that is down, and up to 5 s while the
 *   collector keeps taking records. If an earlier run left records, it waits up to 3 s for a first
 *   answer.
 * - If an output of your own throws, it is given the same record again. The record is given up only
 *   if the output has thrown for it for ten seconds, and takes other records meanwhile.
 * - To learn whether a refused record is at fault, a later one is sent, which can therefore arrive
 *   early. About 2 MB of records in a row that are all at fault are taken for the collector's
 *   fault, and a backlog in which most are at fault is sent slowly.
 * - If a collector stores a part of a batch and then answers 400, it gets that part again.
 * - A record keeps its values, but not always the order of its keys. Links in the folder are never
 *   followed.
 */
export function spoolOutput(output: OutputLike, options: SpoolOptions): ManagedOutput {
  const check = new Check("create spool output");
  const target = toNode(output, check);
  const { dir, maxSize = 1e9 } = check.options(options, ["dir", "maxSize"]);
  const size = readSize("maxSize", maxSize, 1000, check);
  const given = dir instanceof URL ? dir : check.text("dir", dir);
  const file = resolveLogPath(
    `${readPath(given, check)}/file`,
    { mode: MODE, mkdir: true },
    check,
    true,
  );
  return new Spool(target, files.realPath(splitPath(file).folder), size, check);
}
