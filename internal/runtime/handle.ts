import { deno, errorCode, platform, requireBuiltin, systemPath } from "./host.ts";

/** Something open for writing: a file, a pipe, a socket or a terminal. */
export interface Handle {
  /** Returns how many bytes were taken: 0 when a non-blocking handle is full. */
  writeSync(bytes: Uint8Array): number;
  /** Writes from another thread. Only a handle whose `writeSync` can block has it. */
  write?(bytes: Uint8Array): Promise<number>;
  /** The size of the file behind the handle, which tells when a `write` has finished. */
  size?(): number | undefined;
  /** The most bytes that one write takes whole or not at all, so that no other writer cuts in. */
  readonly atomicSize?: number;
  /** Says which promise it cannot keep, and what to do about that. */
  readonly caveat?: string;
  /** Runs a series of `writeSync` calls in the mode that they need. */
  around?(writes: () => void): void;
}

/** `PIPE_BUF`: Linux's, or else the least that POSIX allows. */
export function atomicPipeSize(): number {
  return platform() === "linux" ? 4096 : 512;
}

/** Runs `writes` in the mode that `handle` needs. */
export function writeTo(handle: Handle, writes: () => void): void {
  if (handle.around) handle.around(writes);
  else writes();
}

/** Returns the count that `write` does, or 0 if it is to be tried again. */
export function unlessFull(write: () => number): number {
  try {
    return write();
  } catch (error) {
    const code = errorCode(error);
    if (code === "EAGAIN" || code === "EINTR" || (error as Error).name === "WouldBlock") return 0;
    throw error;
  }
}

let nodeFs: typeof import("node:fs") | undefined;

export function writeDescriptor(fd: number, bytes: Uint8Array): number {
  return unlessFull(() => (nodeFs ??= requireBuiltin("node:fs")).writeSync(fd, bytes));
}

/** A handle on a non-blocking pipe or socket. */
export function pipeHandle(fd: number): Handle {
  const atomicSize = atomicPipeSize();
  const write = (bytes: Uint8Array): number => writeDescriptor(fd, bytes);
  return { atomicSize, writeSync: deno ? countingWrites(write, atomicSize) : write };
}

/** A handle on a descriptor that blocks until it has taken the bytes. */
export function blockingHandle(fd: number): Handle {
  const fs = requireBuiltin("node:fs");
  return {
    writeSync: (bytes) => writeDescriptor(fd, bytes),
    write: (bytes) =>
      new Promise((resolve, reject) => {
        fs.write(fd, bytes, (error, count) => error ? reject(error) : resolve(count));
      }),
    size: () => fs.fstatSync(fd).size,
  };
}

// Writes a long record to a non-blocking pipe on Deno in one system call, so that another process
// cannot cut into it while the pipe has room.
//
// If the pipe fills up in the middle of such a write, Deno throws and does not say how much it took.
// But Linux counts the bytes that each thread has written, and the change in that count says it.

/** Makes a function that gives that count, if this system lets it be read. */
function openCounter(): (() => number) | undefined {
  const fs = requireBuiltin("node:fs");
  const buffer = new Uint8Array(256);
  const decoder = new TextDecoder();
  try {
    const fd = fs.openSync(systemPath("proc/thread-self/io"), "r");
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
