// How a program talks to the runner: through a named pipe, since a runtime may print what it likes.
import fs from "node:fs";
import process from "node:process";

/** What the runner asks of a program. */
export interface Case {
  subject?: string;
  /** The log file. Without one, the log goes to stdout. */
  path?: string;
  /** Another checkout's `mod.ts`, in place of this one's. */
  module?: string;
  format?: string;
  rotating?: boolean;
  /** Logs through a spool, to an output that takes nothing. */
  spool?: boolean;
  /** Collects all garbage now and then, to see what is in use. That lowers the peak. */
  collects?: boolean;
  redactCredentials?: boolean;
  workload?: string;
  count?: number;
  /** How many records are logged in a turn of the event loop. */
  burst?: number;
  /** Where the warm-up logs to. Without it there is none. */
  warmUpPath?: string;
  framework?: "fetch" | "Hono" | "Express" | "node:http" | "wide";
  /** Has the handler wait for a query, as most do. */
  waits?: boolean;
  /** Gives the server a handler for SIGTERM, so that Spillway may let a record wait for others. */
  hasHandler?: boolean;
  /** How the logger of a call at a level that is off was got. */
  route?: "child" | "log" | "named";
  /** The share of requests that Spillway keeps. */
  sampleRate?: number;
  /** For a server with several applications, what is different in each. */
  applications?: Case[];
}

/** What a program tells the runner. */
export type Figures = Record<string, number>;

// A shared machine's speed drifts from second to second. So the processes of a round do their work
// in short turns, one after the other, and the drift reaches all of them alike.
export const TURNS = 20;

export const given = (): Case => JSON.parse(process.argv[2]!);

let channel: number | undefined;

export function tell(figures: Figures): void {
  fs.writeSync(channel ??= fs.openSync(process.argv[3]!, "w"), `${JSON.stringify(figures)}\n`);
}

/** Stops the process, event loop and all, until the runner lets it go on. */
export function waitForTurn(): void {
  tell({});
  fs.readSync(0, new Uint8Array(1));
}
