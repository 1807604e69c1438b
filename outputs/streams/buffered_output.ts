import { failure, Loss, type Report } from "../../internal/report.ts";
import { freezesBetweenRequests, isolatesRequests } from "../../internal/runtime/host.ts";
import { countHandlers } from "../../internal/runtime/signals.ts";
import { type Cancel, pause, within } from "../../internal/runtime/timers.ts";
import { records } from "../../internal/units.ts";
import type { Entry } from "../../record/entry.ts";
import type { Batch } from "./batch.ts";
import type { BufferSettings } from "./buffer_options.ts";
import { track, type Unfinished, untrack, watchForEnd } from "./ending.ts";
import { IsolatedQueue } from "./isolated_queue.ts";
import { printLastRecords } from "./last_records.ts";
import {
  type Fate,
  type Outcome,
  OutputNode,
  type SpoolLink,
  type Stats,
  type Wait,
} from "./output.ts";
import { type Consumer, Queue } from "./queue.ts";
import type { SinkTraits } from "./writer_loop.ts";

/** How long the drain at exit waits for a destination that takes nothing, in milliseconds. */
const EXIT_STALL_TIMEOUT = 3000;

/** Where each delivery needs a connection of its own, records wait for others as over HTTP. */
const GATHER = { count: Infinity, size: Infinity, age: 1000 };

const LINGER_MS = 10;

/** The buffer's settings, with the defaults that depend on the destination and the host. */
function settingsFor(
  { writesInstantly, waitAtEnd }: SinkTraits,
  given: BufferSettings,
): BufferSettings {
  if (isolatesRequests()) return { batching: waitAtEnd && GATHER, ...given, linger: 0 };
  if (given.linger !== undefined) return given;
  // Only a destination that can be written at exit lets records wait by default, and only while
  // SIGTERM would not end the program at once.
  const linger = writesInstantly && !freezesBetweenRequests() ? LINGER_MS : 0;
  return { ...given, linger, mayLinger: () => countHandlers("SIGTERM") > 0 };
}

/** An output that has a {@linkcode Queue}: how it is flushed, closed, counted and ended. */
export abstract class BufferedOutput extends OutputNode implements Consumer, Unfinished {
  protected readonly queue: Queue;
  protected isClosed = false;
  readonly #destination: SinkTraits;
  readonly #stallTimeout: number;
  #lostAtFlush = 0;
  #cancelSendNow: Cancel | undefined;

  constructor(destination: SinkTraits, settings: BufferSettings, children?: readonly OutputNode[]) {
    super(children);
    this.queue = new (isolatesRequests() ? IsolatedQueue : Queue)(
      this,
      settingsFor(destination, settings),
      destination.waitAtEnd && destination.name,
    );
    this.#destination = destination;
    this.#stallTimeout = settings.overflow === "block" ? Infinity : EXIT_STALL_TIMEOUT;
    if (!settings.sync) watchForEnd();
  }

  abstract openStream(strategy: QueuingStrategy<Batch>): WritableStream<Batch>;
  abstract deliverSync(batch: Batch, stallTimeout: number): void;
  abstract interrupt(): void;

  get isQuick(): boolean {
    return this.#destination.isQuick?.() === true;
  }

  /** Lets go of the destination. */
  protected release?(): Promise<void>;

  accept(entry: Entry): void {
    if (this.isClosed) this.#refuse(entry);
    else this.queue.add(entry);
  }

  deliver(entry: Entry, spool?: SpoolLink): Promise<Fate> {
    if (this.isClosed) return Promise.resolve(this.#refuse(entry));
    return new Promise((resolve) => {
      const listener = (fate: Fate): void =>
        resolve(fate === "delivered" && !spool ? this.#makeDurable() : fate);
      this.queue.addAwaited(entry, listener, spool);
    });
  }

  async #makeDurable(): Promise<Fate> {
    try {
      await this.#destination.makeDurable?.();
      return "delivered";
    } catch (cause) {
      return failure(`sync ${this.#destination.name}`, cause);
    }
  }

  #refuse({ origin }: Entry): Loss {
    const error = new Loss("Cannot write a record: the output is closed");
    this.queue.counts.dropped++;
    this.queue.counts.reportOutcome(error, origin.report, 1);
    return error;
  }

  override sendNow(): void {
    this.#cancelSendNow?.();
    this.#cancelSendNow = this.queue.whenDone(() => {});
    super.sendNow();
  }

  setBusy(isBusy: boolean): void {
    if (isBusy) track(this);
    else untrack(this);
  }

  override hasRoom(size: number, ahead: number, hasWaited: boolean): boolean {
    const { queue } = this;
    const isFirst = !queue.isBusy && ahead === 0;
    return (isFirst || queue.hasRoomToSpare(size + ahead)) &&
      super.hasRoom(size, ahead + queue.size, hasWaited);
  }

  protected override async idleOwn(aborted?: AbortSignal): Promise<void> {
    let cancel!: () => void;
    const done = new Promise<void>((resolve) => cancel = this.queue.whenDone(resolve));
    aborted?.addEventListener("abort", cancel);
    await done;
    aborted?.removeEventListener("abort", cancel);
  }

  protected override flushOwn(wait: Wait, urgent: boolean): Outcome {
    const { queue, queue: { counts } } = this;
    const lostBefore = this.#lostAtFlush;
    const finish = (arrived: boolean | undefined): boolean => {
      counts.tellLosses();
      this.#lostAtFlush = counts.failed + counts.dropped;
      return arrived === true && this.#lostAtFlush === lostBefore;
    };
    if (urgent) queue.drain(this.#stallTimeout);
    if (!queue.isBusy) return finish(true);
    if (urgent && this.#destination.writesInstantly) return finish(false);

    let cancel: () => void;
    const done = new Promise<boolean>((resolve) => cancel = queue.whenDone(() => resolve(true)));
    return within(wait.left, done).then((arrived) => {
      cancel();
      return finish(arrived);
    });
  }

  protected override async closeOwn(wait: Wait): Promise<boolean> {
    this.isClosed = true;
    const abandoned = this.#abandon("the output closed first", wait.report);
    const closed = Promise.resolve(this.release?.()).then(() => true, (cause) => {
      wait.report(failure("close the destination", cause));
      return false;
    });
    return await within(wait.left, closed) === true && abandoned === 0;
  }

  #undelivered(count: number, reason: string): Loss {
    return new Loss(`Cannot deliver ${records(count)} to ${this.#destination.name}: ${reason}`);
  }

  /** Gives up on all that is queued, and returns how many records that was. */
  #abandon(reason: string, report: Report): number {
    const { queue, queue: { count, counts } } = this;
    const error = this.#undelivered(count, reason);
    counts.outage.end();
    counts.reportDrops(this.#destination.name, report);
    queue.abandon(error);
    counts.noteDropsReported();
    if (count > 0) counts.reportOutcome(error, report, count);
    counts.tellLosses();
    return count;
  }

  protected override countOwn(stats: Stats): void {
    const { counts, count } = this.queue;
    stats.written += counts.written;
    stats.dropped += counts.dropped;
    stats.failed += counts.failed;
    stats.queued += count;
  }

  drainAtExit(): void {
    const { queue } = this;
    queue.abandon(new Loss("The program is ending"), ({ spool }) => spool !== undefined);
    queue.drain(this.#stallTimeout);
    queue.counts.tellLosses();
    queue.counts.reportDrops(this.#destination.name, queue.counts.report);
    if (queue.count === 0) return;
    queue.counts.report(this.#undelivered(queue.count, "the program is ending"));
    this.#printLast(queue.lastEntries);
  }

  /** A file or a pipe that takes nothing at the end has been waited for, and stderr may be that pipe. */
  #printLast(entries: readonly Entry[]): void {
    if (!this.#destination.writesInstantly) printLastRecords(entries);
  }

  deliverBeforeEnd(wait?: Wait): Outcome {
    const { queue } = this;
    const destination = this.#destination;
    // A caller's stream cannot be written at exit, so it gets the turn that it would have had.
    if (!destination.waitAtEnd) {
      return destination.writesInstantly || !queue.stopLingering() || pause(0).then(() => true);
    }
    if (queue.count === 0) return true;
    if (wait) return this.flushAll(wait);
    const done = new Promise<void>((resolve) => queue.whenDone(resolve));
    const progress = (): Stats => this.stats();
    return destination.waitAtEnd({ name: destination.name, done, progress }).then((arrived) => {
      const { lastEntries } = queue;
      if (arrived || this.#abandon("the program is ending", queue.counts.report) === 0) return true;
      this.#printLast(lastEntries);
      return false;
    });
  }
}
