/** Is told that the next `count` records were written or, with an `error`, that they failed. */
export type Settle = (count: number, error?: Error) => void;

const NONE_FOLLOW = (): never[] => [];

/** A batch as bytes: its formatted records, where each of them ends, and how far the destination has got. */
export class Chunk {
  readonly bytes: Uint8Array;
  /** The offset just past each record. */
  readonly ends: readonly number[];
  /** Whether the records are lines of text, so that a newline can close a torn one. */
  readonly lines: boolean;
  /** How many bytes are dealt with. */
  sent = 0;
  /** The first record that has neither arrived nor failed. */
  next = 0;
  /** Whether its records are safe in a spool. Then no failed write gives them up. */
  isSpooled = false;
  /** Whether a writer loop is at work on it in the background. */
  isStarted = false;
  /** The chunks that wait behind it in its queue. Each is formatted when it is asked for. */
  following: () => (() => Chunk)[] = NONE_FOLLOW;
  /** The two parts of a record that was given up halfway. */
  torn: { readonly written: number; readonly rest: Uint8Array } | undefined;

  readonly #settle: Settle;
  #abandon: AbortController | undefined;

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

  /** Aborts when the last of its records has been given up, so that work on it can stop. */
  get abandoned(): AbortSignal {
    return (this.#abandon ??= new AbortController()).signal;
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
    return Math.max(this.sent, this.startOf(this.next + this.countUpTo(this.sent + room)));
  }

  /** As `endWithin`, but a record larger than `room` goes alone. */
  endOfRun(room: number): number {
    return Math.max(this.endWithin(room), this.ends[this.next]!);
  }

  /** How many records, from the next one on, end at or before `offset`. */
  countUpTo(offset: number): number {
    if (offset >= this.bytes.length) return this.ends.length - this.next;
    let index = this.next;
    while (this.ends[index]! <= offset) index++;
    return index - this.next;
  }

  /** Notes that the destination has everything up to `offset`. */
  advance(offset: number): void {
    if (offset <= this.sent) return;
    const count = this.countUpTo(offset);
    this.sent = offset;
    this.next += count;
    if (count > 0) this.#settle(count);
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
    if (this.done) this.#abandon?.abort();
    this.#settle(count, error);
  }
}
