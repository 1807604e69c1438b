import type { Parcel, Settle } from "./transport.ts";

/** Formatted records, where each of them ends, and how far the destination has got. */
export class Chunk implements Parcel {
  readonly bytes: Uint8Array;
  /** The offset just past each record. */
  readonly ends: readonly number[];
  /** Whether the records are lines of text, so that a newline can close a torn one. */
  readonly lines: boolean;
  /** How many bytes are dealt with. */
  sent = 0;
  /** The first record that has neither arrived nor failed. */
  next = 0;
  /** The two parts of a record that was given up halfway. */
  torn: { readonly written: number; readonly rest: Uint8Array } | undefined;

  readonly #settle: Settle;

  constructor(bytes: Uint8Array, ends: readonly number[], lines: boolean, settle: Settle) {
    this.bytes = bytes;
    this.ends = ends;
    this.lines = lines;
    this.#settle = settle;
  }

  /** Bytes that are to be kept together, as one record is. */
  static whole(bytes: Uint8Array, settle: Settle = () => {}): Chunk {
    return new Chunk(bytes, bytes.length > 0 ? [bytes.length] : [], bytes.at(-1) === 0x0a, settle);
  }

  get done(): boolean {
    return this.next === this.ends.length;
  }

  /** Whether the destination has a part of the next record. */
  get midRecord(): boolean {
    return this.sent > this.startOf(this.next);
  }

  startOf(index: number): number {
    return this.ends[index - 1] ?? 0;
  }

  record(index: number): Uint8Array {
    return this.bytes.subarray(this.startOf(index), this.ends[index]);
  }

  /** The end of the last whole record within `room` more bytes, or `sent` if none fits. */
  endWithin(room: number): number {
    if (this.sent + room >= this.bytes.length) return this.bytes.length;
    let index = this.next;
    while (this.ends[index]! <= this.sent + room) index++;
    return Math.max(this.sent, this.startOf(index));
  }

  /** As `endWithin`, but a record larger than `room` goes alone. */
  endOfRun(room: number): number {
    return Math.max(this.endWithin(room), this.ends[this.next]!);
  }

  /** Notes that the destination has everything up to `offset`. */
  advance(offset: number): void {
    if (offset <= this.sent) return;
    const first = this.next;
    this.sent = offset;
    if (offset === this.bytes.length) this.next = this.ends.length;
    else while (this.ends[this.next]! <= offset) this.next++;
    if (this.next > first) this.#settle(this.next - first);
  }

  /** Gives up on the next `count` records. With a count of 0 this only reports the error. */
  fail(error: Error, count: number = this.ends.length - this.next): void {
    if (this.done) return;
    if (count > 0 && this.midRecord) {
      const rest = this.bytes.slice(this.sent, this.ends[this.next]);
      this.torn = { written: this.sent - this.startOf(this.next), rest };
    }
    this.next += count;
    this.sent = Math.max(this.sent, this.startOf(this.next));
    this.#settle(count, error);
  }
}
