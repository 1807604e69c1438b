import { Loss } from "../internal/report.ts";
import { nextTurn, within } from "../internal/runtime/timers.ts";
import type { Entry } from "../record/entry.ts";
import { streamSink } from "./destinations/destination.ts";
import type { Encoder } from "./formats/format.ts";
import type { BufferSettings } from "./streams/buffer_options.ts";
import { Chunk } from "./streams/chunk.ts";
import { type Fate, type Outcome, type SpoolLink, Wait } from "./streams/output.ts";
import { Pipeline } from "./streams/pipeline.ts";
import { WriterLoop } from "./streams/writer_loop.ts";

/** A stream that turns bytes into bytes, as `CompressionStream` does. */
export interface ByteTransform {
  /** Takes the formatted records. */
  readonly writable: WritableStream<Uint8Array<ArrayBuffer>>;
  /** Gives what is to be written. */
  readonly readable: ReadableStream<Uint8Array>;
}

/**
 * A pipeline with a caller's transforms before its sink. A record counts as written once the first
 * has taken it. A transform may hold bytes until it is closed, so the program's end closes it.
 */
export class ThroughPipeline extends Pipeline {
  readonly #last: WriterLoop;
  readonly #piped: Promise<void>;
  #failure: Error | undefined;

  constructor(
    encoder: Encoder,
    transforms: readonly ByteTransform[],
    loop: WriterLoop,
    settings: BufferSettings,
  ) {
    const [first, ...rest] = transforms as readonly ReadableWritablePair<Uint8Array, Uint8Array>[];
    super(encoder, new WriterLoop(streamSink(first!.writable, () => true)), settings);
    this.#last = loop;
    loop.retain();
    this.#piped = rest.reduce((readable, next) => readable.pipeThrough(next), first!.readable)
      .pipeTo(new WritableStream({ write: (bytes) => this.#writeLast(bytes) }))
      .catch((error) => {
        this.#failure ??= error;
      });
  }

  async #writeLast(bytes: Uint8Array): Promise<void> {
    await this.#last.write(
      new Chunk(bytes, bytes.length ? [bytes.length] : [], false, (count, error) => {
        if (count > 0) this.#failure ??= error;
      }),
    );
    if (this.#failure) throw this.#failure;
  }

  override deliver(entry: Entry, spool?: SpoolLink): Promise<Fate> {
    const delivery = super.deliver(entry, spool);
    return spool ? delivery : Promise.resolve(new Error("the `through` streams may still hold it"));
  }

  /** With an empty queue, the transforms may still hold bytes. */
  override setBusy(isBusy: boolean): void {
    super.setBusy(isBusy || !this.isClosed);
  }

  protected override async flushOwn(wait: Wait, urgent: boolean): Promise<boolean> {
    const arrived = await super.flushOwn(wait, urgent);
    return await within(wait.left, this.#lastIdle()) === true && arrived;
  }

  protected override async idleOwn(aborted?: AbortSignal): Promise<void> {
    await super.idleOwn(aborted);
    await this.#lastIdle();
  }

  async #lastIdle(): Promise<boolean> {
    do {
      await this.#last.idle();
      await new Promise<void>((resolve) => nextTurn(resolve));
    } while (this.#last.isBusy);
    return !this.#failure;
  }

  protected override async release(): Promise<void> {
    this.setBusy(false);
    await super.release().catch((error) => this.#failure ??= error);
    await this.#piped;
    await this.#last.release();
    if (this.#failure) throw this.#failure;
  }

  override drainAtExit(): void {
    super.drainAtExit();
    if (this.queue.count > 0 || this.isClosed) return;
    this.queue.counts.report(
      new Loss("Cannot finish the `through` streams: the program is ending"),
    );
  }

  override deliverBeforeEnd(wait: Wait = new Wait()): Outcome {
    return this.isClosed || this.closeAll(wait);
  }
}
