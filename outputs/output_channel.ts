import { Check } from "../internal/options.ts";
import { failure, runDeeper } from "../internal/report.ts";
import { detached } from "../internal/runtime/detached.ts";
import { nextTurn, now } from "../internal/runtime/timers.ts";
import type { Entry, LogRecord } from "../record/entry.ts";
import type { Batch } from "./streams/batch.ts";
import {
  BUFFER_OPTIONS,
  type BufferOptions,
  type BufferSettings,
  readBufferOptions,
} from "./streams/buffer_options.ts";
import { BufferedOutput } from "./streams/buffered_output.ts";
import { CustomOutput, toNode } from "./streams/custom_output.ts";
import type { Fate, ManagedOutput, OutputLike, OutputNode, SpoolLink } from "./streams/output.ts";

/** A slow synchronous target gives the event loop a turn after this many milliseconds. */
const TIME_SLICE_MS = 4;

/** The callers' outputs that `node` leads to with no other buffer between. */
function unbuffered(node: OutputNode): CustomOutput[] {
  if (node instanceof BufferedOutput) return [];
  return node instanceof CustomOutput ? [node] : node.children.flatMap(unbuffered);
}

/** An output that passes its queue's entries on, unformatted, each after the last has settled. */
export class Channel extends BufferedOutput {
  readonly #target: OutputNode;
  readonly #customOutputs: readonly CustomOutput[];
  /** What the last entry's target is still doing. */
  #pending: Promise<void> | undefined;
  #passing: Batch | undefined;
  #isCalling = false;

  constructor(target: OutputNode, settings: BufferSettings) {
    super({ name: "an output channel" }, settings, [target]);
    this.#target = target;
    this.#customOutputs = unbuffered(target);
  }

  openStream(strategy: QueuingStrategy<Batch>): WritableStream<Batch> {
    const write = (batch: Batch): Promise<void> | undefined => {
      // A stream that takes the place of another is given the batch that is under way again.
      if (batch !== this.#passing) detached(() => this.#write(batch));
      this.#passing = batch;
      return batch.whenDone();
    };
    return new WritableStream({ write }, strategy);
  }

  async #write(batch: Batch): Promise<void> {
    let sliceEnd = now() + TIME_SLICE_MS;
    while (batch.state !== "done") {
      if (!this.#pending) this.#passNext(batch);
      if (this.#pending) await this.#pending;
      if (now() < sliceEnd) continue;
      await new Promise<void>((resolve) => nextTurn(resolve));
      sliceEnd = now() + TIME_SLICE_MS;
    }
  }

  /** Passes entries on for as long as the target takes them synchronously, however slowly. */
  deliverSync(batch: Batch, stallTimeout: number): void {
    if (stallTimeout === 0) return;
    while (batch.state !== "done" && !this.#pending && !this.#isCalling) this.#passNext(batch);
  }

  interrupt(): void {
    this.#pending = undefined;
  }

  #passNext(batch: Batch): void {
    if (batch.isWaiting) batch.start();
    const { notice } = batch;
    const entry = notice ?? batch.entries.at(-batch.left);
    if (!entry) return batch.finish();
    const settle = (error?: Error): void => {
      this.#pending = undefined;
      if (batch.state !== "done") batch[notice ? "settleNotice" : "settle"](1, error);
    };
    const fail = (error: unknown): void => settle(failure("write to a custom output", error));

    this.#isCalling = true;
    try {
      // The entry's fate is the target's to tell, so the batch is left with a listener that does nothing.
      const listener = notice ? undefined : batch.listeners?.splice(0, 1, () => {})[0];
      const result = runDeeper(
        batch.origin.reentryDepth,
        () => this.#pass(entry, listener, batch.spool),
      );
      if (result) this.#pending = Promise.resolve(result).then(() => settle(), fail);
      else settle();
    } catch (error) {
      fail(error);
    } finally {
      this.#isCalling = false;
    }
  }

  /** Gives one entry to the target, and returns what to wait for before the next. */
  #pass(
    entry: Entry,
    listener?: (fate: Fate) => void,
    spool?: SpoolLink,
  ): PromiseLike<unknown> | undefined {
    if (listener) this.#target.deliver(entry, spool).then(listener);
    else if (this.#target instanceof CustomOutput) return this.#target.call(entry);
    else this.#target.accept(entry);
    const pending = this.#customOutputs.flatMap((output) => [...output.pending]);
    return pending.length > 0 ? Promise.all(pending) : undefined;
  }
}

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
