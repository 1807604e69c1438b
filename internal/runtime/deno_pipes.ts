/**
 * Writes a long record to a non-blocking pipe on Deno in one system call, so that another process
 * cannot cut into it while the pipe has room.
 *
 * If the pipe fills up in the middle of such a write, Deno throws and does not say how much it took.
 * But Linux counts the bytes that each thread has written, and the change in that count says it.
 */

import { requireBuiltin } from "./host.ts";

/** Makes a function that gives that count, if this system lets it be read. */
function openCounter(): (() => number) | undefined {
  const fs = requireBuiltin("node:fs");
  const buffer = new Uint8Array(256);
  const decoder = new TextDecoder();
  try {
    const fd = fs.openSync("/proc/thread-self/io", "r");
    return () => {
      const text = decoder.decode(buffer.subarray(0, fs.readSync(fd, buffer, 0, buffer.length, 0)));
      return Number(/^wchar: (\d+)/m.exec(text)?.[1]);
    };
  } catch {
    return undefined;
  }
}

/**
 * Wraps `write`, which gives 0 whenever the pipe fills up, in a function that gives the true count.
 * `atomicSize` is the most that the pipe takes whole or not at all.
 */
export function countingWrites(
  write: (bytes: Uint8Array) => number,
  atomicSize: number,
): (bytes: Uint8Array) => number {
  let counter: (() => number) | undefined;
  /** Whether the count has been seen to follow a write. It is unknown until the first long record. */
  let isTrusted: boolean | undefined;
  return (bytes) => {
    if (bytes.length <= atomicSize) return write(bytes);
    if (isTrusted === undefined && !(counter ??= openCounter())) isTrusted = false;
    if (isTrusted === false) return write(bytes.subarray(0, atomicSize));
    const before = counter!();
    if (isTrusted) return write(bytes) || counter!() - before;
    const count = write(bytes.subarray(0, atomicSize));
    if (count > 0) isTrusted = counter!() - before === count;
    return count;
  };
}
