/** What a command needs of its process. */

import { deno, nodeProcess, requireBuiltin } from "./host.ts";

export function commandArguments(): string[] {
  return deno?.args ?? nodeProcess()!.argv.slice(2);
}

export function standardInput(): AsyncIterable<Uint8Array> {
  return deno?.stdin.readable ?? nodeProcess()!.stdin;
}

/** Whether standard input is a terminal, and so has nothing piped into it. */
export function isInputTerminal(): boolean {
  return deno?.stdin.isTerminal() ?? Boolean(nodeProcess()!.stdin.isTTY);
}

/** Whether another program writes to standard input, as opposed to a file or a terminal being there. */
export function isInputPipe(): boolean {
  try {
    const info = requireBuiltin("node:fs").fstatSync(0);
    return info.isFIFO() || info.isSocket();
  } catch {
    return false;
  }
}

/** Calls `listener` at each Ctrl-C, in place of ending the process. */
export function onInterrupt(listener: () => void): void {
  if (deno) deno.addSignalListener("SIGINT", listener);
  else nodeProcess()!.on("SIGINT", listener);
}
