import type { Check } from "../../internal/options.ts";
import { Loss, type Report } from "../../internal/report.ts";
import { freezesBetweenRequests } from "../../internal/runtime/host.ts";
import { type Cancel, later, within } from "../../internal/runtime/timers.ts";
import { records } from "../../internal/units.ts";
import type { Entry } from "../../record/entry.ts";
import { runUnscoped } from "../../record/scope.ts";
import type { ByteBuffer } from "../formats/byte_buffer.ts";
import { droppedIn } from "../streams/batch.ts";
import { readBufferOptions } from "../streams/buffer_options.ts";
import { track, type Unfinished, untrack, waitAtEnd, watchForEnd } from "../streams/ending.ts";
import {
  allOf,
  type Fate,
  type Outcome,
  OutputNode,
  type SpoolLink,
  type Stats,
  type Wait,
} from "../streams/output.ts";
import { Pipeline } from "../streams/pipeline.ts";
import { Folder } from "./folder.ts";
import { SpoolEncoder } from "./line_format.ts";
import { Sender } from "./sender.ts";
import type { Series } from "./series.ts";
import { SpoolFile } from "./spool_file.ts";

/** Records are deleted a segment at a time, so a segment is a small part of `maxSize`. */
const LEAST_SEGMENTS = 16;
const LARGEST_SEGMENT = 4_000_000;
/** This often the spool gives a sign of life, tidies up, and looks for the records of dead processes. */
const TICK_MS = 1000;
/** The records are safe on the disk, so the program's end waits far less than it does without a spool. */
const STALL_TIMEOUT_MS = 700;
/** If earlier runs have left records and no try has failed, the collector may only be slow to answer. */
const STALL_TIMEOUT_WITH_BACKLOG_MS = 3000;
const LONGEST_WAIT_MS = 5000;

/** The output that writes records to a folder, has them sent from there, and keeps that folder within its size. */
export class Spool extends OutputNode implements Unfinished {
  readonly #folder: Folder;
  readonly #file: SpoolFile;
  /** Writes records to the folder. It and the target are no `children`, whose counts would be added. */
  readonly #writer: Pipeline;
  readonly #target: OutputNode;
  readonly #sender: Sender;
  /** Whether it has been full since it was last empty. */
  #hasOverflowed = false;
  /** How many of the dropped records a report has told of. */
  #droppedTold = 0;
  /** How many records this spool has written to the folder. */
  #stored = 0;
  #lostAtFlush = 0;
  /** Those who wait for delivery, each with how many stored records it waits for. */
  readonly #waiters = new Map<() => void, number>();
  /** How many records had been delivered when the program's end last gave up. */
  #gaveUpAt = -1;
  #cancelTick: Cancel | undefined;

  constructor(target: OutputNode, path: string, maxSize: number, check: Check) {
    super();
    const folder = this.#folder = new Folder(
      path,
      maxSize,
      (series) => this.#reportMissing(series),
    );
    this.#target = target;
    this.#sender = new Sender(folder, target, () => this.#noteProgress());
    this.#file = new SpoolFile(folder, Math.min(maxSize / LEAST_SEGMENTS, LARGEST_SEGMENT), {
      beforeWrite: (bytes) => this.#makeRoom(bytes),
      afterWrite: (count) => {
        this.#stored += count;
        this.#sender.wake();
      },
    });
    const lines = new SpoolEncoder();
    // The notice of a full buffer is no record, so the sender writes it with those of a full folder.
    const encode = (entry: Entry, out: ByteBuffer): void => {
      const dropped = droppedIn(entry);
      if (dropped === undefined) return lines.encode(entry, out);
      folder.gap += dropped;
      this.#sender.wake();
    };
    const buffer = readBufferOptions({ sync: freezesBetweenRequests() }, true, check);
    this.#writer = new Pipeline({ encode }, this.#file.loop, buffer);
    watchForEnd();
    track(this);
    this.#tick();
  }

  accept(entry: Entry): void {
    this.#sender.report = entry.origin.report;
    this.#writer.accept(entry);
  }

  deliver(entry: Entry, spool?: SpoolLink): Promise<Fate> {
    this.#sender.report = entry.origin.report;
    return this.#writer.deliver(entry, spool);
  }

  override reportTo(report: Report): void {
    this.#sender.report = report;
  }

  #tick(): void {
    this.#cancelTick = runUnscoped(() => later(TICK_MS, () => this.#tick()));
    this.#sender.save();
    this.#sender.attempt(() => {
      this.#forgetLost();
      this.#removeDelivered();
      this.#folder.scan();
    });
    if (this.#folder.queued + this.#folder.gap > 0) this.#sender.wake();
    else this.#noteProgress();
  }

  /** Deletes the files of each series whose records are all dealt with. */
  #removeDelivered(): void {
    for (const series of this.#folder.held) {
      const isOwn = series === this.#folder.own;
      if (series.queued > 0 || (isOwn && this.#file.loop.isBusy) || !series.isHeld()) continue;
      this.#sender.withdraw(series);
      if (isOwn) {
        this.#file.completeSegment();
        this.#hasOverflowed = false;
        this.#reportDrops();
      }
      while (series.segments.length > 0) series.removeFirst();
      this.#folder.letGo(series);
    }
  }

  /** Lets go of series that were deleted, or taken over while this process stood still. */
  #forgetLost(): void {
    for (const series of this.#folder.held) {
      if (series.isHeld() || (series === this.#folder.own && this.#file.isMidWrite)) continue;
      this.#sender.withdraw(series);
      if (series === this.#folder.own) this.#file.completeSegment();
      this.#folder.letGo(series);
      const { queued } = series;
      this.#folder.scan(); // If only the state file has gone, the segments wait to be taken again.
      if (queued === 0 || this.#folder.hasFilesOf(series)) continue;
      this.#sender.failed += queued;
      const reason = "their files were deleted, or sent by another process";
      this.#sender.report(
        new Loss(`Cannot send ${records(queued)} of ${this.#file.name}: ${reason}`, queued),
      );
    }
  }

  #makeRoom(bytes: number): void {
    this.#forgetLost();
    // A spool that was closed a moment ago may have left older records, which go first.
    if (!this.#folder.own) this.#sender.attempt(() => this.#folder.scan());
    const before = this.#sender.dropped;
    while (!this.#folder.hasRoomFor(bytes)) {
      const series = this.#folder.oldest();
      if (!series?.segments[0]?.isComplete) break;
      this.#sender.evict(series);
    }
    // One report serves an overflow, and another tells what it has cost in all once the spool is empty or closed.
    if (this.#sender.dropped === before || this.#hasOverflowed) return;
    this.#hasOverflowed = true;
    this.#reportDrops();
  }

  #reportDrops(): void {
    const count = this.#sender.dropped - this.#droppedTold;
    this.#droppedTold += count;
    if (count === 0) return;
    const reason = `it is full, so the oldest are dropped (${records(count)} lost)`;
    this.#sender.report(
      new Loss(`Cannot keep all records in ${this.#file.name}: ${reason}`, count),
    );
  }

  #reportMissing({ missing }: Series): void {
    this.#sender.failed += missing || 0;
    const count = missing ? records(missing) : "an unknown number of records";
    this.#sender.report(
      new Loss(`Cannot send ${count} of ${this.#file.name}: their file was deleted`, missing || 0),
    );
  }

  /** Whether the first `count` records that this spool stored, and all that it inherited, are dealt with. */
  #hasSent(count: number): boolean {
    const { inherited, own, gap } = this.#folder;
    return inherited + gap + this.#sender.onlyInMemory === 0 &&
      this.#stored - (own?.queued ?? 0) >= count;
  }

  #noteProgress(): void {
    for (const [release, count] of this.#waiters) {
      if (this.#hasSent(count)) release();
    }
    if (this.#waiters.size > 0) this.#target.sendNow();
  }

  /** Waits, in the way that `wait` says, until all that is on the disk now is dealt with. */
  async #untilSent(wait: (done: Promise<true>) => Promise<boolean | undefined>): Promise<boolean> {
    let release!: () => void;
    const done = new Promise<true>((resolve) => release = () => resolve(true));
    this.#waiters.set(release, this.#stored);
    this.#sender.wake();
    this.#noteProgress();
    const isSent = await wait(done) === true;
    this.#waiters.delete(release);
    return isSent;
  }

  protected override flushOwn(wait: Wait, urgent: boolean): Outcome {
    return urgent ? this.deliverBeforeEnd() : this.#flush(wait);
  }

  async #flush(wait: Wait): Promise<boolean> {
    const lostBefore = this.#lostAtFlush;
    const isStored = await this.#writer.flushAll(wait);
    // Another spool may have left records in the folder since the last look.
    this.#sender.attempt(() => this.#folder.scan());
    const isSent = await this.#untilSent((done) => within(wait.left, done));
    this.#sender.attempt(() => this.#removeDelivered());
    // The sender has counted the target's losses. This flush keeps its `close` from failing for them too.
    if (isSent) await this.#target.flushAll(wait);
    this.#lostAtFlush = this.#sender.failed + this.#sender.dropped;
    return isStored && isSent && this.#lostAtFlush === lostBefore && this.#folder.unclaimed === 0;
  }

  deliverBeforeEnd(): Outcome {
    this.#writer.drainAtExit();
    const sender = this.#sender;
    if (this.#hasSent(this.#stored) || this.#gaveUpAt === sender.written) return true;
    const { name } = this.#file;
    const hasBacklog = this.#folder.inherited > 0;
    const limits = {
      longest: LONGEST_WAIT_MS,
      get stallTimeout(): number {
        return hasBacklog && !sender.isRetrying ? STALL_TIMEOUT_WITH_BACKLOG_MS : STALL_TIMEOUT_MS;
      },
    };
    const progress = (): Stats => this.stats();
    return this.#untilSent((done) => waitAtEnd({ name, done, progress }, limits)).then((isSent) => {
      if (isSent) return true;
      sender.pause();
      this.#gaveUpAt = sender.written;
      // A collector that fails has been reported already.
      if (sender.isRetrying) return false;
      const left = records(this.stats().queued);
      sender.report(
        new Error(`Cannot wait any longer for delivery: ${name} keeps ${left} for the next run`),
      );
      return false;
    });
  }

  drainAtExit(): void {
    this.#writer.drainAtExit();
    this.#release();
  }

  /** Leaves what is on the disk to the next process. */
  #release(): void {
    this.#sender.withdraw();
    this.#reportDrops();
    if (this.#file.isMidWrite) {
      runUnscoped(() => later(TICK_MS / 10, () => this.#release()));
      return;
    }
    this.#sender.attempt(() => {
      this.#removeDelivered();
      this.#file.completeSegment();
      for (const series of this.#folder.held) this.#folder.letGo(series);
    });
  }

  protected override async closeOwn(wait: Wait): Promise<boolean> {
    this.#cancelTick?.();
    this.#sender.pause(Infinity);
    const isStored = await this.#writer.closeAll(wait);
    this.#release();
    untrack(this);
    return await allOf([isStored, this.#target.closeAll(wait)]);
  }

  override hasRoom(size: number, ahead: number, hasWaited: boolean): boolean {
    return this.#writer.hasRoom(size, ahead, hasWaited);
  }

  protected override idleOwn(aborted?: AbortSignal): Promise<void> {
    return this.#writer.idle(aborted);
  }

  protected override countOwn(stats: Stats): void {
    const { dropped, failed, queued } = this.#writer.stats();
    const sender = this.#sender;
    stats.written += sender.written;
    stats.dropped += sender.dropped + dropped;
    stats.failed += sender.failed + failed;
    stats.queued += this.#folder.queued + this.#folder.unclaimed + sender.onlyInMemory + queued;
  }
}
