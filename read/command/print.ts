import type { Handle } from "../../internal/runtime/handle.ts";
import { errorCode } from "../../internal/runtime/host.ts";
import { exitProcess } from "../../internal/runtime/process_end.ts";
import { openBlockingStdio, type StdioName } from "../../internal/runtime/stdio.ts";
import { sleepSync } from "../../internal/runtime/timers.ts";
import { escapeUnsafe, messageOf } from "../../internal/text.ts";

const handles: Partial<Record<StdioName, Handle>> = {};

/** Writes all of `data`, and waits for the reader. One that has gone, as `head` does, ends the run. */
export function print(name: StdioName, data: string | Uint8Array): void {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : data;
  const handle = handles[name] ??= openBlockingStdio(name);
  try {
    for (let at = 0, count; at < bytes.length; at += count) {
      count = handle.writeSync(bytes.subarray(at));
      if (count === 0) sleepSync(1);
    }
  } catch (error) {
    if (name === "stderr") return;
    if (["EPIPE", "ECONNRESET"].includes(errorCode(error) ?? "")) return exitProcess(0);
    complain(`Cannot write to stdout: ${messageOf(error)}`);
    exitProcess(1);
  }
}

const said = new Set<string>();

/** Says what is wrong on stderr: once, though `-n` may read a file twice. It may quote a log. */
export function complain(problem: unknown): void {
  const message = messageOf(problem);
  if (!said.has(message)) print("stderr", `spillway: ${escapeUnsafe(message)}\n`);
  said.add(message);
}
