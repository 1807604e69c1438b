/**
 * The reader's path. Each file goes through a chain of its own, a chunk at a time:
 *
 *     bytes ─▶ contents ─▶ frames ─▶ entries
 */

import { entriesOf, type Parsing } from "./entries.ts";
import { withDatedStart } from "./files/dated_start.ts";
import { LogFiles, type Walk } from "./files/log_files.ts";
import { CHUNK_SIZE, type Chunks, Input, type Source } from "./input.ts";
import type { Batches } from "./read_entry.ts";

/** A path, which includes its backups, or a stream. */
export type Log = string | Source;

/** Checked options. */
export interface ReadSettings extends Walk, Parsing {
  /** No record from before this time is wanted. */
  readonly since: number;
  /** Is told of each chunk that is read, by its size as it is stored. */
  readonly onRead?: (input: Input, bytes: number) => void;
}

/** A stream of bytes as something to read. `name` is for messages. */
export function streamSource(chunks: Chunks, name: string): Source {
  async function* pieces(): Chunks {
    for await (const chunk of chunks) {
      if (!(chunk instanceof Uint8Array)) throw new TypeError("it must give bytes");
      for (let at = 0; at < chunk.length; at += CHUNK_SIZE) {
        yield chunk.subarray(at, at + CHUNK_SIZE);
      }
    }
  }
  return { input: new Input(name, Date.now()), chunks: pieces() };
}

/** `source`, with `onRead` told of each of its chunks. */
function metered(source: Source, onRead: ReadSettings["onRead"]): Source {
  async function* chunks(): Chunks {
    for await (const chunk of source.chunks) {
      onRead!(source.input, chunk.length);
      yield chunk;
    }
  }
  return onRead ? { ...source, chunks: chunks() } : source;
}

/** The entries of a log, in the order of its files. */
export async function* readBatches(log: Log, settings: ReadSettings): Batches {
  const { since, until, report, signal } = settings;
  const files = typeof log === "string" ? new LogFiles(log, settings) : undefined;

  let failure: Error | undefined;
  for await (const source of files ?? [log as Source]) {
    if (!source) {
      yield [];
      continue;
    }
    const { input, rotatedAt = Infinity } = source;
    let isReported = false;
    const reportDamage = (): void => {
      if (!input.damage || input.failure || isReported) return;
      isReported = true;
      report(input.damage);
    };
    // A file can hold records from any time before its rotation, but from after it only if the clocks
    // disagree. So of a backup that is older than `since`, only the start is read, to see whether they do.
    let isTooOld = rotatedAt < since;
    const entries = entriesOf(metered(source, settings.onRead), settings);
    for await (const batch of withDatedStart(entries, input)) {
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
