import { openStdio } from "../../runtime/stdio.ts";
import { connect, SyncByteWriter } from "./byte_writer.ts";
import { FixedTarget } from "./handle_target.ts";

/** Standard output or standard error as a destination. Closing it leaves the stream open. */
export class StandardStream extends SyncByteWriter {
  /** Which of the two it is. */
  readonly name: "stdout" | "stderr";

  /** Use the {@linkcode stdout} and {@linkcode stderr} constants. */
  constructor(name: "stdout" | "stderr") {
    super();
    this.name = name;
    connect(this, new FixedTarget(name, () => openStdio(name)));
  }
}

/** The process's standard output. A reader that lags never blocks the event loop. */
export const stdout: SyncByteWriter = /* @__PURE__ */ new StandardStream("stdout");

/** The process's standard error. A reader that lags never blocks the event loop. */
export const stderr: SyncByteWriter = /* @__PURE__ */ new StandardStream("stderr");
