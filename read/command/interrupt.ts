import { onInterrupt } from "../../internal/runtime/command_line.ts";
import { later, now } from "../../internal/runtime/timers.ts";

/** After Ctrl-C, the program that writes to the pipe gets this long to end. */
const GRACE_MS = 10_000;
/** `npx` and `bunx` pass on a signal that the command has got from the terminal too. */
const ECHO_MS = 50;

/**
 * Ctrl-C goes to every program of a pipeline. If the command ended at once, the program before it would lose
 * its last records. So the command reads on to the pipe's end, and calls `stop` only if that takes too long,
 * or at a second Ctrl-C.
 */
export function readOnAfterInterrupt(stop: () => void): void {
  let firstAt: number | undefined;
  onInterrupt(() => {
    if (firstAt === undefined) later(GRACE_MS, stop);
    if (now() - (firstAt ??= now()) > ECHO_MS) stop();
  });
}
