import { type Check, readSize } from "../../internal/options.ts";
import { warnOnce } from "../../internal/report.ts";

/** What a buffered output does when its destination lags. */
export interface BufferOptions {
  /**
   * The most that the buffer holds, in bytes or as text such as `"4MiB"`. Sizes are estimated at
   * the call, and batches on their way to the destination count. Defaults to 16 MiB.
   */
  highWaterMark?: number | string;
  /**
   * What a full buffer does: `"drop"` the new record (the default), `"drop-oldest"`, or `"block"`
   * the log call until there is room. Blocking needs a destination that takes synchronous writes.
   */
  overflow?: "drop" | "drop-oldest" | "block";
  /** Writes each record inside its log call, with no buffer. On AWS Lambda that is the default. */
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
