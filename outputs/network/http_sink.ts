/**
 * The rule for delivery over HTTP. A record is given up only if the collector names it for a fault of its
 * own, or refuses it alone while it takes others. Any other failure is the collector's, and the records wait.
 */

import { backoff, type Delays } from "../../internal/outage.ts";
import { isPageLeaving, whilePageStays } from "../../internal/runtime/page.ts";
import { now, sleep } from "../../internal/runtime/timers.ts";
import type { Batching } from "../streams/buffer_options.ts";
import type { Chunk } from "../streams/chunk.ts";
import type { Delivery } from "../streams/ending.ts";
import { FaultFinder } from "../streams/fault_finder.ts";
import type { Sink } from "../streams/writer_loop.ts";
import type { Collector, Failure, Parcel } from "./collector.ts";

/** Checked options. */
export interface HttpSettings {
  readonly batching: Batching;
  readonly retry: Delays & { readonly attempts: number };
}

/**
 * With these statuses a server nearly always speaks of itself, or of the address or the credentials, and 0 stands for no
 * answer. So a record is suspected only once they have lasted for `PATIENCE_MS`, which keeps a short outage in order.
 */
const ABOUT_THE_SERVER = /^(?:0|3..|40[14578]|50[234])$/;
const PATIENCE_MS = 15_000;
const POLL_MS = 100;

/** The one loop that posts and retries, for every protocol over HTTP. */
export class HttpSink implements Sink {
  readonly name: string;

  readonly #collector: Collector;
  readonly #settings: HttpSettings;
  readonly #finder = new FaultFinder<Parcel>();
  /** The records of each chunk that have not been settled, in order. */
  readonly #unsettled = new WeakMap<Chunk, Parcel[]>();

  constructor(collector: Collector, settings: HttpSettings) {
    this.name = collector.name;
    this.#collector = collector;
    this.#settings = settings;
  }

  waitAtEnd(delivery: Delivery): Promise<boolean> {
    return this.#collector.tries.waitAtEnd(delivery);
  }

  async write(chunk: Chunk): Promise<void> {
    const { batching, retry } = this.#settings;
    const attempts = chunk.isSpooled ? Infinity : retry.attempts;
    /** The most records in one request. A refusal halves it, and a success doubles it. */
    let most = batching.count;
    let [failures, serverErrors] = [0, 0];
    /** The request that was halved last. */
    let halved: Parcel[] | undefined;
    /** How often the collector had taken records at the first halving. */
    let takesBefore = Infinity;
    /** When the collector last took records, other than a part of a request that it had refused. */
    let movedAt = now();
    while (!chunk.done) {
      const parcels = this.#nextRequest(chunk, most);
      const failure = await this.#send(parcels);
      const open = parcels.filter(({ fate }) => !fate);
      if (open.length < parcels.length) {
        most = Math.min(2 * most, batching.count);
        failures = 0;
        if (!halved) movedAt = now();
      }
      if (!failure || chunk.done) continue;

      const { error, refusal, isFinal, invitesLess } = failure;
      const isPatient = ABOUT_THE_SERVER.test(`${refusal}`) && now() - movedAt < PATIENCE_MS;
      // A first 5xx is more often the server's passing fault than a record's.
      const isPassing = !isPatient && refusal! >= 500 && serverErrors++ === 0 &&
        !this.#finder.isPicky;
      const isSuspect = refusal !== undefined && !isFinal && !isPatient && !isPassing;
      if (open.length > 1 && (invitesLess || (isSuspect && attempts === Infinity))) {
        most = Math.floor(open.length / 2);
        halved = open;
        takesBefore = Math.min(takesBefore, this.#finder.takes);
        continue;
      }
      const lone = isSuspect && open.length === 1 ? open[0]! : undefined;
      const isLast = isFinal || ++failures >= attempts;
      const { takes } = this.#finder;
      // If the collector has taken only one part of a halved request, it may have gone down just after that.
      // So the halving speaks against the record that is left only if at least two parts were taken.
      const narrowed = takes - takesBefore > 1 ? halved : undefined;
      if (isLast || (lone && await this.#isAtFault(lone, narrowed))) {
        for (const parcel of open) parcel.fate = error;
        this.#settle(chunk);
      }
      if (open[0]!.fate || this.#finder.takes > takes) failures = 0;
      if (open[0]!.fate) continue;
      chunk.fail(error, 0);
      await this.#pause(chunk, backoff(Math.max(failures, 1), retry), lone);
    }
  }

  #unsettledIn(chunk: Chunk): Parcel[] {
    if (!this.#unsettled.has(chunk)) {
      this.#unsettled.set(chunk, chunk.ends.map((_, index) => ({ chunk, index, fate: undefined })));
    }
    return chunk.done ? [] : this.#unsettled.get(chunk)!;
  }

  /** Up to `most` of the first records of `chunk` that have no fate yet. One that is too large for a request goes alone. */
  #nextRequest(chunk: Chunk, most: number): Parcel[] {
    const parcels: Parcel[] = [];
    let room = this.#settings.batching.size;
    for (const parcel of this.#unsettledIn(chunk)) {
      if (parcel.fate) continue;
      room -= chunk.ends[parcel.index]! - chunk.startOf(parcel.index);
      if (parcels.length >= most || (room < 0 && parcels.length > 0)) break;
      parcels.push(parcel);
    }
    return parcels;
  }

  async #send(parcels: readonly Parcel[]): Promise<Failure | undefined> {
    const failure = await this.#collector.send(parcels);
    const taken = parcels.filter(({ fate }) => fate === "delivered");
    if (taken.length > 0) this.#finder.noteTaken(taken);
    this.#settle(parcels[0]!.chunk);
    return failure;
  }

  /**
   * Counts the records of `chunk` that have a fate, and reports those together that failed for one reason.
   * A spool must hear of its records in order, so there a record that waits holds up those behind it.
   */
  #settle(chunk: Chunk): void {
    const parcels = this.#unsettledIn(chunk);
    const firstOpen = chunk.isSpooled ? parcels.findIndex(({ fate }) => !fate) : -1;
    const isDue = ({ fate }: Parcel, at: number): boolean =>
      !!fate && (firstOpen < 0 || at < firstOpen);
    this.#unsettled.set(chunk, parcels.filter((parcel, at) => !isDue(parcel, at)));
    const counts = new Map<Parcel["fate"], number>();
    for (const { fate } of parcels.filter(isDue)) counts.set(fate, (counts.get(fate) ?? 0) + 1);
    const end = chunk.next + parcels.length - this.#unsettled.get(chunk)!.length;
    counts.forEach((count, fate) => fate instanceof Error && chunk.fail(fate, count));
    chunk.advance(chunk.startOf(end));
  }

  /** The records that wait behind `first`, in its chunk and in later ones. */
  *#othersThan(first: Parcel): Generator<Parcel> {
    for (const chunk of [() => first.chunk, ...first.chunk.following()]) {
      for (const parcel of this.#unsettledIn(chunk())) {
        if (parcel !== first && !parcel.fate) yield parcel;
      }
    }
  }

  /** Whether `parcel`, which has just been refused alone, is at fault. */
  #isAtFault(parcel: Parcel, halved: readonly Parcel[] = []): Promise<boolean> {
    const isLeftOver = halved.length > 0 &&
      halved.every((each) => each === parcel || each.fate === "delivered");
    this.#finder.noteRefused(parcel, isLeftOver && halved.includes(parcel));
    return this.#finder.isAtFault(parcel, () => this.#othersThan(parcel), async (each) => {
      if (parcel.chunk.done || each.chunk.done) return "unknown";
      const failure = await this.#send([each]);
      if (each.fate === "delivered") return "taken";
      return each.fate || failure?.refusal !== undefined ? "refused" : "unknown";
    });
  }

  /** Waits for `ms`. If a refused record is `lone` and has no others to be compared with, the first of those ends the wait. */
  async #pause(chunk: Chunk, ms: number, lone: Parcel | undefined): Promise<void> {
    const end = now() + ms;
    const isAlone = (): boolean => !!lone && !!this.#othersThan(lone).next().done;
    const awaitsOthers = isAlone();
    for (let left = ms; left > 0 && !chunk.done && !isPageLeaving(); left = end - now()) {
      await whilePageStays(
        sleep(Math.ceil(awaitsOthers ? Math.min(left, POLL_MS) : left), chunk.abandoned),
      );
      if (awaitsOthers && !isAlone()) return;
    }
  }
}
