import type { Entry } from "../../record/entry.ts";
import { nextTurn } from "../../runtime/timers.ts";
import { failure } from "../../support/report.ts";
import { CustomOutput } from "../custom_output.ts";
import type { OutputNode } from "../output_node.ts";
import { Pipeline } from "./pipeline.ts";
import type { Parcel, Settle, Transport } from "./transport.ts";

/** A slow synchronous target gives the event loop a turn after this many milliseconds. */
const TIME_SLICE_MS = 4;

/** Gives one record to a target, and returns what to wait for before the next. */
type HandOver = (entry: Entry) => PromiseLike<unknown> | undefined;

/** The callers' outputs that `node` leads to with no other buffer between. */
function unbuffered(node: OutputNode): CustomOutput[] {
  if (node instanceof Pipeline) return [];
  return node instanceof CustomOutput ? [node] : node.children.flatMap(unbuffered);
}

function handOverTo(target: OutputNode): HandOver {
  if (target instanceof CustomOutput) return (entry) => target.call(entry);
  const outputs = unbuffered(target);
  return (entry) => {
    target.accept(entry);
    const pending = outputs.flatMap((output) => [...output.pending]);
    return pending.length > 0 ? Promise.all(pending) : undefined;
  };
}

/** A batch that is handed to an output one record at a time, each after the last has settled. */
class Handover implements Parcel {
  readonly #handOver: HandOver;
  readonly #entries: readonly Entry[];
  readonly #settle: Settle;
  #next = 0;
  #calling = false;
  #waiting: Promise<void> | undefined;

  constructor(handOver: HandOver, entries: readonly Entry[], settle: Settle) {
    this.#handOver = handOver;
    this.#entries = entries;
    this.#settle = settle;
  }

  async send(): Promise<void> {
    let sliceEnd = performance.now() + TIME_SLICE_MS;
    while (this.#next < this.#entries.length) {
      if (!this.#waiting) this.#step();
      if (this.#waiting) await this.#waiting;
      if (performance.now() < sliceEnd) continue;
      await new Promise<void>((resolve) => nextTurn(resolve));
      sliceEnd = performance.now() + TIME_SLICE_MS;
    }
  }

  /** Hands over records for as long as the target takes them synchronously. */
  force(): void {
    while (this.#next < this.#entries.length && !this.#waiting && !this.#calling) this.#step();
  }

  fail(error: Error): void {
    const left = this.#entries.length - this.#next;
    this.#next += left;
    this.#settle(left, error);
  }

  #step(): void {
    const index = this.#next;
    const finish = (error?: Error): void => {
      this.#waiting = undefined;
      if (this.#next !== index) return;
      this.#next++;
      this.#settle(1, error);
    };
    const fail = (error: unknown): void => finish(failure("write to a custom output", error));

    const entry = this.#entries[index]!;
    this.#calling = true;
    try {
      const result = this.#handOver(entry);
      if (result) this.#waiting = Promise.resolve(result).then(() => finish(), fail);
      else finish();
    } catch (error) {
      fail(error);
    } finally {
      this.#calling = false;
    }
  }
}

/** Carries records, unformatted, to another output. */
export function recordTransport(target: OutputNode): Transport<Handover> {
  const handOver = handOverTo(target);
  return {
    pack: (entries, settle) => new Handover(handOver, entries, settle),
    send: (handover) => handover.send(),
    force: (handover) => handover.force(),
  };
}
