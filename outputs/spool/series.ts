import type { OpenFile } from "../../internal/runtime/file_system.ts";
import { files } from "../../internal/runtime/files.ts";
import { dateNow } from "../../internal/runtime/unwatched.ts";
import {
  createRegular,
  openRegular,
  removeIfThere,
  renameIfThere,
} from "../destinations/regular_file.ts";
import { holderName, isDead, LEASE_MS } from "./holder.ts";
import { FREE, type Position, segmentName, type State, stateName } from "./names.ts";

/** Only the program's own user can read a spool. */
export const MODE = 0o600;

/** One file of records. */
export interface Segment {
  readonly number: number;
  /** The bytes of its whole records, and how many those are. */
  size: number;
  count: number;
  /** Whether it gets no more records, and has their count in its name. */
  isComplete: boolean;
  /** Whether it was deleted to make room, and not because it was delivered. */
  isDropped?: boolean;
}

/** The bytes that segments take. */
export function sizeOf(segments: readonly Segment[]): number {
  return segments.reduce((sum, { size }) => sum + size, 0);
}

/** How many records of `segments` lie behind `position`. */
export function countFrom({ segment, passed }: Position, segments: readonly Segment[]): number {
  return segments.reduce(
    (sum, { number, count }) =>
      sum + (number > segment ? count : number < segment ? 0 : Math.max(count - passed, 0)),
    0,
  );
}

/** How many records `state` tells of that `segments` lack. With no count in it, only a gap in their numbers shows a loss. */
function countMissing(state: State, segments: readonly Segment[]): number {
  if (state.stored !== undefined) return Math.max(state.stored - countFrom(state, segments), 0);
  // A holder that was killed may have deleted a delivered segment, and not yet stored that.
  const first = state.holder === FREE && state.time > 0 ? state.segment : segments[0]?.number;
  return segments.some(({ number }, at) => number !== first! + at) ? NaN : 0;
}

/** The segments that one run of a program wrote, held by this process, and how far they are delivered. */
export class Series {
  readonly name: string;
  /** Oldest first. Only the last can be incomplete. */
  readonly segments: Segment[];
  /** The bytes and the records of the first segment that are dealt with. */
  offset = 0;
  passed = 0;
  /** Whether the state file has gone: to a process that took this one for dead, or by deletion. */
  isLost = false;
  /** How many of its records were in segments that had gone when it was taken over. It is `NaN` if that is unknown. */
  missing = 0;

  readonly #folder: string;
  /** The state as it is on the disk. Its file stays open for the lock. */
  #saved: State;
  readonly #stateFile: OpenFile;
  #nextNumber: number;

  private constructor(folder: string, saved: State, stateFile: OpenFile, segments: Segment[]) {
    this.name = saved.series;
    this.segments = segments;
    this.#folder = folder;
    this.#saved = saved;
    this.#stateFile = stateFile;
    this.#nextNumber = Math.max(saved.segment, (segments.at(-1)?.number ?? 0) + 1);
    if (segments[0]?.number === saved.segment) {
      ({ offset: this.offset, passed: this.passed } = saved);
    }
  }

  /** Starts an empty series, or gives one whose state file was lost a new one. */
  static create(folder: string, series: string, segments: Segment[] = []): Series | undefined {
    const state = { series, holder: FREE, time: 0, segment: 0, offset: 0, passed: 0, dropped: 0 };
    createRegular(`${folder}/${stateName(state)}`, MODE)?.close();
    return Series.take(folder, state, segments) as Series | undefined;
  }

  /** Takes over a series, unless its holder may be alive or another process is quicker. It says if the holder is known to be alive. */
  static take(
    folder: string,
    state: State,
    found: readonly Segment[],
  ): Series | "alive" | undefined {
    const file = openRegular(`${folder}/${stateName(state)}`, MODE, { read: true });
    if (!file) return undefined;
    let series: Series | undefined;
    try {
      const isFree = state.holder === FREE || isDead(state, file);
      if (!isFree) return isFree === false ? "alive" : undefined;
      const unsent = found.filter(({ number }) => number >= state.segment);
      const taken = new Series(folder, state, file, unsent);
      if (!taken.#rename(holderName(file.tryLock() ?? false), state.dropped)) return undefined;
      series = taken;
    } finally {
      if (!series) file.close();
    }
    for (const segment of found) {
      if (segment.number < state.segment) removeIfThere(series.pathOf(segment));
      else if (!segment.isComplete) series.#countAndComplete(segment);
    }
    series.missing = countMissing(state, series.segments);
    return series;
  }

  /** The state as it is on the disk. */
  get state(): State {
    return this.#saved;
  }

  /** How many of its records are not dealt with. */
  get queued(): number {
    return this.segments.reduce((sum, { count }) => sum + count, 0) -
      Math.min(this.passed, this.segments[0]?.count ?? 0);
  }

  pathOf({ number, count, isComplete }: Segment): string {
    return `${this.#folder}/${
      segmentName({ series: this.name, number, count: isComplete ? count : undefined })
    }`;
  }

  /** Reads up to `length` bytes of a segment. A file that is missing, or is a link, has none. */
  read(segment: Segment, from: number, length: number): Uint8Array {
    const path = this.pathOf(segment);
    const file = files.lstat(path)?.kind === "file"
      ? openRegular(path, MODE, { read: true })
      : undefined;
    const bytes = new Uint8Array(file ? length : 0);
    try {
      let filled = 0;
      for (
        let count;
        filled < bytes.length && (count = file!.readSync(bytes.subarray(filled), from + filled));
      ) {
        filled += count;
      }
      return bytes.subarray(0, filled);
    } finally {
      file?.close();
    }
  }

  /** Makes the next segment, and opens it for appending. */
  addSegment(): { segment: Segment; file: OpenFile } {
    const segment = { number: this.#nextNumber++, size: 0, count: 0, isComplete: false };
    const file = createRegular(this.pathOf(segment), MODE);
    if (!file) throw new Error("the name of its next file is taken");
    this.segments.push(segment);
    return { segment, file };
  }

  /** Puts a segment's count in its name, so that a later run need not read it to know that. */
  complete(segment: Segment): void {
    renameIfThere(this.pathOf(segment), this.pathOf({ ...segment, isComplete: true }));
    segment.isComplete = true;
    this.save();
  }

  /** Completes the segment that a process was writing when it died. A torn last line counts as a record. */
  #countAndComplete(segment: Segment): void {
    const bytes = this.read(segment, 0, segment.size);
    for (let at = 0; at < bytes.length; at = bytes.indexOf(0x0a, at) + 1 || bytes.length) {
      segment.count++;
    }
    this.complete(segment);
  }

  /** Deletes the first segment, and gives how many of its records were not dealt with. */
  removeFirst(): number {
    const first = this.segments.shift()!;
    const left = Math.max(first.count - this.passed, 0);
    this.offset = this.passed = 0;
    // A file that went before the state has moved past it would be taken for a loss.
    this.save(this.#saved.dropped + (first.isDropped ? left : 0));
    removeIfThere(this.pathOf(first));
    return left;
  }

  /** Stores the position, which is also a sign of life. Says whether this process still holds the series. */
  save(dropped = this.#saved.dropped): boolean {
    return this.#rename(this.#saved.holder, dropped);
  }

  /** Whether this process still holds the series. After a long pause, it asks the disk. */
  isHeld(): boolean {
    return !this.isLost && (Math.abs(dateNow() - this.#saved.time) < LEASE_MS / 2 || this.save());
  }

  #rename(holder: string, dropped: number): boolean {
    if (this.isLost) return false;
    const { name: series, offset, passed } = this;
    const segment = this.segments[0]?.number ?? this.#nextNumber;
    const stored = this.queued;
    const state = { series, holder, time: dateNow(), segment, offset, passed, dropped, stored };
    const [from, to] = [this.#saved, state].map((each) => `${this.#folder}/${stateName(each)}`);
    this.isLost = !renameIfThere(from!, to!);
    if (!this.isLost) this.#saved = state;
    return !this.isLost;
  }

  /** Leaves the series to any process, with a count of drops to tell of, or deletes it if it has neither records nor drops. */
  release(dropped = 0): void {
    try {
      if (this.segments.length > 0 || dropped > 0) this.#rename(FREE, dropped);
      else removeIfThere(`${this.#folder}/${stateName(this.#saved)}`);
    } finally {
      this.#stateFile.close();
    }
  }
}
