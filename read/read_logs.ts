import { Check, isObject } from "../internal/options.ts";
import { reportTo } from "../internal/report.ts";
import { readPath } from "../outputs/destinations/log_file.ts";
import type { FormatOptions } from "../outputs/formats/layout.ts";
import type { LogRecord } from "../record/entry.ts";
import { LEVELS } from "../record/level.ts";
import { type Log, streamSource } from "./batches.ts";
import { type Hints, PartFinder, PARTS } from "./dialects/part_finder.ts";
import { isFolder, labelsOf, logsIn } from "./files/log_names.ts";
import type { Chunks } from "./input.ts";
import { parseQuery, QueryError } from "./query/parse_query.ts";
import type { Query } from "./query/query.ts";
import type { Batches, ReadEntry } from "./read_entry.ts";
import { Search } from "./search.ts";
import { MOMENTS, readMoment } from "./spellings.ts";

/** Options for {@linkcode readLogs}. Give `keys` and `levels` if the log has unusual ones. */
export interface ReadOptions extends Pick<FormatOptions, "keys" | "levels"> {
  /** Which records are wanted, as for the command's `--query`: `'level >= warn and duration > 500ms'`. */
  query?: string;
  /**
   * The earliest time wanted: epoch milliseconds, a Date, or text such as `"1h"` or `"2026-01-02"`.
   *
   * Of a backup that was rotated before `since`, at most the first 64 KiB are read, unless they have a record from
   * after that rotation.
   */
  since?: number | Date | string;
  /** The latest time wanted, in the same forms. Both ends are included. */
  until?: number | Date | string;
  /**
   * Whether to wait at a path for more, and for the file itself, across rotations. It looks ten
   * times a second, or less often at over 100 logs, and ends when the stream is canceled, or a record or a minute is past `until`.
   * A file is known by its first 1,024 bytes, so a log needs its times. It cannot:
   *
   * - Read a backup that retention has deleted first. It reports that for Spillway's own.
   * - Find the last lines of a file that logrotate's `copytruncate` copied to another folder.
   * - See what another process adds to a rotated file after a tenth of a second of quiet, or five
   *   seconds after the next file has begun.
   * - Notice `copytruncate` under a program that does not append, as with `>` in place of `>>`.
   */
  follow?: boolean;
  /**
   * Is told once of each file that is torn or damaged, and while following, of one that passes a
   * limit. At the end it is told if times, levels or fields that a filter needed could not be found. By default
   * that goes to stderr.
   */
  onError?: (error: Error) => void;
}

function readBound(name: string, value: ReadOptions["since"], check: Check): number | undefined {
  if (value === undefined) return undefined;
  const given = value instanceof Date ? value.getTime() : value;
  const time = typeof given === "string" ? readMoment(given, Date.now()) : given;
  if (typeof time === "number" && !Number.isNaN(time)) return time;
  return check.fail(name, `epoch milliseconds, a Date, ${MOMENTS}`, value);
}

function readHints({ keys = {}, levels = {} }: ReadOptions, check: Check): Hints {
  check.options(keys, [...PARTS, "file"], "keys");
  check.options(levels, LEVELS, "levels");
  for (const part of PARTS) check.optionalText(`keys.${part}`, keys[part]);
  const labels = LEVELS.flatMap((level, rank) =>
    levels[level] === undefined ? [] : [[String(levels[level]), rank] as const]
  );
  return { keys, labels: new Map(labels) };
}

function readQuery(query: string, check: Check): Query {
  try {
    return parseQuery(check.text("query", query), { ignoreCase: false, now: Date.now() });
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    return check.refuse(`query has a mistake at character ${error.at + 1}: ${error.message}`);
  }
}

/** Each chunk of a stream, which is canceled when they are no longer wanted or `signal` aborts. */
async function* chunksOf(stream: ReadableStream<Uint8Array>, signal: AbortSignal): Chunks {
  const reader = stream.getReader();
  const cancel = (): Promise<void> => reader.cancel().catch(() => {});
  signal.addEventListener("abort", cancel);
  try {
    for (let next; !(next = await reader.read()).done;) yield next.value;
  } finally {
    cancel();
  }
}

function readSource(source: unknown, signal: AbortSignal, check: Check): Log[] {
  if (typeof source === "string" || source instanceof URL) return [readPath(source, check)];
  if (Array.isArray(source) && source.length > 0) {
    return source.map((path) => readPath(path, check));
  }
  if (!(isObject(source) && ("getReader" in source || Symbol.asyncIterator in source))) {
    check.fail("source", "a path or a stream of bytes", source);
  }
  const chunks = source instanceof ReadableStream ? chunksOf(source, signal) : source;
  return [streamSource(chunks as Chunks, "the stream")];
}

const ADVICE = "name its keys with the options keys and levels";

const recordOf = (entry: ReadEntry): LogRecord => (entry.source ? entry.labelled() : entry).record;

/**
 * Reads a log back as records: JSON, logfmt, msgpack or text, from Spillway or another logger, plain or
 * compressed. A path includes its backups, oldest first. Several paths, or the logs in a folder, are merged
 * by time, and each record then has its log's name as `source`. A line that is no record becomes the message of
 * one whose only field is `type: "text"`.
 *
 * ```ts
 * import { readLogs } from "@spillway/log";
 *
 * const bytes = new Response('level=warn message="Card declined" user.id=7\n').body!;
 * for await (const { level, message, fields } of readLogs(bytes)) {
 *   console.log(level, message, fields.user); // warn Card declined { id: 7 }
 * }
 * ```
 *
 * The stream errors, after all the records that it could read, if a file is missing or passes a limit.
 *
 * What is read is what was written, except that:
 *
 * - logfmt has no types, so the text `"7"`, `"true"` or `"[1]"` comes back as that value, a dotted
 *   key as an object, and an object of over 512 KiB as its JSON.
 * - msgpack drops a byte-order mark that starts a text.
 * - `fields.level` is taken for a field `level` that was moved aside, and so for `time` and
 *   `message`.
 * - Nesting is cut at 100 levels, and an integer that a double would change becomes text.
 *
 * A time or a level that is not understood stays a field. A record with no level is at info, and
 * one with no time takes that of the record before it, or else the file's.
 *
 * Damage inside an archive can cost the 64 KiB before it. A torn line in the middle of a file is no
 * record, nor is JSON of over 500,000 values. msgpack carries on at the next whole record, but a
 * torn record can take the one after it for its last value.
 *
 * It stops reading a file at a line or a record of over 8 MiB, at msgpack of over 500,000 values or
 * 100 levels, and at an archive that has expanded past 50 MB and to over 500 times its size.
 *
 * A merge takes each log to be in time order, and leaves out subfolders, hidden files and files
 * such as `app.pid`. It keeps each log open, with up to three descriptors. If a record has its own
 * `source`, the log's name is `source_log`. If backups are renamed without any pause, some can come
 * out of order, which is reported.
 *
 * A stack trace keeps 2,000 lines together, each a record with the time and the level of the line
 * before it. A date such as `04/03/2026` is not read, since it could be in March or in April.
 * Archives need `node:zlib`, so a browser cannot read them, and Node 20 cannot read zstd.
 *
 * If a record has both a number and a name for its level, the name counts. JSON can be indented or
 * in an array, and an object that only holds a list of events, as CloudWatch exports them, gives
 * each event. Behind the wrappers of Docker, Kubernetes and `journalctl`, a line with no time of
 * its own gets the wrapper's, and a long line that was split is joined again.
 */
export function readLogs(
  source:
    | string
    | URL
    | readonly (string | URL)[]
    | ReadableStream<Uint8Array>
    | AsyncIterable<Uint8Array>,
  options: ReadOptions = {},
): ReadableStream<LogRecord> {
  const check = new Check("read logs");
  check.options(options, ["query", "since", "until", "follow", "onError", "keys", "levels"]);
  const since = readBound("since", options.since, check) ?? -Infinity;
  const until = readBound("until", options.until, check) ?? Infinity;
  if (since > until) check.refuse("since is after until", RangeError);
  const canceled = new AbortController();
  const { signal } = canceled;
  const report = reportTo(check.optionalFunction("onError", options.onError));
  const search = new Search({
    queries: options.query === undefined ? [] : [readQuery(options.query, check)],
    since,
    until,
    follow: check.boolean("follow", options.follow ?? false),
    finder: new PartFinder(readHints(options, check)),
    report,
    signal,
  });
  const logs = readSource(source, signal, check);
  const isPath = typeof logs[0] === "string";
  const hasFilter = (options.query ?? options.since ?? options.until) !== undefined;

  async function* read(): Batches {
    const paths = isPath ? logs as string[] : [];
    const many = paths.length > 1 || paths.some(isFolder) ? logsIn(paths) : undefined;
    try {
      yield* many ? search.merged(many, labelsOf(many)) : search.read(logs[0]!);
    } finally {
      if (hasFilter && !signal.aborted) {
        for (const notice of search.notices(ADVICE)) report(new Error(notice));
      }
    }
  }
  const batches = read();
  let entries: ReadEntry[] = [];
  let at = 0;

  async function refill(controller: ReadableStreamDefaultController<LogRecord>): Promise<void> {
    for (at = 0, entries = []; entries.length === 0;) {
      const { done, value } = await batches.next();
      if (signal.aborted) return;
      if (done) return controller.close();
      entries = value;
    }
    controller.enqueue(recordOf(entries[at++]!));
  }

  // With nothing queued, nothing is opened before the first read, and an error loses no record.
  return new ReadableStream<LogRecord>({
    pull: (controller) =>
      at < entries.length ? controller.enqueue(recordOf(entries[at++]!)) : refill(controller),
    async cancel() {
      canceled.abort();
      const closed = batches.return();
      if (isPath) await closed;
      else if (source instanceof ReadableStream && !source.locked) await source.cancel();
    },
  }, { highWaterMark: 0 });
}
