import { UNBOUND } from "../../record/bound_fields.ts";
import { Entry, ENTRY_OVERHEAD, type Origin } from "../../record/entry.ts";
import { ERROR, WARN } from "../../record/level.ts";
import { Struct } from "../../record/value.ts";

/** The part of the buffer that only error and fatal records may use. */
const RESERVED_SHARE = 1 / 8;
/** The part of the buffer that `"drop-oldest"` clears at a time, which keeps a drop cheap. */
const EVICTED_SHARE = 1 / 16;
/** A batch takes up to this many bytes, or half of a larger backlog. */
const BATCH_SIZE = 1024 * 1024;

/** Records that leave the backlog together. They take up room until they are released. */
export interface Load {
  readonly entries: readonly Entry[];
  readonly size: number;
  /** If this is a notice of dropped records, how many it stands for. */
  readonly dropped: number;
}

/** The records that wait for a destination, bounded in bytes. It decides what is dropped. */
export class Backlog {
  /** The estimated bytes held, those of unreleased loads included. */
  size = 0;
  /** The size up to which records below error are let in. */
  readonly limit: number;
  /** How many records were refused or evicted. */
  dropped = 0;
  /** How many records were let in and then evicted. */
  evicted = 0;

  readonly #capacity: number;
  readonly #dropOldest: boolean;
  #entries: Entry[] = [];
  #taken = 0;
  #tookNotice = false;
  /** By how much one oversized record passed the limit. It must not use up the reserve. */
  #excess = 0;
  /** The length at which there was last nothing to evict. */
  #futileAt = -1;
  /** The drops that no notice has told of yet, and how many records precede the gap. */
  #gap: { dropped: number; after: number; origin: Origin } | undefined;

  constructor(capacity: number, dropOldest: boolean) {
    this.#capacity = capacity;
    this.#dropOldest = dropOldest;
    this.limit = capacity * (1 - RESERVED_SHARE);
  }

  /** How many records wait to be taken. */
  get length(): number {
    return this.#entries.length;
  }

  /** When the first of them was logged. */
  get oldest(): number | undefined {
    return this.#entries[0]?.time;
  }

  /** Whether the next load is a notice. Two in a row could keep the records from ever leaving. */
  get hasNotice(): boolean {
    return this.#gap?.after === 0 && !(this.#tookNotice && this.length > 0);
  }

  /** Adds a record that is known to fit. */
  push(entry: Entry): void {
    this.#entries.push(entry);
    this.size += entry.size;
  }

  fits(entry: Entry): boolean {
    const limit = entry.rank >= ERROR ? this.#capacity + this.#excess : this.limit;
    return this.size === 0 || this.size + entry.size <= limit;
  }

  /** Adds a record if the policy has room for it, and returns whether it did. */
  admit(entry: Entry): boolean {
    if (this.#dropOldest && !this.fits(entry)) this.#makeRoom(entry);
    if (!this.fits(entry)) {
      this.#noteDrops(1, this.length, entry.origin);
      return false;
    }
    if (this.size === 0) this.#excess = Math.max(0, entry.size - this.limit);
    this.push(entry);
    return true;
  }

  /** Takes the next records, at most `count` of them, or the notice that is due. */
  take(count: number): Load | undefined {
    const gap = this.#gap;
    this.#tookNotice = this.hasNotice;
    if (gap && this.#tookNotice) {
      this.#gap = undefined;
      return { entries: [dropNotice(gap.dropped, gap.origin)], size: 0, dropped: gap.dropped };
    }
    if (this.length === 0) return undefined;

    // Records in flight cannot be evicted, so under "drop-oldest" they get only part of the room.
    const waiting = this.size - this.#taken;
    const room = Math.min(
      Math.max(BATCH_SIZE, waiting / 2),
      this.#dropOldest ? this.limit / 4 : Infinity,
    );
    const most = Math.min(count, gap?.after || Infinity, this.length);
    let entries = this.#entries;
    let size = waiting;
    if (most === this.length && waiting <= room) this.#entries = [];
    else {
      let end = 0;
      for (size = 0; end < most && size < room; end++) size += entries[end]!.size;
      entries = entries.splice(0, end);
    }
    if (gap) gap.after = Math.max(0, gap.after - entries.length);
    this.#taken += size;
    this.#futileAt = -1;
    return { entries, size, dropped: 0 };
  }

  /** Frees the room of a load that has been delivered or has failed. */
  release({ size }: Load): void {
    this.size -= size;
    this.#taken -= size;
    this.#excess = 0;
  }

  /** Takes back a notice that could not be written. It is tried again after the next record. */
  restoreNotice({ dropped, entries }: Load): void {
    this.#gap ??= { dropped: 0, after: 1, origin: entries[0]!.origin };
    this.#gap.dropped += dropped;
  }

  /** Drops all that waits. */
  clear(): void {
    this.dropped += this.length;
    this.evicted += this.length;
    this.size = this.#taken;
    this.#entries = [];
    this.#gap = undefined;
  }

  #makeRoom(entry: Entry): void {
    const needed = (limit: number): number =>
      this.size + entry.size - limit + this.#capacity * EVICTED_SHARE;
    // Evicting gains nothing if the record would not fit beside those in flight.
    const ceiling = entry.rank >= ERROR ? this.#capacity : this.limit;
    if (this.#taken > 0 && this.#taken + entry.size > ceiling) return;

    if (this.#futileAt !== this.length) {
      const before = this.length;
      this.#evict(needed(ceiling), ERROR, entry.origin);
      if (this.length === before) this.#futileAt = before;
    }
    if (entry.rank >= ERROR && !this.fits(entry)) {
      this.#evict(needed(ceiling), Infinity, entry.origin);
    }
  }

  /** Drops the oldest records below `rank` until `bytes` are free. */
  #evict(bytes: number, rank: number, origin: Origin): void {
    const target = this.size - bytes;
    const before = this.length;
    this.#entries = this.#entries.filter((entry) => {
      if (this.size <= target || entry.rank >= rank) return true;
      this.size -= entry.size;
      return false;
    });
    const count = before - this.length;
    if (count === 0) return;
    this.evicted += count;
    this.#futileAt = -1;
    this.#noteDrops(count, 0, origin);
  }

  #noteDrops(count: number, after: number, origin: Origin): void {
    this.dropped += count;
    const gap = this.#gap ??= { dropped: 0, after, origin };
    gap.dropped += count;
    gap.after = Math.min(gap.after, after);
  }
}

/** The record that stands for `dropped` others. */
export function dropNotice(dropped: number, origin: Origin): Entry {
  const message = "Dropped records because the output fell behind";
  const fields = Struct.of([["dropped", dropped]]);
  return new Entry(Date.now(), WARN, message, UNBOUND, fields, 2 * ENTRY_OVERHEAD, origin);
}
