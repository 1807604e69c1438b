import { isWorker } from "../../internal/runtime/host.ts";
import {
  byTick,
  type Cancel,
  later,
  nextTurn,
  now,
  soonAfterAnswer,
} from "../../internal/runtime/timers.ts";
import { dateNow } from "../../internal/runtime/unwatched.ts";
import type { Entry } from "../../record/entry.ts";
import { ERROR } from "../../record/level.ts";
import { runUnscoped } from "../../record/scope.ts";
import type { Batch } from "./batch.ts";
import type { Batching, BufferSettings } from "./buffer_options.ts";

/**
 * When the open batch is written to the stream: after the linger time, on the next turn of the
 * event loop, or in a microtask. A higher number is sooner.
 */
export const LINGER = 1;
export const TURN = 2;
export const MICROTASK = 3;

/** A batch of this size is worth a write of its own, and lingers no longer. */
export const LINGER_SIZE = 128 * 1024;
/** Traffic is sustained once so many batches have each come within `lingerMs` of the one before. */
const SUSTAINED = 4;
/** An error ends a batch's wait at most once in this time, which bounds the requests in a flood. */
const BETWEEN_ERRORS_MS = 250;
/** So many batches in one turn leave at once. The rest gather until the next turn. */
const MOST_PROMPT_BATCHES = 4;
/**
 * Counting a turn's batches takes a callback on the next turn, which wakes a quiet server. So after a turn
 * with few batches, this many leave without being counted.
 */
const UNWATCHED_BATCHES = 32;
/** A record that is this much overdue shows that the event loop is not turning. */
const STUCK_MS = 10;
/** Log calls make this many writes in each `STUCK_MS`, so that a burst stays batched. */
const MOST_EARLY_WRITES = 8;
/** Errors may make as many again, so that a burst of other records leaves some for them. */
const MOST_EARLY_WRITES_WITH_ERRORS = 2 * MOST_EARLY_WRITES;

/**
 * Decides when the open batch leaves. As a rule it goes to the stream on the next turn. For a file or
 * a pipe it goes in a microtask, so that a signal that follows a response finds its record written.
 * A request's record gives the access record a few microtasks to join it, which saves a write.
 * Under sustained traffic it may linger for more records, since a batch costs as much as ten records.
 * For a destination with `batching`, it waits until it is full or old. Where a signal could come
 * before the streams have had a turn, `writesEarly` has the log call write it.
 */
export class Scheduler {
  readonly #handOver: () => void;
  /** Whether the open batch has only records of requests whose access records could share its write. */
  readonly #expectsAnswer: () => boolean;
  readonly #lingerMs: number;
  readonly #mayLinger: BufferSettings["mayLinger"];
  readonly #batching: Batching | undefined;
  /** A worker can be ended between two turns, so there entries leave before the turn is over. */
  readonly #isInWorker = isWorker();
  /** The soonest handover that has been arranged, or 0. */
  #soonest = 0;
  /** How many batches in a row have followed each other closely. */
  #streak = 0;
  /** Whether the event loop is not turning. That is assumed at first, until it has been seen to turn. */
  #isStuck = true;
  #awaitsTurn = false;
  /** How many batches have left in a microtask during this turn. */
  #promptBatches = 0;
  /** How many more may leave so without being counted. */
  #unwatched = 0;
  /** How many writes log calls have made, and since when. */
  #earlyWrites = 0;
  #earlySince = -Infinity;
  #lastRecordAt = -Infinity;
  /** When a batch was last sealed, and when one that has an error last was. */
  #sealedAt = -Infinity;
  #errorSealedAt = -Infinity;
  #ageTimer: { readonly isForError: boolean; readonly cancel: Cancel } | undefined;

  constructor(
    handOver: () => void,
    expectsAnswer: () => boolean,
    { linger = 0, mayLinger, batching }: BufferSettings,
  ) {
    this.#handOver = handOver;
    this.#expectsAnswer = expectsAnswer;
    this.#lingerMs = batching ? 0 : linger;
    this.#mayLinger = mayLinger;
    this.#batching = batching;
  }

  get isLingering(): boolean {
    return this.#soonest === LINGER;
  }

  /** Arranges a handover, unless one is to come as soon. `isQuick` says that a write holds nothing up. */
  arrange(when: number, isQuick: boolean): void {
    if (this.#isInWorker) when = MICROTASK;
    if (this.#soonest >= when) return;
    runUnscoped(() => {
      if (when === TURN && isQuick && this.#countPromptBatch()) when = MICROTASK;
      // Lingering does not keep the process alive, since the program's end delivers what waits.
      if (when === LINGER) byTick(this.#lingerMs, this.#onLingered);
      else if (when === TURN) nextTurn(this.#onDue);
      else soonAfterAnswer(this.#expectsAnswer, this.#onDue);
    });
    this.#soonest = when;
  }

  /** Counts a batch that would leave at once, and says whether this turn allows another. */
  #countPromptBatch(): boolean {
    if (this.#unwatched > 0) {
      this.#unwatched--;
      return true;
    }
    this.#watchForTurn();
    return ++this.#promptBatches <= MOST_PROMPT_BATCHES;
  }

  #watchForTurn(): void {
    if (this.#awaitsTurn) return;
    this.#awaitsTurn = true;
    runUnscoped(() => nextTurn(this.#onTurn));
  }

  readonly #onTurn = (): void => {
    this.#isStuck = this.#awaitsTurn = false;
    this.#unwatched = this.#promptBatches < MOST_PROMPT_BATCHES ? UNWATCHED_BATCHES : 0;
    this.#promptBatches = 0;
  };

  /**
   * Whether the call that logged `entry` is to write the queue itself, which starts with `oldest`. A signal
   * that has no handler ends a program without notice, and a busy program may not await before that.
   */
  writesEarly({ time, rank }: Entry, oldest: Batch): boolean {
    if (this.#isInWorker && oldest.state === "open" && oldest.entries.length === 1) return true;
    const dueAt = oldest.openedAt + (this.isLingering ? this.#lingerMs : 0);
    if (time - dueAt >= STUCK_MS) this.#isStuck = true;
    if (this.#isStuck) this.#watchForTurn();
    else if (rank < ERROR && !this.#isInWorker) return false;

    if (Math.abs(time - this.#earlySince) >= STUCK_MS) {
      this.#earlySince = time;
      this.#earlyWrites = 0;
    }
    const most = rank < ERROR ? MOST_EARLY_WRITES : MOST_EARLY_WRITES_WITH_ERRORS;
    if (this.#earlyWrites >= most) return false;
    this.#earlyWrites++;
    return true;
  }

  /**
   * The linger timer is never canceled, so it can fire after the batch has already been handed
   * over.
   */
  readonly #onLingered = (): void => {
    if (this.isLingering) this.#onDue();
  };

  readonly #onDue = (): void => {
    this.#soonest = 0;
    this.#handOver();
  };

  /** Notes that a batch has opened in an empty queue, and says whether it is to linger. */
  noteOpened({ time }: Entry): boolean {
    if (this.#lingerMs === 0) return false;
    this.#streak = Math.abs(time - this.#lastRecordAt) < this.#lingerMs ? this.#streak + 1 : 0;
    return this.#streak >= SUSTAINED && this.#mayLinger?.() !== false;
  }

  /**
   * Notes that the open batch is about to be handed over. After a large batch, the streak is
   * shortened so that the next batch does not linger. If one turn is enough to fill that batch,
   * lingering would gain nothing.
   */
  noteLeaving({ size, entries }: Batch): void {
    if (this.#lingerMs === 0) return;
    if (size >= LINGER_SIZE) this.#streak = Math.min(this.#streak, SUSTAINED - 2);
    this.#lastRecordAt = entries.at(-1)?.time ?? -Infinity;
  }

  /** Whether `batching` keeps the open batch waiting. If so, `onOld` is called once it has waited enough. */
  holdsBack({ entries, size, state, hasError }: Batch, onOld: () => void): boolean {
    const batching = this.#batching;
    if (!batching || state !== "open" || entries.length === 0) return false;
    if (entries.length >= batching.count || size >= batching.size) return false;
    const { age, isEager = false } = batching;
    const isForError = isEager && hasError;
    let left = Math.min(age, entries[0]!.time + age - dateNow());
    if (isEager) left = Math.min(left, this.#sealedAt + age - now());
    if (isForError) left = Math.min(left, this.#errorSealedAt + BETWEEN_ERRORS_MS - now());
    if (left <= 0) return false;
    if (this.#ageTimer?.isForError !== isForError) {
      this.#ageTimer?.cancel();
      this.#ageTimer = { isForError, cancel: later(left, onOld) };
    }
    return true;
  }

  /** Notes that the open batch takes no more records. */
  noteSealed({ hasError }: Batch): void {
    if (!this.#batching) return;
    this.#ageTimer?.cancel();
    this.#ageTimer = undefined;
    this.#sealedAt = now();
    if (hasError) this.#errorSealedAt = this.#sealedAt;
  }
}
