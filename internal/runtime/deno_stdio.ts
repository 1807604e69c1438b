/**
 * Writes to Deno's standard streams, and knows how many bytes each write took.
 *
 * Deno's `fs.writeSync` goes on until all is written, and tells no count if the stream fills up
 * first. `Deno.stderr.writeSync` makes one system call. `Deno.stdout.writeSync` goes through Rust's
 * line buffer and then flushes that, so it too can fail after it has taken bytes. It is therefore
 * given only pieces whose fate is certain:
 *
 * - Whole lines that the stream takes atomically, which pass the buffer by.
 * - A long piece with no newline, which also passes it by, in one system call.
 * - A short piece with no newline, which the buffer always takes, and keeps if the stream is full.
 */

import { atomicPipeSize, unlessFull } from "./handle.ts";
import { nodeProcess, requireBuiltin } from "./host.ts";
import { random } from "./unwatched.ts";

const NEWLINE = 0x0a;
const LINE_BUFFER_SIZE = 1024;

/** The piece that is waiting in the line buffer. */
let held: Uint8Array | undefined;

/** Writes the start of `bytes`, and returns how much that was: 0 if the stream is full. */
export function writeDenoStdio(
  name: "stdout" | "stderr",
  bytes: Uint8Array,
  atomic: number,
): number {
  const write = (piece: Uint8Array): number => Deno[name].writeSync(piece);
  if (name === "stderr") return unlessFull(() => write(bytes));

  if (held) {
    const waiting = held;
    if (unlessFull(() => write(new Uint8Array()) + waiting.length) === 0) return 0;
    held = undefined;
    const isRetry = bytes.buffer === waiting.buffer && bytes.byteOffset === waiting.byteOffset;
    if (isRetry) return waiting.length;
  }

  const lines = bytes.lastIndexOf(NEWLINE, atomic - 1) + 1;
  const end = lines || bytes.indexOf(NEWLINE);
  const piece = end < 0 ? bytes : bytes.subarray(0, end);
  const count = unlessFull(() => write(piece));
  if (count === 0 && lines === 0 && piece.length < LINE_BUFFER_SIZE) held = piece;
  return count;
}

function binding<Binding>(name: string): Binding {
  return (nodeProcess() as unknown as { binding(name: string): Binding }).binding(name);
}

/** The most that `fd` takes whole or not at all. TCP and a terminal can cut a write anywhere. */
export function atomicSizeOf(fd: number): number {
  try {
    const type = binding<{ guessHandleType(fd: number): string }>("util").guessHandleType(fd);
    return type === "FILE" ? Infinity : type === "PIPE" ? atomicPipeSize() : 1;
  } catch {
    return atomicPipeSize();
  }
}

interface PipeBinding {
  Pipe: new (type: number) => { open(fd: number): number; setBlocking(on: boolean): void };
}

/**
 * Makes a function that runs writes with `fd` non-blocking, if this version of Deno allows that.
 * Deno's console expects a blocking descriptor, so the mode changes for those writes alone.
 */
export function nonBlockingMode(fd: number): ((writes: () => void) => void) | undefined {
  try {
    const pipe = new (binding<PipeBinding>("pipe_wrap").Pipe)(0);
    if (pipe.open(fd) !== 0) return undefined;
    pipe.setBlocking(true);
    // Threads share the mode, so one must not make it blocking again under another's write.
    const exclusively = threadLock("the mode of stdout and stderr");
    return (writes) =>
      exclusively(() => {
        pipe.setBlocking(false);
        try {
          writes();
        } finally {
          pipe.setBlocking(true);
        }
      });
  } catch {
    return undefined;
  }
}

/** A thread that holds the lock for this long has been terminated. */
const LONGEST_WAIT_MS = 250;

interface Lock {
  /** Each thread offers a lock of its own, and all settle on the one with the lowest number. */
  readonly number: number;
  readonly cell: Int32Array;
}

/**
 * Makes a function that runs a short task while no other thread of the process runs one under `name`.
 * The threads have no parent in common that could hand out a lock, so they find each other on a channel,
 * which takes a turn of their event loops.
 */
export function threadLock(name: string): (task: () => void) => void {
  let lock: Lock = { number: random(), cell: new Int32Array(new SharedArrayBuffer(4)) };
  const channel = new (requireBuiltin("node:worker_threads").BroadcastChannel)(`spillway: ${name}`);
  channel.onmessage = (event) => {
    const offered: Lock = (event as MessageEvent).data;
    if (offered.number < lock.number) lock = offered;
    else if (offered.number > lock.number) channel.postMessage(lock);
  };
  channel.unref();
  channel.postMessage(lock);

  return (task) => {
    const { cell } = lock;
    while (Atomics.exchange(cell, 0, 1) === 1) {
      if (Atomics.wait(cell, 0, 1, LONGEST_WAIT_MS) === "timed-out") break;
    }
    try {
      task();
    } finally {
      Atomics.store(cell, 0, 0);
      Atomics.notify(cell, 0);
    }
  };
}
