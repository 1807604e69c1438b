import type { Entry } from "../record/entry.ts";
import type { LogRecord } from "../record/log_record.ts";
import { nextTurn } from "../runtime/timers.ts";
import { Check } from "../support/options.ts";
import { failure } from "../support/report.ts";
import { CustomOutput, toNode } from "./custom_output.ts";
import type { ManagedOutput, OutputLike } from "./output.ts";
import type { OutputNode } from "./output_node.ts";
import {
  BUFFER_OPTIONS,
  type BufferOptions,
  readBufferOptions,
} from "./pipeline/buffer_options.ts";
import { Pipeline } from "./pipeline/pipeline.ts";
import type { Parcel, Settle, Transport } from "./pipeline/transport.ts";

/** A slow synchronous target gives the event loop a turn after this many milliseconds. */
const TIME_SLICE_MS = 4;

/** Options for {@linkcode outputChannel}. */
export interface ChannelOptions extends BufferOptions {
  /** Whether closing the channel also closes a `WritableStream` that is its target. */
  closeDestination?: boolean;
}

/** A batch that is handed to an output one record at a time, each after the last has settled. */
class Handover implements Parcel {
  readonly #target: OutputNode;
  readonly #entries: readonly Entry[];
  readonly #settle: Settle;
  #next = 0;
  #calling = false;
  #waiting: Promise<void> | undefined;

  constructor(target: OutputNode, entries: readonly Entry[], settle: Settle) {
    this.#target = target;
    this.#entries = entries;
    this.#settle = settle;
  }

  async send(): Promise<void> {
    let sliceEnd = performance.now() + TIME_SLICE_MS;
    while (this.#next < this.#entries.length) {
      if (!this.#waiting) this.#step();
      if (this.#waiting) await this.#waiting;
      if (performance.now() < sliceEnd) continue;
      await new Promise<void>((resolve) => nextTurn(resolve));
      sliceEnd = performance.now() + TIME_SLICE_MS;
    }
  }

  /** Hands over records for as long as the target takes them synchronously. */
  force(): void {
    while (this.#next < this.#entries.length && !this.#waiting && !this.#calling) this.#step();
  }

  fail(error: Error): void {
    const left = this.#entries.length - this.#next;
    this.#next += left;
    this.#settle(left, error);
  }

  #step(): void {
    const index = this.#next;
    const finish = (error?: Error): void => {
      this.#waiting = undefined;
      if (this.#next !== index) return;
      this.#next++;
      this.#settle(1, error);
    };
    const fail = (error: unknown): void => finish(failure("write to a channel's target", error));
    const target = this.#target;
    const entry = this.#entries[index]!;
    this.#calling = true;
    try {
      const result = target instanceof CustomOutput ? target.call(entry) : target.accept(entry);
      if (result) this.#waiting = Promise.resolve(result).then(() => finish(), fail);
      else finish();
    } catch (error) {
      fail(error);
    } finally {
      this.#calling = false;
    }
  }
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
  const transport: Transport<Handover> = {
    pack: (entries, settle) => new Handover(node, entries, settle),
    send: (handover) => handover.send(),
    force: (handover) => handover.force(),
  };
  return new Pipeline(transport, settings, [node]);
}
