import { Outage } from "../../internal/outage.ts";
import { failure, Loss, type Report, reportToStderr } from "../../internal/report.ts";
import { later, now, soon } from "../../internal/runtime/timers.ts";
import { records } from "../../internal/units.ts";
import { type Entry, NO_ORIGIN } from "../../record/entry.ts";
import { runUnscoped } from "../../record/scope.ts";
import { dropNotice } from "../streams/batch.ts";
import type { Fate, OutputNode, SpoolLink } from "../streams/output.ts";
import type { Folder } from "./folder.ts";
import { decodeLine } from "./line_format.ts";
import type { Segment, Series } from "./series.ts";

/** This many bytes are read and handed on in one turn of the event loop. */
const BLOCK_SIZE = 128 * 1024;
/** No more is read while this many bytes are on their way, which keeps memory flat. */
const MOST_IN_FLIGHT = 2 * 1024 * 1024;

/** While the target retries, it is given records of this many segments, to compare a refused record with. */
const MOST_FLIGHTS = 4;

const PAUSE_MS = 500;

/** A line that the target has been given. */
interface Line {
  /** Where it ends in its segment. */
  readonly end: number;
  /** Whether it is a logged record, and not a damaged line or a notice of drops. */
  readonly isRecord: boolean;
  fate?: Fate;
}

/** The lines of one segment that the target has been given, and has not all settled. */
interface Flight {
  readonly series: Series;
  readonly segment: Segment;
  /** Where the first of them starts, and where the last ends. */
  start: number;
  end: number;
  readonly lines: Line[];
  /** Whether the segment has been dropped, so that these records are only in memory. */
  isEvicted?: boolean;
}

const countRecords = ({ lines }: Flight): number => lines.filter(({ isRecord }) => isRecord).length;

/** Whether a line was delivered or refused. With a `Loss`, it was only given back. */
const isSettled = ({ fate }: Line): boolean => fate !== undefined && !(fate instanceof Loss);

/** Reads a spool in order, gives its records to the target, and moves the position as they are settled. */
export class Sender {
  written = 0;
  failed = 0;
  dropped = 0;
  /** Whether the target has failed to deliver what is on its way, and is trying again. */
  isRetrying = false;
  /** Where failures go: to the logger that wrote last. */
  report: Report = reportToStderr;

  readonly #folder: Folder;
  readonly #target: OutputNode;
  readonly #onProgress: () => void;
  readonly #faults = new Outage();
  #flights: Flight[] = [];
  /** The notice of drops that is on its way, and how many it tells of. */
  #notice: { readonly line: Line; readonly dropped: number } | undefined;
  /** What the target knows of this spool, for the records that are on their way. */
  #link: SpoolLink | undefined;
  #pausedUntil = 0;
  #isWaking = false;
  #isSettling = false;

  constructor(folder: Folder, target: OutputNode, onProgress: () => void) {
    this.#folder = folder;
    this.#target = target;
    this.#onProgress = onProgress;
  }

  /** How many records are on their way although their segment has gone. */
  get onlyInMemory(): number {
    return this.#flights.reduce((sum, each) => sum + (each.isEvicted ? countRecords(each) : 0), 0);
  }

  /** Runs work on the files. A failure is reported, and a later turn tries again. */
  attempt(work: () => void): void {
    try {
      work();
    } catch (error) {
      this.#faults.note(failure(`use the spool "${this.#folder.path}"`, error), this.report);
    }
  }

  /** Stores the position. A kill would lose the records that are only in memory, so they count as dropped. */
  save(): void {
    this.attempt(() => this.#folder.save(this.#folder.gap + this.onlyInMemory));
  }

  /** Has more records sent in a moment. The wait does not keep the process alive. */
  wake(): void {
    if (this.#isWaking) return;
    this.#isWaking = true;
    runUnscoped(() =>
      later(1, () => {
        this.#isWaking = false;
        if (now() >= this.#pausedUntil) this.attempt(() => this.#sendMore());
        this.#onProgress();
      })
    );
  }

  /** Takes back all that is on its way, and sends nothing for `ms`. */
  pause(ms = PAUSE_MS): void {
    this.#pausedUntil = Math.max(this.#pausedUntil, now() + ms);
    this.withdraw();
  }

  #sendMore(): void {
    const flights = this.#flights;
    const flight = flights.length > 0 ? this.#flightToExtend() : this.#firstFlight();
    if (flights.length === 0) this.#sendNotice();
    // A target that gathers batches would otherwise wait for records that cannot come yet.
    if (!flight) return flights.length > 0 ? this.#target.sendNow() : undefined;
    const { series, segment } = flight;
    if (flight.end >= segment.size || !series.isHeld()) return;
    const texts = this.#readLines(flight);
    if (!flights.includes(flight)) flights.push(flight);
    for (const text of texts) {
      flight.end = Math.min(flight.end + text.length + 1, segment.size);
      const entry = decodeLine(text, this.report);
      const line = { end: flight.end, isRecord: entry !== undefined };
      flight.lines.push(line);
      this.#send(entry, line);
      if (this.#flights !== flights) break; // The target has logged, and that has dropped this segment.
    }
    this.#faults.end();
    this.wake();
  }

  #send(entry: Entry | undefined, line: Line): void {
    const link: SpoolLink = this.#link ??= {
      isWithdrawn: false,
      onWithdraw: new Set(),
      onRetry: () => link.isWithdrawn || soon(() => this.#noteRetry()),
    };
    const delivery = entry ? this.#target.deliver(entry, link) : Promise.resolve<Fate>("unwanted");
    delivery.then((fate) => {
      line.fate = fate;
      if (!link.isWithdrawn) this.#settleSoon();
    });
  }

  #sendNotice(): void {
    const { gap: dropped } = this.#folder;
    if (dropped === 0 || this.#notice) return;
    this.#notice = { line: { end: 0, isRecord: false }, dropped };
    this.#send(dropNotice(dropped, { ...NO_ORIGIN, report: this.report }), this.#notice.line);
  }

  /** The flight that gets the next lines, unless enough is on its way. */
  #flightToExtend(): Flight | undefined {
    const flights = this.#flights;
    const size = flights.reduce((sum, { start, end }) => sum + end - start, 0);
    if (size >= MOST_IN_FLIGHT || flights.some(({ isEvicted }) => isEvicted)) return undefined;
    const last = flights.at(-1)!;
    if (last.end < last.segment.size || !last.segment.isComplete) return last;
    if (!this.isRetrying || flights.length >= MOST_FLIGHTS) return undefined;
    let series: Series | undefined = last.series;
    for (let after = last.segment.number; series; series = this.#folder.after(series), after = -1) {
      for (const segment of series.segments) {
        const start = segment === series.segments[0] ? series.offset : 0;
        if (segment.number > after && start < segment.size) {
          return { series, segment, start, end: start, lines: [] };
        }
      }
    }
  }

  /** The first segment that has lines to send. Those before it are deleted. */
  #firstFlight(): Flight | undefined {
    for (let series, segment; (series = this.#folder.oldest()) && (segment = series.segments[0]);) {
      if (series.offset < segment.size) {
        return { series, segment, start: series.offset, end: series.offset, lines: [] };
      }
      if (!series.isHeld()) return;
      const lost = segment.count - series.passed;
      const path = series.pathOf(segment);
      series.passed = segment.count;
      if (lost > 0) {
        this.failed += lost;
        this.report(
          new Loss(
            `Cannot read ${records(lost)} of "${path}": it is torn, damaged or missing`,
            lost,
          ),
        );
      }
      if (series.segments[0] !== segment) continue;
      if (!segment.isComplete) return;
      series.removeFirst();
    }
  }

  /** The next block's whole lines, without their newlines. The end of the file ends a line too. */
  #readLines({ series, segment, end }: Flight): Uint8Array[] {
    const left = segment.size - end;
    for (let length = Math.min(BLOCK_SIZE, left);; length = Math.min(4 * length, left)) {
      const bytes = series.read(segment, end, length);
      const lines = [];
      let at = 0;
      for (let next; (next = bytes.indexOf(0x0a, at)) >= 0; at = next + 1) {
        lines.push(bytes.subarray(at, next));
      }
      if (lines.length > 0) return lines;
      // What a file that was cut short lacks reads as zeros, and so as one damaged line.
      if (bytes.length < length) return [new Uint8Array(left)];
      if (length === left) return [bytes];
    }
  }

  #settleSoon(): void {
    if (this.#isSettling) return;
    this.#isSettling = true;
    soon(() => {
      this.#isSettling = false;
      this.settle();
    });
  }

  /** Counts what the target has settled, moves the position past it, and stores that. */
  settle(): void {
    const notice = this.#notice;
    const isTold = notice !== undefined && isSettled(notice.line);
    if (isTold) [this.#folder.gap, this.#notice] = [this.#folder.gap - notice.dropped, undefined];
    let hasMoved = isTold;
    while (this.#flights[0] && this.#advance(this.#flights[0])) hasMoved = true;
    if (hasMoved) {
      this.isRetrying = false;
      this.save();
      this.wake();
      this.#onProgress();
    }
    // An output that closes gives its records back, and a later try starts from the first of them.
    if (this.#notice?.line.fate || this.#flights[0]?.lines[0]?.fate) {
      this.#pausedUntil = Math.max(this.#pausedUntil, now() + PAUSE_MS);
      this.#takeBack();
    }
  }

  /** Says whether the first of the flight's lines were settled. */
  #advance(flight: Flight): boolean {
    const { series, lines } = flight;
    const firstOpen = lines.findIndex((line) => !isSettled(line));
    if (firstOpen === 0) return false;
    // The position can enter a segment only once those before it have been deleted.
    const isNext = (): boolean => flight.isEvicted || series.segments[0] === flight.segment;
    if (!isNext()) this.attempt(() => this.#firstFlight());
    if (!isNext()) return false;
    for (const { isRecord, fate, end } of lines.splice(0, firstOpen < 0 ? Infinity : firstOpen)) {
      if (isRecord) this[fate instanceof Error ? "failed" : "written"]++;
      if (flight.isEvicted) continue;
      series.offset = flight.start = end;
      if (isRecord) series.passed++;
    }
    if (lines.length === 0) this.#flights.shift();
    return true;
  }

  #noteRetry(): void {
    this.settle();
    this.isRetrying = true;
    if (this.#flights.some(({ isEvicted }) => isEvicted)) this.withdraw();
    this.wake();
  }

  /** Takes back what is on its way, or that only if it is of the series `only`. It stays on the disk. */
  withdraw(only?: Series): void {
    this.settle();
    if (!only || this.#flights.some(({ series }) => series === only)) this.#takeBack();
  }

  #takeBack(): void {
    const link = this.#link;
    this.#drop(this.onlyInMemory);
    this.#flights = [];
    this.#notice = this.#link = undefined;
    if (!link) return;
    link.isWithdrawn = true;
    for (const forget of link.onWithdraw) forget();
  }

  /** Drops the first segment of `series`. Records that a working destination is taking are left to it. */
  evict(series: Series): void {
    this.settle();
    const find = (): Flight | undefined =>
      this.#flights.find(({ segment }) => segment === series.segments[0]);
    if (this.isRetrying && find()) this.#takeBack();
    const flight = find();
    series.segments[0]!.isDropped = true;
    this.#drop(series.removeFirst() - (flight ? countRecords(flight) : 0));
    if (flight) flight.isEvicted = true;
    this.save();
  }

  #drop(count: number): void {
    this.dropped += count;
    this.#folder.gap += count;
  }
}
