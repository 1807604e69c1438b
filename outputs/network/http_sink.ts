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
import type { Sink } from "../streams/writer_loop.ts";
import type { Collector, Failure, Parcel } from "./collector.ts";

/** Checked options. */
export interface HttpSettings {
  readonly batching: Batching;
  readonly retry: Delays & { readonly attempts: number };
}

/**
 * With these statuses a server nearly always speaks of itself, or of the address or the credentials. So a
 * record is suspected only once they have lasted for `PATIENCE_MS`, which keeps a short outage in order.
 */
const ABOUT_THE_SERVER = /^(?:3..|40[14578]|50[234])$/;
const PATIENCE_MS = 15_000;
/** A record is at fault once it has been refused alone just after each of this many others was taken. */
const STRIKES = 2;
/** If no second record can be found that is taken, one strike is enough after this many more refusals. */
const REFUSALS_AFTER_ONE_STRIKE = 4;
/** A record must be refused this often in a row for a strike. A broken replica gives a 5xx now and then. */
const TRIES_FOR_A_4XX = 2;
const TRIES_FOR_A_5XX = 5;
/** A collector that took a record within this time is likely to be working. */
const WORKING_MS = 1000;
/**
 * A record that is sent ahead as a test arrives out of order if the collector has just recovered. So the
 * wait between two such tests is as long as the refusals have lasted, within these limits.
 */
const BETWEEN_TESTS_MS = { least: 500, most: 300_000 };
const POLL_MS = 100;

/** What is known of the refusals of a record that is first in line. */
interface Suspect {
  readonly parcel: Parcel;
  readonly since: number;
  testAt: number;
  refusalsSinceStrike: number;
}

/** Some of `items`: the first and the last, and with `isThorough` more and more widely spaced ones between them. */
function* sample<Item>(items: readonly Item[], isThorough: boolean): Generator<Item> {
  for (let at = 0; at < items.length - 1; at = isThorough ? Math.ceil(1.3 * at + 0.1) : Infinity) {
    yield items[at]!;
  }
  if (items.length > 0) yield items.at(-1)!;
}

/** The one loop that posts and retries, for every protocol over HTTP. */
export class HttpSink implements Sink {
  readonly name: string;

  readonly #collector: Collector;
  readonly #settings: HttpSettings;
  readonly #parcels = new WeakMap<Chunk, Parcel[]>();
  #takenAt = -Infinity;
  #suspect: Suspect | undefined;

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
    /** The failures since the last success, and how many of those were refusals. */
    let [failures, refusals] = [0, 0];
    /** The last record of the request that was halved last. */
    let lastRefused: Parcel | undefined;
    /** When the collector last took records, other than a part of a request that it had refused. */
    let movedAt = now();
    while (!chunk.done) {
      const fitting = chunk.countUpTo(chunk.endOfRun(batching.size));
      const parcels = this.#openIn(chunk, Math.min(fitting, batching.count)).slice(0, most);
      const failure = await this.#send(parcels);
      const open = parcels.filter(({ fate }) => !fate);
      if (open.length < parcels.length) {
        most = Math.min(2 * most, batching.count);
        failures = refusals = 0;
        if (!lastRefused) movedAt = now();
      }
      if (!failure || chunk.done) continue;

      const { error, isFinal, invitesLess } = failure;
      const isPatient = ABOUT_THE_SERVER.test(`${failure.refusal}`) &&
        now() - movedAt < PATIENCE_MS;
      const refusal = isPatient ? undefined : failure.refusal;
      // A first 5xx is more often the server's passing fault than a record's.
      const mayBeAtFault = refusal !== undefined && !isFinal && (++refusals > 1 || refusal < 500);
      if (open.length > 1 && (invitesLess || (mayBeAtFault && attempts === Infinity))) {
        most = Math.ceil(open.length / 2);
        lastRefused = open.at(-1);
        continue;
      }
      const lone = open.length === 1 && refusal !== undefined ? open[0]! : undefined;
      // The rest of a refused request has just been taken, and this record is all that is left of it.
      if (lone && lone === lastRefused && refusals === 1) lone.strikes ||= 1;
      lastRefused = undefined;
      const strikes = lone?.strikes;
      const isLast = isFinal || ++failures >= attempts;
      if (isLast || (lone && await this.#isAtFault(lone, refusal!))) {
        for (const parcel of open) parcel.fate = error;
        this.#settle(chunk);
      }
      if (open[0]!.fate || lone?.strikes !== strikes) failures = 0;
      if (open[0]!.fate) continue;
      chunk.fail(error, 0);
      await this.#pause(chunk, backoff(Math.max(failures, 1), retry), lone);
    }
  }

  #parcelsOf(chunk: Chunk): Parcel[] {
    if (!this.#parcels.has(chunk)) {
      this.#parcels.set(
        chunk,
        chunk.ends.map((_, index) => ({ chunk, index, fate: undefined, strikes: 0 })),
      );
    }
    return this.#parcels.get(chunk)!;
  }

  /** Those of the next `count` records of `chunk` that have no fate yet. */
  #openIn(chunk: Chunk, count = Infinity): Parcel[] {
    return this.#parcelsOf(chunk).slice(chunk.next, chunk.next + count).filter(({ fate }) => !fate);
  }

  async #send(parcels: readonly Parcel[]): Promise<Failure | undefined> {
    const failure = await this.#collector.send(parcels);
    if (parcels.some(({ fate }) => fate === "delivered")) this.#takenAt = now();
    this.#settle(parcels[0]!.chunk);
    return failure;
  }

  /** Moves `chunk` on to its first record that has no fate. Those that failed for one reason are reported together. */
  #settle(chunk: Chunk): void {
    const parcels = this.#parcelsOf(chunk);
    const failed = new Map<Error, number>();
    let end = chunk.next;
    for (let fate; (fate = parcels[end]?.fate); end++) {
      if (fate !== "delivered") failed.set(fate, (failed.get(fate) ?? 0) + 1);
    }
    failed.forEach((count, error) => chunk.fail(error, count));
    chunk.advance(chunk.startOf(end));
    if (this.#suspect?.parcel.fate) this.#suspect = undefined;
  }

  /** Finds out whether the collector, which has just refused `parcel` alone with `status`, takes other records. */
  async #isAtFault(parcel: Parcel, status: number): Promise<boolean> {
    const isWorking = (): boolean => now() - this.#takenAt < WORKING_MS;
    if (this.#suspect?.parcel !== parcel) {
      const testAt = isWorking() ? 0 : now() + BETWEEN_TESTS_MS.least;
      this.#suspect = { parcel, since: now(), testAt, refusalsSinceStrike: 0 };
    }
    const suspect = this.#suspect;
    while (parcel.strikes < STRIKES && now() >= suspect.testAt && this.#hasOthers(parcel)) {
      const refused = await this.#sendOthers(parcel, isWorking());
      if (!refused) {
        const { least, most } = BETWEEN_TESTS_MS;
        suspect.testAt = now() + Math.min(Math.max(now() - suspect.since, least), most);
        break;
      }
      for (let tries = status < 500 ? TRIES_FOR_A_4XX : TRIES_FOR_A_5XX; tries > 0; tries--) {
        if (parcel.chunk.done || (await this.#send([parcel]))?.refusal !== status) return false;
      }
      for (const each of [parcel, ...refused]) each.strikes++;
      suspect.refusalsSinceStrike = 0;
    }
    return parcel.strikes >= STRIKES ||
      (parcel.strikes > 0 && ++suspect.refusalsSinceStrike > REFUSALS_AFTER_ONE_STRIKE);
  }

  #hasOthers({ chunk }: Parcel): boolean {
    return this.#openIn(chunk).length > 1 || chunk.following().length > 0;
  }

  /** Sends later records than `first`, each alone, until one is taken. If one is, this gives those that were refused. */
  async #sendOthers(first: Parcel, isThorough: boolean): Promise<Parcel[] | undefined> {
    const refused: Parcel[] = [];
    for (const next of [() => first.chunk, ...sample(first.chunk.following(), isThorough)]) {
      const others = this.#openIn(next()).filter((parcel) => parcel !== first);
      for (const parcel of sample(others, isThorough)) {
        if (first.chunk.done || parcel.chunk.done) return undefined;
        const failure = await this.#send([parcel]);
        if (parcel.fate === "delivered") return refused;
        if (failure && failure.refusal === undefined) return undefined;
        refused.push(parcel);
      }
    }
  }

  /** Waits for `ms`. If a refused record is `lone` and has no others to be compared with, the first of those ends the wait. */
  async #pause(chunk: Chunk, ms: number, lone: Parcel | undefined): Promise<void> {
    const end = now() + ms;
    const awaitsOthers = lone && !this.#hasOthers(lone);
    for (let left = ms; left > 0 && !chunk.done && !isPageLeaving(); left = end - now()) {
      await whilePageStays(
        sleep(Math.ceil(awaitsOthers ? Math.min(left, POLL_MS) : left), chunk.abandoned),
      );
      if (awaitsOthers && this.#hasOthers(lone)) return;
    }
  }
}
