// A shared machine's speed drifts from second to second. So the processes of a round do their work
// in short turns, one after the other, and the drift reaches all of them alike.
import fs from "node:fs";

export const TURNS = 20;
/** What a process prints when it is ready for a turn. It is white space, so its figures still parse. */
export const WAITING = "\n";

/** Stops the process, event loop and all, until the runner lets it go on. */
export function waitForTurn() {
  fs.writeSync(2, WAITING);
  fs.readSync(0, new Uint8Array(1));
}
