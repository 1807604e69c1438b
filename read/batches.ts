/**
 * The reader's path. Each file goes through a chain of its own, a chunk at a time:
 *
 *     bytes ─▶ expand ─▶ UTF-16 to UTF-8 ─▶ frames ─▶ entries
 */

import { within } from "../internal/runtime/timers.ts";
import { chunksOf, contentsOf } from "./contents.ts";
import type { PartFinder } from "./dialects/part_finder.ts";
import { entryStream } from "./entries.ts";
import { frameStream, type Splitter } from "./frames.ts";
import { Input, type Source } from "./input.ts";
import type { Skimmer } from "./lines/head.ts";
import { LogFiles, type Walk } from "./log_files.ts";
import type { Batches } from "./read_entry.ts";
import { CHUNK_SIZE } from "./spare_chunks.ts";

/** A path, which includes its backups, or a stream. */
export type Log = string | Source;

/** Checked options. */
export interface ReadSettings extends Walk {
  readonly finder: PartFinder;
  /** No record from before this time is wanted. */
  readonly since: number;
  readonly split?: Splitter;
  readonly skim?: Skimmer;
}

/** A stream of bytes as something to read. `name` is for messages. */
export function streamSource(chunks: AsyncIterable<Uint8Array>, name: string): Source {
  async function* pieces(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      if (!(chunk instanceof Uint8Array)) throw new TypeError("it must give bytes");
      for (let at = 0; at < chunk.length; at += CHUNK_SIZE) {
        yield chunk.subarray(at, at + CHUNK_SIZE);
      }
    }
  }
  return { input: new Input(name, Date.now()), chunks: pieces() };
}

/** The entries of a log, in the order of its files. */
export async function* readBatches(log: Log, settings: ReadSettings): Batches {
  const { since, until, finder, split, skim, report, signal } = settings;
  const files = typeof log === "string" ? new LogFiles(log, settings) : undefined;

  let failure: Error | undefined;
  for await (const source of files ?? [log as Source]) {
    if (!source) {
      yield [];
      continue;
    }
    const { input, chunks, rotatedAt = Infinity } = source;
    // The first bytes of a named pipe may never come.
    const opening = contentsOf(chunks, input);
    const bytes = await (files ? within(Infinity, opening, signal) : opening);
    if (!bytes) return;
    const batches = bytes.pipeThrough(frameStream(input, split)).pipeThrough(
      entryStream(input, finder, skim),
    );
    let isReported = false;
    const reportDamage = (): void => {
      if (!input.damage || input.failure || isReported) return;
      isReported = true;
      report(input.damage);
    };
    // A file can hold records from any time before its rotation, but from after it only if the clocks
    // disagree. So of a backup that is older than `since`, only the start is read, to see whether they do.
    let isTooOld = rotatedAt < since;
    for await (const batch of chunksOf(batches, signal)) {
      if (signal.aborted) return;
      isTooOld &&= !batch.some(({ time, timeFrom }) => timeFrom === "line" && time > rotatedAt);
      if (isTooOld) break;
      if (batch.length === 0) reportDamage();
      else if (files) files.hasPassedUntil = batch.at(-1)!.time > until;
      yield batch;
    }
    if (signal.aborted) return;
    if (isTooOld) continue;
    reportDamage();
    // One bad backup must not hide the files after it.
    if (input.failure && (failure || (files && settings.follow))) report(input.failure);
    failure ??= input.failure;
  }
  if (failure) throw failure;
}
