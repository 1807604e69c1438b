/** Runs the command: from its flags, through a search, to a view. */

import { failure } from "../../internal/report.ts";
import {
  isInputPipe,
  isInputTerminal,
  onInterrupt,
  standardInput,
} from "../../internal/runtime/command_line.ts";
import { files } from "../../internal/runtime/files.ts";
import { exitProcess } from "../../internal/runtime/process_end.ts";
import { later, now } from "../../internal/runtime/timers.ts";
import { escapeUnsafe } from "../../internal/text.ts";
import { VERSION } from "../../internal/version.ts";
import { widthOf } from "../../outputs/formats/terminal_text.ts";
import { type Log, streamSource } from "../batches.ts";
import { PartFinder } from "../dialects/part_finder.ts";
import { countBackups, isFolder, labelsOf, logsIn } from "../files/log_names.ts";
import { QueryError } from "../query/parse_query.ts";
import type { Batches } from "../read_entry.ts";
import { Search } from "../search.ts";
import { type Flags, HELP, readFlags, UsageError } from "./flags.ts";
import { groupsView } from "./groups.ts";
import { histogramView } from "./histogram.ts";
import { progressMeter } from "./progress.ts";
import { recordsView } from "./records.ts";
import { complain, print, stdoutScreen, type View } from "./screen.ts";
import { summaryView } from "./summary.ts";
import { timelineView } from "./timeline/view.ts";

/** After Ctrl-C, the program that writes to the pipe gets this long to end. */
const GRACE_MS = 10_000;
/** `npx` and `bunx` pass on a signal that the command has got from the terminal too. */
const ECHO_MS = 50;

/**
 * Ctrl-C goes to every program of a pipeline. If the command ended at once, the program before it would lose
 * its last records. So the command reads on to the pipe's end, and calls `stop` only if that takes too long,
 * or at a second Ctrl-C.
 */
function readOnAfterInterrupt(stop: () => void): void {
  let firstAt: number | undefined;
  onInterrupt(() => {
    if (firstAt === undefined) later(GRACE_MS, stop);
    if (now() - (firstAt ??= now()) > ECHO_MS) stop();
  });
}

/** A shell's status for a program that Ctrl-C has ended. */
const INTERRUPTED = 130;
const VIEWS = {
  records: recordsView,
  summary: summaryView,
  groups: groupsView,
  histogram: histogramView,
  timeline: timelineView,
};

function logAt(path: string): Log {
  if (path === "-") return streamSource(standardInput(), "standard input");
  try {
    if (files.stat(path) || countBackups(path) > 0) return path;
    throw new Error("there is no such file");
  } catch (error) {
    throw failure(`read "${path}"`, error);
  }
}

/** Reads the logs into a view, and gives the exit status. */
async function show(flags: Flags): Promise<number> {
  if (flags.files.length === 0 && isInputTerminal()) {
    throw new UsageError("name a file, or pipe a log in");
  }
  const paths = logsIn(flags.files.length > 0 ? flags.files : ["-"]);
  const logs = paths.map(logAt);
  const isMerged = flags.merge || flags.files.some(isFolder) ||
    (flags.view === "timeline" && paths.length > 1);
  const sources = isMerged ? labelsOf(paths) : undefined;
  const view: View = VIEWS[flags.view](flags, stdoutScreen(), sources ?? []);
  const search = new Search({
    ...flags,
    needs: view.needs,
    fields: view.fields,
    usage: view.usage,
    finder: new PartFinder(flags.hints),
    report: complain,
    // A log that is followed, or that another program is writing to a pipe, has no end to wait for.
    onRead: flags.follow || (isInputPipe() && paths.includes("-") && flags.view === "records")
      ? undefined
      : progressMeter(),
    signal: new AbortController().signal,
  });

  let status = 0;
  let hasNoticed = false;
  /** A log that is followed has no end, so this is also tried whenever it is idle. */
  function printNotices(): void {
    const notices = hasNoticed
      ? []
      : search.notices("if the log has its own names for them, use --keys and --levels");
    hasNoticed ||= notices.length > 0;
    notices.forEach(complain);
  }
  function finish(): void {
    try {
      print("stdout", view.ending?.() ?? "");
    } catch (error) {
      complain(error);
      status = 1;
    }
    printNotices();
  }
  async function read(batches: Batches): Promise<void> {
    try {
      for await (const batch of batches) batch.length > 0 ? view.show(batch) : printNotices();
    } catch (error) {
      complain(error);
      status = 1;
    }
  }

  if (paths.length === 1 && paths[0] === "-" && isInputPipe()) {
    readOnAfterInterrupt(() => {
      finish();
      exitProcess(INTERRUPTED);
    });
  }
  if (sources) await read(search.merged(logs, sources));
  else if (flags.follow) await Promise.all(logs.map((log) => read(search.read(log))));
  else for (const log of logs) await read(search.read(log));
  finish();
  return status;
}

/** Shows a query with a mark under its mistake. */
function pointAt({ message, query, at }: QueryError): void {
  complain(`--query has a mistake at character ${at + 1}: ${message}`);
  const [before, after] = [query.slice(Math.max(at - 50, 0), at), query.slice(at, at + 50)]
    .map((part) => escapeUnsafe(part.replace(/\s/g, " ")));
  print("stderr", `  ${before}${after}\n  ${" ".repeat(widthOf(before!))}^\n`);
}

/** Runs the command, and gives its exit status: 1 if a log could not be read, 2 for a bad flag. */
export async function run(args: string[]): Promise<number> {
  try {
    const flags = readFlags(args, Date.now());
    if (flags.action === "read") return await show(flags);
    print("stdout", flags.action === "help" ? HELP : `${VERSION}\n`);
    return 0;
  } catch (error) {
    if (error instanceof QueryError) pointAt(error);
    else complain(error instanceof UsageError ? `${error.message}; see spillway --help` : error);
    return error instanceof QueryError || error instanceof UsageError ? 2 : 1;
  }
}
