import { atomicSizeOf, nonBlockingMode, writeDenoStdio } from "./deno_stdio.ts";
import {
  atomicPipeSize,
  blockingHandle,
  type Handle,
  pipeHandle,
  writeDescriptor,
} from "./handle.ts";
import {
  builtin,
  deno,
  isPermitted,
  nodeProcess,
  platform,
  requireBuiltin,
  systemPath,
} from "./host.ts";

/** Standard output or standard error. */
export type StdioName = "stdout" | "stderr";

const DESCRIPTORS = { stdout: 1, stderr: 2 } as const;

/** Whether the stream is a terminal. */
export function isTerminal(name: StdioName): boolean {
  try {
    return deno ? deno[name].isTerminal() : builtin("node:tty")?.isatty(DESCRIPTORS[name]) ?? false;
  } catch {
    return false;
  }
}

/** The terminal's width, if there is a terminal. */
export function terminalColumns(): number | undefined {
  if (!isTerminal("stdout") && !isTerminal("stderr")) return undefined;
  if (deno) return deno.consoleSize().columns || undefined;
  return nodeProcess()?.[isTerminal("stdout") ? "stdout" : "stderr"].columns || undefined;
}

/** Whether both streams lead to the same place, as they do under `2>&1`. */
export function isStdioMerged(): boolean {
  if (!nodeProcess()) return false;
  try {
    const fs = requireBuiltin("node:fs");
    const [out, err] = [fs.fstatSync(1), fs.fstatSync(2)];
    return out.ino !== 0 && out.ino === err.ino && out.dev === err.dev;
  } catch {
    return false;
  }
}

/** Recognises the runtime's own objects for the two streams, whose `write` methods can block. */
export function stdioNameOf(destination: object): StdioName | undefined {
  return (["stdout", "stderr"] as const).find((name) =>
    destination === deno?.[name] ||
    (destination instanceof WritableStream && destination === deno?.[name].writable) ||
    ((destination as { fd?: unknown }).fd === DESCRIPTORS[name] && "pipe" in destination)
  );
}

/** A handle that waits for the stream's reader, as `console.log` does. */
export function openBlockingStdio(name: StdioName): Handle {
  const fd = DESCRIPTORS[name];
  if (!deno) {
    if (!nodeProcess()) return consoleHandle(name);
    if (platform() === "windows" && isTerminal(name)) return windowsConsoleHandle(name);
    return { writeSync: (bytes) => writeDescriptor(fd, bytes) };
  }
  // Someone may have made the stream non-blocking. Asking what kind it is loads the Node layer,
  // which a short program is spared: no stream fills up from its first few lines.
  let spared = atomicPipeSize();
  let atomic: number | undefined;
  return {
    writeSync(bytes) {
      if ((spared -= bytes.length) < 0) atomic ??= atomicSizeOf(fd);
      return writeDenoStdio(name, bytes, atomic ?? atomicPipeSize());
    },
  };
}

const handles: Partial<Record<StdioName, Handle>> = {};

/**
 * A handle that never waits for the reader of a pipe or socket. Its writes are synchronous and
 * non-blocking, so none is in flight when the program ends, where it would be lost or reordered.
 */
export function openStdio(name: StdioName): Handle {
  return handles[name] ??= chooseHandle(name);
}

/**
 * Loads what {@linkcode openStdio} needs. Deno runs the waiting microtasks while it loads a built-in
 * module, which must not happen in the middle of a log call.
 */
export function prepareStdio(name: StdioName): void {
  if (!isTerminal(name) && nodeProcess()) builtin("node:fs");
}

function chooseHandle(name: StdioName): Handle {
  if (isTerminal(name) || !nodeProcess()) return openBlockingStdio(name);
  const fd = DESCRIPTORS[name];
  const stats = requireBuiltin("node:fs").fstatSync(fd);
  if (platform() === "windows" || !(stats.isFIFO() || stats.isSocket())) return blockingHandle(fd);
  return (stats.isFIFO() && reopenPipe(fd)) || unblock(name) || {
    ...blockingHandle(fd),
    caveat:
      `${name} cannot be made non-blocking here, so a reader that stalls blocks the program; ` +
      "on Linux pass --allow-all, or else log to a file",
  };
}

/** On Linux a pipe can be opened a second time, in a mode that no other user of it sees. */
function reopenPipe(fd: number): Handle | undefined {
  const path = systemPath(`proc/self/fd/${fd}`);
  if (platform() !== "linux" || !isPermitted({ name: "write", path })) return undefined;
  const { constants, openSync } = requireBuiltin("node:fs");
  try {
    return pipeHandle(openSync(path, constants.O_WRONLY | constants.O_NONBLOCK));
  } catch {
    return undefined;
  }
}

/** Makes the shared descriptor itself non-blocking. */
function unblock(name: StdioName): Handle | undefined {
  const fd = DESCRIPTORS[name];
  // Bun and Node switch the mode when they make the stream, and their consoles expect it.
  if (!deno) return nodeProcess()![name] && pipeHandle(fd);
  const around = nonBlockingMode(fd);
  const atomic = atomicSizeOf(fd);
  return around && {
    around,
    atomicSize: atomicPipeSize(),
    writeSync: (bytes) => writeDenoStdio(name, bytes, atomic),
  };
}

/** Windows reads bytes in the console's code page. The runtime's stream gives it UTF-16 instead. */
function windowsConsoleHandle(name: StdioName): Handle {
  const stream = nodeProcess()![name];
  // The stream may keep what it is given, and these bytes are only lent.
  return { writeSync: (bytes) => (stream.write(bytes.slice()), bytes.length) };
}

// Kept from the start, so that a captured console does not lead back into the logger.
const { log: consoleLog, error: consoleError } = console;

/** In a browser or an edge worker, the console stands in for both streams. */
function consoleHandle(name: StdioName): Handle {
  const print = name === "stdout" ? consoleLog : consoleError;
  const decoder = new TextDecoder();
  return {
    writeSync(bytes) {
      for (const line of decoder.decode(bytes).split("\n")) if (line) print.call(console, line);
      return bytes.length;
    },
  };
}

// A full pipe can take part of a long record. Until it has the rest, nothing else may go there: not
// the default logger, not one of Spillway's own reports, and under `2>&1` not the other stream.

/** Something that writes records to a standard stream. */
export interface StdioWriter {
  readonly name: StdioName;
  /** Whether the stream has only a part of its last record. */
  isMidRecord(): boolean;
  /** Writes as much of the rest as the stream takes. */
  finishRecord(): void;
}

export const stdioWriters = new Set<StdioWriter>();

/** Writes the rest of others' records that are in the way of `name`. Returns whether it is clear. */
export function finishRecords(name: StdioName, self?: StdioWriter): boolean {
  for (const writer of stdioWriters) {
    if (writer === self || !writer.isMidRecord()) continue;
    if (writer.name !== name && !isStdioMerged()) continue;
    writer.finishRecord();
    if (writer.isMidRecord()) return false;
  }
  return true;
}

/** Resolves once what was written to the stream is on the disk, if the stream is a file. */
export async function syncStdio(name: StdioName): Promise<void> {
  const fs = nodeProcess() && requireBuiltin("node:fs");
  if (!fs?.fstatSync(DESCRIPTORS[name]).isFile()) return;
  await new Promise<void>((resolve, reject) => {
    fs.fsync(DESCRIPTORS[name], (error) => error ? reject(error) : resolve());
  });
}
