import { runDeeper } from "../../internal/reentry.ts";
import { failure } from "../../internal/report.ts";
import { detached } from "../../internal/runtime/detached.ts";
import { now } from "../../internal/runtime/real_time.ts";
import { nextTurn } from "../../internal/runtime/timers.ts";
import type { Entry } from "../../record/entry.ts";
import type { Batch } from "./batch.ts";
import type { BufferSettings } from "./buffer_options.ts";
import { BufferedOutput } from "./buffered_output.ts";
import { CustomOutput } from "./custom_output.ts";
import type { OutputNode } from "./output_node.ts";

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
  #isCalling = false;

  constructor(target: OutputNode, settings: BufferSettings) {
    super({ name: "an output channel" }, settings, [target]);
    this.#target = target;
    this.#customOutputs = unbuffered(target);
  }

  openStream(strategy: QueuingStrategy<Batch>): WritableStream<Batch> {
    return new WritableStream({ write: (batch) => detached(() => this.#write(batch)) }, strategy);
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
      const receipt = notice ? undefined : batch.receipts?.shift();
      const result = runDeeper(batch.origin.reentryDepth, () => this.#pass(entry));
      receipt?.settle(); // The target has a part in the receipt by now.
      if (result) this.#pending = Promise.resolve(result).then(() => settle(), fail);
      else settle();
    } catch (error) {
      fail(error);
    } finally {
      this.#isCalling = false;
    }
  }

  /** Gives one entry to the target, and returns what to wait for before the next. */
  #pass(entry: Entry): PromiseLike<unknown> | undefined {
    if (this.#target instanceof CustomOutput && !entry.origin.receipt) {
      return this.#target.call(entry);
    }
    this.#target.accept(entry);
    const pending = this.#customOutputs.flatMap((output) => [...output.pending]);
    return pending.length > 0 ? Promise.all(pending) : undefined;
  }
}
