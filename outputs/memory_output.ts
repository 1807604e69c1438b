import { disposable, type Undo } from "../internal/disposal.ts";
import { Check } from "../internal/options.ts";
import { Ring } from "../internal/ring.ts";
import type { Entry, LogRecord } from "../record/entry.ts";
import { Channel } from "./output_channel.ts";
import { dropNotice } from "./streams/batch.ts";
import { CustomOutput } from "./streams/custom_output.ts";
import { type Fate, type ManagedOutput, OutputNode } from "./streams/output.ts";

/** Keeps the latest records, and shows new ones as they come. */
export interface MemoryOutput extends ManagedOutput {
  /** The records that are kept, oldest first. */
  readonly records: LogRecord[];
  /** Forgets them. */
  reset(): void;
  /**
   * Calls `subscriber` with each new record, inside the log call, until the returned function is
   * called or disposed of. A throw is reported. One that returns a promise gets the next record
   * after that, and can lag by 1 MiB. Past that it misses records, and gets one with `dropped: N`.
   */
  subscribe(subscriber: (record: LogRecord) => unknown): Undo;
  /** A stream of the new records. A reader that lags by 1 MiB misses some, and is told how many. */
  readable(): ReadableStream<LogRecord>;
}

/** Options for {@linkcode memoryOutput}. */
export interface MemoryOptions {
  /** How many records to keep. Defaults to 1000. */
  capacity?: number;
}

/** The bytes that wait for each subscriber or reader that lags. */
const LAG_SIZE = 1024 * 1024;

interface Listener {
  accept(entry: Entry): void;
  end?(): void;
}

/** A subscriber's records are only copies, which the program's end need not care about. */
class Subscription extends Channel {
  override setBusy(): void {}
}

class Memory extends OutputNode implements MemoryOutput {
  readonly #capacity: number;
  readonly #listeners = new Set<Listener>();
  #ring: Ring<LogRecord>;
  #closed = false;

  constructor(capacity: number) {
    super();
    this.#capacity = capacity;
    this.#ring = new Ring(capacity);
  }

  accept(entry: Entry): void {
    this.#ring.push(entry.record);
    for (const listener of [...this.#listeners]) {
      if (this.#listeners.has(listener)) listener.accept(entry);
    }
  }

  deliver(entry: Entry): Promise<Fate> {
    this.accept(entry);
    return Promise.resolve("delivered");
  }

  get records(): LogRecord[] {
    return this.#ring.toArray();
  }

  readonly reset = (): void => {
    this.#ring = new Ring(this.#capacity);
  };

  subscribe(subscriber: (record: LogRecord) => unknown): Undo {
    new Check("subscribe to records").function("subscriber", subscriber);
    const target = new CustomOutput({
      write: (record) => this.#listeners.has(listener) ? subscriber(record) : undefined,
    });
    const listener: Listener = new Subscription(
      target,
      { highWaterMark: LAG_SIZE, overflow: "drop", sync: true, onDrop: undefined },
    );
    this.#listeners.add(listener);
    const unsubscribe = (): void => void this.#listeners.delete(listener);
    return disposable(unsubscribe);
  }

  readable(): ReadableStream<LogRecord> {
    let stream: ReadableStreamDefaultController<LogRecord>;
    let size = 0;
    let missed: { count: number; last: Entry } | undefined;
    const send = (entry: Entry): void => {
      size = entry.size;
      stream.enqueue(entry.record);
    };
    const tellMissed = (): void => {
      const gap = missed;
      missed = undefined;
      if (gap) send(dropNotice(gap.count, gap.last.origin));
    };
    const listener: Listener = {
      accept(entry) {
        if (missed || stream.desiredSize! <= 0) {
          missed = { count: (missed?.count ?? 0) + 1, last: entry };
        } else send(entry);
      },
      end() {
        tellMissed();
        stream.close();
      },
    };
    return new ReadableStream({
      start: (controller) => {
        stream = controller;
        if (this.#closed) controller.close();
        else this.#listeners.add(listener);
      },
      pull: tellMissed,
      cancel: () => void this.#listeners.delete(listener),
    }, { highWaterMark: LAG_SIZE, size: () => size });
  }

  protected override closeOwn(): boolean {
    this.#closed = true;
    for (const listener of this.#listeners) {
      if (listener.end && this.#listeners.delete(listener)) listener.end();
    }
    return true;
  }
}

/**
 * Keeps the latest records in memory, for tests or for a live view of a service.
 *
 * ```ts
 * import { createLogger, memoryOutput } from "@spillway/log";
 *
 * const recent = memoryOutput({ capacity: 2 });
 * const logger = createLogger({ output: recent });
 * for (const message of ["a", "b", "c"]) logger.info(message);
 * recent.records.map((record) => record.message); // ["b", "c"]
 * ```
 */
export function memoryOutput(options: MemoryOptions = {}): MemoryOutput {
  const check = new Check("create memory output");
  const { capacity = 1000 } = check.options(options, ["capacity"]);
  return new Memory(check.integer("capacity", capacity, { min: 1 }));
}
