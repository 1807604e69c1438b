import { isBackupOf, listBackups } from "../read/backup_list.ts";
import { readBatches, type ReadSettings, streamSource } from "../read/batches.ts";
import type { Source } from "../read/input.ts";
import { PartFinder } from "../read/record_parts.ts";
import type { Entry } from "../record/entry.ts";
import { collectGarbage, isInputTerminal, standardInput } from "../runtime/command_line.ts";
import { files, splitPath } from "../runtime/files.ts";
import { Check } from "../support/options.ts";
import { failure } from "../support/report.ts";
import { Ring } from "../support/ring.ts";
import { VERSION } from "../support/version.ts";
import { filterOf, needleOf } from "./filter.ts";
import { type Flags, HELP, readFlags, UsageError } from "./flags.ts";
import { complain, print } from "./print.ts";
import { type View, viewOf } from "./views.ts";

type Log = string | Source;

/**
 * Over a long search V8 enlarges its heap again and again, to three times what a short one needs,
 * though no more is in use. A collection for each 256 MiB that is read keeps it from that.
 */
const BATCHES_A_COLLECTION = 4096;

function countBackups(path: string): number {
  try {
    const { stamped, shifting } = listBackups(path);
    return stamped.length + shifting.length;
  } catch {
    return 0; // Reading the log says why.
  }
}

function assertExists(path: string): void {
  try {
    if (!files.stat(path) && countBackups(path) === 0) throw new Error("there is no such file");
  } catch (error) {
    throw failure(`read "${path}"`, error);
  }
}

/** The logs to read. A pattern such as `logs/*` also names backups, which their log includes. */
function logsOf(named: readonly string[]): Log[] {
  if (named.length === 0 && isInputTerminal()) {
    throw new UsageError("name a file, or pipe a log in");
  }
  const paths = new Map((named.length > 0 ? named : ["-"]).map((path) => [canonical(path), path]));
  const all = [...paths.keys()];
  return [...paths].filter(([path]) => !all.some((log) => isBackupOf(path, log))).map(
    ([, path]) => {
      if (path === "-") return streamSource(standardInput(), "standard input");
      assertExists(path);
      return path;
    },
  );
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

/** Runs the reading of each log, with the flags' filters, into a view. */
class Reading {
  readonly #flags: Flags;
  readonly #view: View;
  readonly #passes: (entry: Entry) => boolean;
  readonly #settings: ReadSettings;
  #batches = 0;

  constructor(flags: Flags, view: View) {
    const { rank, where, grep, since, until, follow } = flags;
    this.#flags = flags;
    this.#view = view;
    this.#passes = filterOf(rank, where, grep);
    this.#settings = {
      since,
      until,
      follow,
      mostBackups: Infinity,
      finder: new PartFinder({}, new Check("read logs")),
      needle: needleOf(where, grep),
      report: complain,
      signal: new AbortController().signal,
    };
  }

  async read(log: Log): Promise<void> {
    const { last } = this.#flags;
    const batches = last === undefined
      ? readBatches(log, this.#settings)
      : await this.#showLast(log, last);
    for await (const batch of batches) this.#view.show(this.#wanted(batch));
  }

  #wanted(batch: Entry[]): Entry[] {
    if (++this.#batches % BATCHES_A_COLLECTION === 0) collectGarbage();
    return batch.filter(this.#passes);
  }

  /** Shows the last records, from as few of the newest backups as have them. Gives what follows. */
  async #showLast(log: Log, count: number): Promise<AsyncGenerator<Entry[]>> {
    const backups = typeof log === "string" ? countBackups(log) : 0;
    for (let most = 0;; most = Math.max(1, 8 * most)) {
      const mostBackups = most < backups ? most : Infinity;
      const batches = readBatches(log, { ...this.#settings, mostBackups });
      const ring = new Ring<Entry>(count);
      try {
        for (let next; (next = await batches.next()).value?.length > 0;) {
          for (const entry of this.#wanted(next.value)) ring.push(entry);
        }
      } catch (error) {
        this.#view.show(ring.toArray());
        throw error;
      }
      const kept = ring.toArray();
      if (kept.length === count || most >= backups) {
        this.#view.show(kept);
        return batches;
      }
      await batches.return(undefined);
    }
  }
}

/** Runs the command, and gives its exit status: 1 if a log could not be read, 2 for a bad flag. */
export async function run(args: string[]): Promise<number> {
  try {
    const flags = readFlags(args, Date.now());
    if (flags.action !== "read") {
      return print("stdout", flags.action === "help" ? HELP : `${VERSION}\n`), 0;
    }
    const logs = logsOf(flags.files);
    const view = viewOf(flags);
    const reading = new Reading(flags, view);
    let status = 0;
    const read = (log: Log): Promise<void> =>
      reading.read(log).catch((error) => (complain(error), void (status = 1)));
    if (flags.follow) await Promise.all(logs.map(read));
    else for (const log of logs) await read(log);
    view.end?.();
    return status;
  } catch (error) {
    complain(error instanceof UsageError ? `${error.message}; see spillway --help` : error);
    return error instanceof UsageError ? 2 : 1;
  }
}
