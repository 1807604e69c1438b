import { type Handle, writeTo } from "../../internal/runtime/handle.ts";
import { now } from "../../internal/runtime/timers.ts";
import type { Chunk } from "../streams/chunk.ts";
import type { Sink } from "../streams/writer_loop.ts";

/** A write is slow if it takes longer than this, plus the time that its bytes take at 20 MB/s. */
const SLOW_WRITE_MS = 10;
const SLOW_BYTES_PER_MS = 20_000;
/** After this many slow writes in a row, log calls stop writing synchronously, for a longer time after each. */
const MOST_SLOW_WRITES = 3;
/** A file that was truncated never reaches the expected size. After this long, the write counts as done. */
const ASSUME_WRITTEN_MS = 5000;

/** Where the next part of a chunk goes, and where that part ends. */
export interface Placement {
  readonly handle: Handle;
  readonly end: number;
}

/** A file, a pipe or a terminal, as far as it chooses where bytes go. */
export interface WriteTarget {
  readonly name: string;
  /** Gives the place for the next write, or nothing if there is none for now. */
  place(chunk: Chunk): Placement | undefined;
  /** Is called after each write, before its records count as written. It returns false to repeat the write. */
  wrote?(count: number): boolean;
}

/** A write on another thread. */
interface InFlight extends Placement {
  readonly chunk: Chunk;
  readonly start: number;
  readonly sizeAfter: number;
}

function isSlow(ms: number, bytes: number): boolean {
  return ms > SLOW_WRITE_MS + bytes / SLOW_BYTES_PER_MS;
}

function advance(target: WriteTarget, chunk: Chunk, count: number): boolean {
  if (target.wrote?.(count) === false) return false;
  if (!chunk.done) chunk.advance(chunk.sent + count);
  return true;
}

/** Writes as much of `chunk` to its place as that takes now. */
export function writeAt(target: WriteTarget, chunk: Chunk, { handle, end }: Placement): void {
  writeTo(handle, () => {
    while (chunk.sent < end) {
      const stop = handle.atomicSize ? Math.min(end, chunk.endOfRun(handle.atomicSize)) : end;
      const count = handle.writeSync(chunk.bytes.subarray(chunk.sent, stop));
      if (count === 0 || !advance(target, chunk, count)) return;
    }
  });
}

/**
 * The sink for what the operating system holds open. It is written synchronously, so that no write is
 * in flight when the program ends. A file that turns out slow is written from another thread until it
 * is quick again.
 */
export function handleSink(
  target: WriteTarget,
  more: Pick<Sink, "rotates" | "undo" | "makeDurable" | "close"> = {},
): Sink {
  let slowWrites = 0;
  /** How many milliseconds the last slow write took. */
  let slowMs = 0;
  /** Whether the last write on another thread was slow too. One slow write may only have been the first. */
  let isKnownSlow = false;
  /** Whether the last write took nothing. */
  let isFull = false;
  let noSyncWritesUntil = 0;
  let inFlight: InFlight | undefined;

  function writeSync(chunk: Chunk): void {
    const { sent } = chunk;
    const start = now();
    const placement = target.place(chunk);
    if (!placement) return;
    writeAt(target, chunk, placement);
    isFull = chunk.sent === sent;
    if (isFull) return;
    const ms = now() - start;
    slowWrites = isSlow(ms, chunk.sent - sent) ? slowWrites + 1 : 0;
    if (slowWrites > 0) slowMs = ms;
    if (slowWrites < MOST_SLOW_WRITES) return;
    noSyncWritesUntil = now() + ms * 4 ** (slowWrites - MOST_SLOW_WRITES) / 2;
  }

  async function writeOnAnotherThread(chunk: Chunk): Promise<void> {
    const { sent } = chunk;
    const start = now();
    const placement = target.place(chunk);
    // Without its size, nothing could tell at exit whether the write had finished.
    const size = placement?.handle.size?.();
    if (!placement?.handle.write || size === undefined) return writeSync(chunk);
    const write = inFlight = { ...placement, chunk, start, sizeAfter: size + placement.end - sent };
    try {
      // The write can pass for done while it still reads its bytes, so it gets a copy of them.
      const count = await placement.handle.write(chunk.bytes.slice(sent, placement.end));
      if (inFlight === write) advance(target, chunk, count);
      isKnownSlow = isSlow(now() - start, count);
      if (isKnownSlow) slowMs = now() - start;
      else slowWrites = noSyncWritesUntil = 0;
    } finally {
      if (inFlight === write) inFlight = undefined;
    }
  }

  /** If another process writes to the file too, its size proves nothing, and only time can tell. */
  function hasLanded({ handle, sizeAfter, start }: InFlight): boolean {
    const size = handle.size?.() ?? 0;
    return size === sizeAfter || (size > sizeAfter && now() - start > 2 * slowMs);
  }

  return {
    ...more,
    name: target.name,
    writesInstantly: true,
    isQuick: () => !isFull && !isKnownSlow && slowWrites < MOST_SLOW_WRITES,
    write: (chunk) => slowWrites > 0 ? writeOnAnotherThread(chunk) : writeSync(chunk),
    writeSync,
    wantsSyncWrite: (stallTimeout) => stallTimeout > 0 || now() >= noSyncWritesUntil,
    finishPendingWrite(waited): boolean {
      const write = inFlight;
      if (write && waited < ASSUME_WRITTEN_MS && !hasLanded(write)) return false;
      inFlight = undefined;
      if (write) advance(target, write.chunk, write.end - write.chunk.sent);
      return true;
    },
  };
}
