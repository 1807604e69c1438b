import { type Check, readSize } from "../../internal/options.ts";
import { warnOnce } from "../../internal/report.ts";

/** What a buffered output does when its destination lags. */
export interface BufferOptions {
  /**
   * The most that the buffer holds, in bytes or as text such as `"4MiB"`. Sizes are estimated at
   * the call, and batches on their way to the destination count. Defaults to 16 MiB.
   *
   * The last eighth is kept for errors, and an empty buffer takes a record of any size. While they
   * wait as objects, small records take up to three times their estimated size. A queued
   * `body.slice(0, 100)` may keep all of `body` alive, which the estimate cannot see.
   */
  highWaterMark?: number | string;
  /**
   * What a full buffer does: `"drop"` the new record (the default), `"drop-oldest"`, or `"block"`
   * the log call until there is room. Blocking needs a destination that takes synchronous writes.
   */
  overflow?: "drop" | "drop-oldest" | "block";
  /**
   * Writes each record inside its log call, with no buffer. On AWS Lambda that is the default.
   *
   * Without it, a log call still writes to a file or a pipe itself if the record is an error, if
   * the program has not awaited since the output's first record, or if an earlier record has waited
   * for 10 ms. So that a burst stays batched, only eight calls in 10 ms do that, and eight more for
   * errors. A call also writes once 1 MiB has gathered, and in a Worker, which gets no notice that
   * it is being terminated. Such a call writes only as much as the destination takes without
   * waiting.
   */
  sync?: boolean;
  /**
   * The longest that a record below warn waits for others under sustained traffic, in milliseconds
   * or as text such as `"20ms"`. `0` is no wait. For files, stdout and stderr it defaults to 10 while
   * the program has a handler for SIGTERM from `process.on`, and otherwise to 0.
   *
   * Traffic is sustained once five batches in a row have come within this time of each other. A
   * record at warn or above to the same output, 128 KiB, a flush or the program's end ends the
   * wait. HTTP outputs go by their `batch` instead.
   */
  linger?: number | string;
  /** Is told, at most once a turn of the event loop, how many more records were dropped. */
  onDrop?: (count: number) => void;
}

/** The names of the {@linkcode BufferOptions}. */
export const BUFFER_OPTIONS: readonly string[] = [
  "highWaterMark",
  "overflow",
  "sync",
  "linger",
  "onDrop",
];

/** Checked buffer options. */
export interface BufferSettings extends Required<Omit<BufferOptions, "onDrop" | "linger">> {
  highWaterMark: number;
  linger?: number;
  /** Says whether records may linger now. If it is absent, they always may. */
  mayLinger?: () => boolean;
  onDrop: BufferOptions["onDrop"];
  batching?: Batching;
}

/** Holds records back until there are `count` of them, or `size` bytes, or `age` has passed. */
export interface Batching {
  readonly count: number;
  readonly size: number;
  readonly age: number;
  /** Whether an error, and a record that follows a quiet spell, are not held back. */
  readonly isEager?: boolean;
}

/** Checks the options. `canWait` says whether the destination takes synchronous writes. */
export function readBufferOptions(
  { highWaterMark = 16 * 1024 * 1024, overflow = "drop", sync = false, linger, onDrop }:
    BufferOptions,
  canWait: boolean,
  check: Check,
): BufferSettings {
  const settings = {
    highWaterMark: readSize("highWaterMark", highWaterMark, 1, check),
    overflow: check.oneOf("overflow", overflow, ["drop", "drop-oldest", "block"] as const),
    sync: check.boolean("sync", sync),
    linger: linger === undefined ? linger : check.delay("linger", linger),
    onDrop: check.optionalFunction("onDrop", onDrop),
  };
  if (sync && settings.linger) warnOnce("linger has no effect with sync: true");
  if (!canWait && (settings.sync || settings.overflow === "block")) {
    const option = settings.sync ? "sync: true" : 'overflow: "block"';
    check.refuse(`${option} needs a destination that can be written synchronously, such as a file`);
  }
  return settings;
}
