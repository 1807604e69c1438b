import { warnOnce } from "../../internal/report.ts";
import type { Handle } from "../../internal/runtime/handle.ts";
import {
  finishRecords,
  type StdioWriter,
  stdioWriters,
} from "../../internal/runtime/partial_records.ts";
import { openStdio, type StdioName } from "../../internal/runtime/stdio.ts";
import type { Chunk } from "../streams/chunk.ts";
import { WriterLoop } from "../streams/writer_loop.ts";
import { connect, SyncByteWriter } from "./byte_writer.ts";
import { handleSink, writeAt, type WriteTarget } from "./handle_sink.ts";

/** The loop for a standard stream, whose other writers are kept out of the middle of a record. */
export function stdioLoop(name: StdioName, open: (name: StdioName) => Handle): WriterLoop {
  let handle: Handle | undefined;
  /** The chunk that is being written. */
  let current: Chunk | undefined;
  const target: WriteTarget & StdioWriter = {
    name,
    place(chunk) {
      if (!finishRecords(name, target)) return undefined;
      if (!handle) {
        handle = open(name);
        stdioWriters.add(target);
        if (handle.caveat) warnOnce(handle.caveat);
      }
      current = chunk;
      return { handle, end: chunk.bytes.length };
    },
    wrote(count) {
      if (current && current.sent + count === current.bytes.length) current = undefined;
      return true;
    },
    isMidRecord: () => current?.midRecord === true,
    finishRecord: () => writeAt(target, current!, { handle: handle!, end: current!.endOfRun(0) }),
  };
  return new WriterLoop(handleSink(target));
}

/** Standard output or standard error as a destination. Closing it leaves the stream open. */
export class StandardStream extends SyncByteWriter {
  /** Which of the two it is. */
  readonly name: "stdout" | "stderr";

  /** Use the {@linkcode stdout} and {@linkcode stderr} constants. */
  constructor(name: "stdout" | "stderr") {
    super();
    this.name = name;
    connect(this, stdioLoop(name, openStdio));
  }
}

/** The process's standard output. A reader that lags never blocks the event loop. */
export const stdout: SyncByteWriter = new StandardStream("stdout");

/** The process's standard error. A reader that lags never blocks the event loop. */
export const stderr: SyncByteWriter = new StandardStream("stderr");
