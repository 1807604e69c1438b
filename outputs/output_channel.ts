import { Check } from "../internal/options.ts";
import type { LogRecord } from "../record/log_record.ts";
import { BUFFER_OPTIONS, type BufferOptions, readBufferOptions } from "./streams/buffer_options.ts";
import { Channel } from "./streams/channel.ts";
import { CustomOutput, toNode } from "./streams/custom_output.ts";
import type { ManagedOutput, OutputLike } from "./streams/output.ts";

/** Options for {@linkcode outputChannel}. */
export interface ChannelOptions extends BufferOptions {
  /** Whether closing the channel also closes a `WritableStream` that is its target. */
  closeDestination?: boolean;
}

function streamNode(stream: WritableStream<LogRecord>, close: boolean): CustomOutput {
  const writer = stream.getWriter();
  return new CustomOutput({
    write: (record) => writer.write(record),
    close() {
      const closed = close ? writer.close() : undefined;
      writer.releaseLock();
      return closed;
    },
  });
}

/**
 * Puts the bounded queue in front of any output, async function or stream of records. The target
 * gets one record at a time, in order, outside the log call.
 *
 * ```ts
 * import { createLogger, type LogRecord, outputChannel } from "@spillway/log";
 *
 * const table: LogRecord[] = [];
 * const insert = async (record: LogRecord) => void table.push(await Promise.resolve(record));
 *
 * await using logger = createLogger({ output: outputChannel(insert, { highWaterMark: "4MiB" }) });
 * logger.info("Stored when the database gets to it");
 * ```
 */
export function outputChannel(
  target: OutputLike | WritableStream<LogRecord>,
  options: ChannelOptions = {},
): ManagedOutput {
  const check = new Check("create output channel");
  check.options(options, [...BUFFER_OPTIONS, "closeDestination"]);
  const close = check.boolean("closeDestination", options.closeDestination ?? false);
  const isStream = target instanceof WritableStream;
  if (isStream && target.locked) check.refuse("the stream is locked");
  const output = isStream ? undefined : toNode(target, check, "target");
  const isAsync = isStream || (output instanceof CustomOutput && output.isAsync);
  const settings = readBufferOptions(options, !isAsync, check);

  const node = output ?? streamNode(target as WritableStream<LogRecord>, close);
  return new Channel(node, settings);
}
