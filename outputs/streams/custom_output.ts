import { type Check, isThenable } from "../../internal/options.ts";
import { Outage } from "../../internal/outage.ts";
import { failure, runDeeper } from "../../internal/report.ts";
import { within } from "../../internal/runtime/timers.ts";
import type { Entry } from "../../record/entry.ts";
import { runDeeperAsync } from "../../record/scope.ts";
import { isBuiltInFormat } from "../formats/format.ts";
import {
  type Fate,
  type Outcome,
  type Output,
  type OutputLike,
  OutputNode,
  type SpoolLink,
  type Stats,
  type Wait,
} from "./output.ts";
import { RetryingWriter } from "./retrying_writer.ts";

/** A caller's output or function, kept from harming the log call or the outputs beside it. */
export class CustomOutput extends OutputNode {
  /** Whether `write` is known to return promises. */
  isAsync: boolean;
  /** Calls its `flush`, and throws if that fails. Only an output that has `flush` has this. */
  readonly confirm: (() => Promise<void>) | undefined;

  readonly #output: Output;
  readonly #outage = new Outage();
  readonly #writes = new Set<Promise<Fate>>();
  #spooled: RetryingWriter | undefined;
  #failed = 0;
  #failedAtFlush = 0;

  constructor(output: Output) {
    super();
    this.#output = output;
    this.isAsync = output.write.constructor?.name === "AsyncFunction";
    this.confirm = output.flush && (async () => {
      if (await output.flush!() === false) throw new Error("its flush says that records were lost");
    });
  }

  /** Calls `write`, and leaves what it throws or returns to the caller. */
  call(entry: Entry): PromiseLike<unknown> | undefined {
    const write = (): unknown => this.#output.write(entry.record);
    const depth = entry.origin.reentryDepth;
    const result = runDeeper(depth, () => this.isAsync ? runDeeperAsync(depth, write) : write());
    if (!isThenable(result)) return undefined;
    this.isAsync = true;
    return result;
  }

  accept(entry: Entry): void {
    try {
      const result = this.call(entry);
      if (result) this.#follow(result, entry);
      else this.#outage.end();
    } catch (error) {
      this.#fail(error, entry);
    }
  }

  deliver(entry: Entry, spool?: SpoolLink): Promise<Fate> {
    if (spool) return (this.#spooled ??= new RetryingWriter(this)).deliver(entry, spool);
    return this.#deliverConfirmed(entry);
  }

  async #deliverConfirmed(entry: Entry): Promise<Fate> {
    try {
      // A synchronous write is never pending, so a channel can pass on the next entry at once.
      const result = this.call(entry);
      const fate = result ? await this.#follow(result, entry) : "delivered";
      if (fate !== "delivered") return fate;
      await this.confirm?.();
      this.#outage.end();
      return fate;
    } catch (error) {
      return this.#fail(error, entry);
    }
  }

  /** Keeps a write among the pending ones until it has settled. */
  #follow(result: PromiseLike<unknown>, entry: Entry): Promise<Fate> {
    const write: Promise<Fate> = Promise.resolve(result).then((): Fate => {
      this.#outage.end();
      return "delivered";
    }, (error) => this.#fail(error, entry)).finally(() => this.#writes.delete(write));
    this.#writes.add(write);
    return write;
  }

  #fail(cause: unknown, entry: Entry): Error {
    const error = failure("write to a custom output", cause);
    this.#failed++;
    this.#outage.note(error, entry.origin.report);
    return error;
  }

  /** The writes that have not settled yet. */
  get pending(): Iterable<Promise<Fate>> {
    return this.#writes;
  }

  /**
   * Reports room if no write is pending, or once the caller has waited one time. Log calls may keep
   * adding writes, so waiting until none is pending could take for ever.
   */
  override hasRoom(_size: number, _ahead: number, hasWaited: boolean): boolean {
    return hasWaited || this.#writes.size === 0;
  }

  protected override idleOwn(): Promise<unknown> {
    return Promise.all(this.#writes);
  }

  protected override flushOwn(wait: Wait): Outcome {
    const flush = (): Outcome => {
      const intact = this.#failed === this.#failedAtFlush;
      this.#failedAtFlush = this.#failed;
      const flushed = this.#run("flush", wait);
      return intact ? flushed : typeof flushed !== "boolean" && flushed.then(() => false);
    };
    if (this.#writes.size === 0) return flush();
    return within(wait.left, Promise.all(this.#writes)).then((done) => !!done && flush());
  }

  protected override closeOwn(wait: Wait): Outcome {
    return this.#run("close", wait);
  }

  protected override countOwn(stats: Stats): void {
    stats.failed += this.#failed;
  }

  #run(method: "flush" | "close", wait: Wait): Outcome {
    const fail = (error: unknown): false => {
      wait.report(failure(`${method} a custom output`, error));
      return false;
    };
    try {
      const result = this.#output[method]?.();
      if (!isThenable(result)) return result !== false;
      const ended = Promise.resolve(result).then((arrived) => arrived !== false, fail);
      return within(wait.left, ended).then(Boolean);
    } catch (error) {
      return fail(error);
    }
  }
}

const FACTORY = /^(console|json|logfmt|logstash|memory|msgpack|syslog)Output$/;

/** One node for each of the caller's outputs, so that one used twice is closed once. */
const adapters = new WeakMap<object, CustomOutput>();

/** Checks that `output`, the argument called `name`, is an output, and gives its node. */
export function toNode(output: OutputLike, check: Check, name = "output"): OutputNode {
  if (output instanceof OutputNode) return output;
  if (Array.isArray(output)) {
    check.refuse(`${name} is an array; join outputs with multiOutput(a, b)`);
  }
  if (typeof output === "function") {
    if (isBuiltInFormat(output)) {
      check.refuse(`${name} is a format, which writes nowhere; use an output such as jsonOutput()`);
    }
    if (output.length === 0 && FACTORY.test(output.name)) {
      check.refuse(`${name} must be ${output.name}(), with the parentheses`);
    }
  }
  if (typeof output !== "function" && typeof output?.write !== "function") {
    check.fail(name, "an output, such as jsonOutput(), or a function", output);
  }
  if ("writeSync" in output || "pipe" in output) {
    check.refuse(`${name} takes bytes, not records; wrap it, as in jsonOutput(destination)`);
  }
  let adapter = adapters.get(output);
  if (!adapter) {
    adapter = new CustomOutput(typeof output === "function" ? { write: output } : output);
    adapters.set(output, adapter);
  }
  return adapter;
}
