import { nextTurn, sleep, sleepSync } from "../../runtime/timers.ts";
import { failure } from "../../support/report.ts";
import { Chunk } from "../pipeline/chunk.ts";
import { ending } from "../pipeline/ending.ts";
import type { Target } from "./target.ts";

/** A write is slow if it takes longer than this, plus the time that its bytes take at 20 MB/s. */
const SLOW_WRITE_MS = 10;
const SLOW_BYTES_PER_MS = 20_000;
/** After this many slow writes in a row, log calls leave the destination alone, for ever longer. */
const STRIKES = 3;
/** What a write in flight gets to land, when there is no way to see it do so. */
const GRACE_MS = 50;
/** If a file was cut meanwhile, its size never shows a landing. One is assumed after this long. */
const LANDING_MS = 5000;
/** The longest that a reader who only trickles holds up the program's end. */
const LONGEST_DRAIN_MS = 30_000;
/** A full pipe is tried again each turn for this long, and then on a timer up to the next figure. */
const EAGER_MS = 2;
const LONGEST_RETRY_MS = 50;

const NEWLINE = new Uint8Array([0x0a]);

/**
 * Puts chunks into one destination whole and in order, however many outputs share it.
 *
 * A file or a non-blocking pipe is written synchronously, so that no write is in flight when the
 * program ends. A file that turns out slow is written from another thread until it is quick again.
 */
export class Sink {
  readonly target: Target;
  readonly #line: Chunk[] = [];
  /** What must be written first to close a torn record. */
  #mend: Chunk | undefined;
  #flight: Promise<boolean> | undefined;
  #stepping = false;
  #strikes = 0;
  #restUntil = 0;
  #gaveUp = false;
  #users = 0;

  constructor(target: Target) {
    this.target = target;
  }

  /** Notes one more output that writes here. The result lets go; the last to do so closes. */
  retain(): () => Promise<void> {
    this.#users++;
    return async () => {
      if (--this.#users === 0) await this.target.close?.();
    };
  }

  /** Writes a chunk without blocking the event loop. */
  async write(chunk: Chunk): Promise<void> {
    this.#join(chunk);
    // A write may call back into the program, which may write again.
    if (this.#stepping) await undefined;
    const { target } = this;
    let movedAt = performance.now();
    while (!chunk.done) {
      const async = target.write && (!target.prompt || this.#strikes > 0);
      const moved = this.#flight || async ? await (this.#flight ?? this.#step()) : this.#stepSync();
      if (chunk.done) break;
      if (moved) movedAt = performance.now();
      else await pause(performance.now() - movedAt);
    }
    this.#head();
  }

  /** Writes what the destination takes right now. */
  offer(chunk: Chunk): void {
    this.#join(chunk);
    if (!this.target.prompt || performance.now() < this.#restUntil) return;
    while (!chunk.done && this.#isClear() && this.#stepSync());
    this.#head();
  }

  /** Writes and blocks, until the destination has taken nothing for `patience` milliseconds. */
  force(chunk: Chunk, patience: number): void {
    this.#join(chunk);
    if (this.#stepping) return;
    if (this.#flight && !this.target.landed) {
      if (patience < Infinity && !ending.begun) return;
      this.#overtake();
    }
    const start = performance.now();
    let movedAt = start;
    while (!chunk.done) {
      const moved = this.#isClear(performance.now() - movedAt > LANDING_MS) && this.#stepSync();
      const now = performance.now();
      if (moved) movedAt = now;
      const stalled = !moved && (this.#gaveUp || now - movedAt > patience);
      if (patience < Infinity && (stalled || now - start > LONGEST_DRAIN_MS)) {
        this.#gaveUp = true;
        break;
      }
      if (!moved) sleepSync(now - movedAt < EAGER_MS ? 0.05 : 1);
    }
    this.#head();
  }

  /** Whether any chunk is waiting. */
  get isBusy(): boolean {
    return this.#head() !== undefined;
  }

  /** Resolves once every chunk that is waiting now has been dealt with. */
  async idle(): Promise<void> {
    const last = this.#line.at(-1);
    if (last) await this.write(last);
  }

  #join(chunk: Chunk): void {
    if (!chunk.done && !this.#line.includes(chunk)) this.#line.push(chunk);
  }

  /** The chunk whose turn it is, once those that are done have been cleared away. */
  #head(): Chunk | undefined {
    while (this.#line[0]?.done) {
      const { torn, lines } = this.#line.shift()!;
      if (!torn || this.target.undo?.(torn.written)) continue;
      this.#mend = Chunk.whole(lines ? NEWLINE : torn.rest);
    }
    if (this.#mend?.done) this.#mend = undefined;
    return this.#line[0];
  }

  /** Whether a synchronous write would now stay in order. */
  #isClear(assumeLanded = false): boolean {
    if (this.#flight && this.target.landed?.(assumeLanded)) this.#flight = undefined;
    return !this.#flight && !this.#stepping;
  }

  /** Stops waiting for a write whose landing cannot be seen, and takes it as done. */
  #overtake(): void {
    sleepSync(GRACE_MS);
    this.#flight = undefined;
    const chunk = this.#head();
    chunk?.advance(chunk.bytes.length);
  }

  /** Makes one synchronous write, and returns whether it got anywhere. */
  #stepSync(): boolean {
    const head = this.#head();
    if (!head) return true;
    const chunk = this.#mend ?? head;
    const from = chunk.sent;
    const start = performance.now();
    this.#stepping = true;
    try {
      this.target.writeSync!(chunk);
    } catch (error) {
      this.#stepping = false;
      return this.#fail(head, error);
    }
    this.#stepping = false;
    if (chunk.sent === from) return false;
    this.#strikes = isSlow(start, chunk.sent - from) ? this.#strikes + 1 : 0;
    if (this.#strikes >= STRIKES) {
      const now = performance.now();
      this.#restUntil = now + (now - start) * 4 ** (this.#strikes - STRIKES) / 2;
    }
    this.#gaveUp = false;
    return true;
  }

  /** Starts one asynchronous write, which resolves to whether it got anywhere. */
  #step(): Promise<boolean> {
    const head = this.#head()!;
    const chunk = this.#mend ?? head;
    const from = chunk.sent;
    const start = performance.now();
    const land = (): void => {
      if (this.#flight === flight) this.#flight = undefined;
    };
    this.#stepping = true;
    const flight: Promise<boolean> = this.target.write!(chunk).then(() => {
      land();
      if (!isSlow(start, chunk.sent - from)) this.#strikes = this.#restUntil = 0;
      return chunk.sent > from;
    }, (error) => {
      land();
      return this.#fail(head, error);
    });
    this.#stepping = false;
    return this.#flight = flight;
  }

  #fail(chunk: Chunk, error: unknown): true {
    chunk.fail(failure(`write to ${this.target.name}`, error));
    return true;
  }
}

function isSlow(start: number, bytes: number): boolean {
  return performance.now() - start > SLOW_WRITE_MS + bytes / SLOW_BYTES_PER_MS;
}

/** Waits before the next try at a destination that has been full for `stalled` milliseconds. */
function pause(stalled: number): Promise<void> {
  if (stalled < EAGER_MS) return new Promise((resolve) => nextTurn(resolve));
  return sleep(Math.min(stalled / 4, LONGEST_RETRY_MS));
}
