/**
 * The names of a spool's files, in format version 1. A run of a program writes a series of segments, and
 * keeps the state of that series in the name of one empty file:
 *
 *     v1-SERIES-NUMBER.log         the segment that is being written
 *     v1-SERIES-NUMBER-COUNT.log   a segment that is complete, and how many records it has
 *     v1-SERIES.HOLDER.TIME.SEGMENT.OFFSET.PASSED.DROPPED[.STORED].state
 *
 * A rename changes the whole state at once, and fails if another process has renamed the file first. So
 * no state is ever half written, and two processes cannot both take over a series.
 */

import { dateNow, fillRandom } from "../../internal/runtime/unwatched.ts";

/** How far a series has been delivered. */
export interface Position {
  /** The number of the first segment that is not wholly delivered. */
  readonly segment: number;
  /** The bytes and the records of that segment that are dealt with. */
  readonly offset: number;
  readonly passed: number;
}

/** What the name of a state file says. */
export interface State extends Position {
  readonly series: string;
  /** The process that may send the series, or {@linkcode FREE}. */
  readonly holder: string;
  /** When the holder last gave a sign of life, in epoch milliseconds. */
  readonly time: number;
  /** How many records were dropped that no notice has told the destination of. */
  readonly dropped: number;
  /** How many records lay past the position at that time, which shows if a segment is deleted. 0.3.0 wrote none. */
  readonly stored?: number;
}

/** What the name of a segment says. */
export interface SegmentName {
  readonly series: string;
  readonly number: number;
  /** Only a complete segment has it. */
  readonly count?: number;
}

export const FREE = "free";

const SEGMENT = /^v1-(\d{13,15}-[a-z\d]+)-(\d{6,12})(?:-(\d{1,12}))?\.log$/;
const STATE =
  /^v1-(\d{13,15}-[a-z\d]+)\.(\w+)\.(\d+)\.(\d+)\.(\d+)\.(\d+)\.(\d+)(?:\.(\d+))?\.state$/;

/** A name for a new series. Names sort by age, so it is later than `newest` even if the clock went back. */
export function newSeriesName(newest: string | undefined): string {
  const time = Math.max(dateNow(), newest ? parseInt(newest) + 1 : 0);
  const random = fillRandom(new Uint32Array(1))[0]!.toString(36);
  return `${String(time).padStart(13, "0")}-${random}`;
}

export function segmentName({ series, number, count }: SegmentName): string {
  return `v1-${series}-${String(number).padStart(6, "0")}${
    count === undefined ? "" : `-${count}`
  }.log`;
}

export function stateName(state: State): string {
  const { series, holder, time, segment, offset, passed, dropped, stored = [] } = state;
  return `v1-${
    [series, holder, time, segment, offset, passed, dropped, stored].flat().join(".")
  }.state`;
}

export function readSegmentName(name: string): SegmentName | undefined {
  const [, series, number, count] = SEGMENT.exec(name) ?? [];
  return series
    ? { series, number: Number(number), count: count ? Number(count) : undefined }
    : undefined;
}

export function readStateName(name: string): State | undefined {
  const [, series, holder, ...numbers] = STATE.exec(name) ?? [];
  const [time = 0, segment = 0, offset = 0, passed = 0, dropped = 0] = numbers.map(Number);
  const stored = numbers[5] === undefined ? undefined : Number(numbers[5]);
  return series && holder
    ? { series, holder, time, segment, offset, passed, dropped, stored }
    : undefined;
}
