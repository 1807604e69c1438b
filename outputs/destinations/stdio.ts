import { warnOnce } from "../../internal/report.ts";
import type { Handle } from "../../internal/runtime/handle.ts";
import { finishRecords, notePartial } from "../../internal/runtime/partial_records.ts";
import { openStdio, type StdioName } from "../../internal/runtime/stdio.ts";
import type { Chunk } from "../streams/chunk.ts";
import { connect, SyncByteWriter } from "./byte_writer.ts";
import { FixedSink } from "./handle_sink.ts";

/** A standard stream, whose other writers are kept out of the middle of a record. */
export class StdioSink extends FixedSink {
  declare readonly name: StdioName;

  constructor(name: StdioName, open: (name: StdioName) => Handle) {
    super(name, () => {
      const handle = open(name);
      if (handle.caveat) warnOnce(handle.caveat);
      return handle;
    });
  }

  protected override writeSomeSync(chunk: Chunk): void {
    if (!finishRecords(this.name, this)) return;
    super.writeSomeSync(chunk);
    if (!chunk.midRecord) return;
    notePartial(this, () => {
      if (chunk.midRecord) this.writeAt(chunk, { ...this.place(chunk), end: chunk.endOfRun(0) });
      return !chunk.midRecord;
    });
  }
}

/** Standard output or standard error as a destination. Closing it leaves the stream open. */
export class StandardStream extends SyncByteWriter {
  /** Which of the two it is. */
  readonly name: "stdout" | "stderr";

  /** Use the {@linkcode stdout} and {@linkcode stderr} constants. */
  constructor(name: "stdout" | "stderr") {
    super();
    this.name = name;
    connect(this, new StdioSink(name, openStdio));
  }
}

/** The process's standard output. A reader that lags never blocks the event loop. */
export const stdout: SyncByteWriter = new StandardStream("stdout");

/** The process's standard error. A reader that lags never blocks the event loop. */
export const stderr: SyncByteWriter = new StandardStream("stderr");
