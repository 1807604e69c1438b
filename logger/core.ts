import { Outage } from "../internal/outage.ts";
import {
  callSafely,
  failure,
  reentry,
  REENTRY_LIMIT,
  type Report,
  warnOnce,
} from "../internal/report.ts";
import { outdatedRuntime } from "../internal/runtime/host.ts";
import { exitProcess } from "../internal/runtime/process_end.ts";
import { dateNow } from "../internal/runtime/unwatched.ts";
import { deliverBeforeEnd, ending } from "../outputs/streams/ending.ts";
import {
  type Outcome,
  type OutputNode,
  type Stats,
  Wait,
  type WaitOptions,
} from "../outputs/streams/output.ts";
import { attachedTo } from "../record/attachments.ts";
import type { BoundFields } from "../record/bound_fields.ts";
import { Entry, ENTRY_OVERHEAD, type Origin } from "../record/entry.ts";
import type { Taker } from "../record/held_records.ts";
import { ERROR } from "../record/level.ts";
import { credentials } from "../record/masking/credentials.ts";
import { currentScope, type Scope } from "../record/scope.ts";
import { Snapshot } from "../record/snapshot.ts";
import { mapStack, withMappedStacks } from "../record/source_maps.ts";
import { contextOf, type Span, type SpanContext, traceFields } from "../record/trace.ts";
import { Struct } from "../record/value.ts";
import type { MessageOrCall } from "./call_arguments.ts";
import { type Enricher, Enrichers } from "./enrichers.ts";
import { NO_SETTINGS, type RecordSettings } from "./record_settings.ts";

/** A logger's checked options. */
export interface CoreSettings {
  readonly output: OutputNode;
  readonly report: Report;
  /** Gives what the root logger masks. Only the initial logger's can change. */
  readonly settings?: () => RecordSettings;
  /** The keys of the option `fields`. */
  readonly rootKeys?: readonly string[];
  readonly callSite?: boolean;
  readonly sourceMaps?: boolean;
  readonly activeSpan?: () => Span | null | undefined;
  readonly enrichers?: readonly Enricher[];
  readonly exit?: (status: number) => unknown;
}

/** The logger that makes a call, as far as its record depends on it. */
export interface CallingLogger {
  readonly settings: RecordSettings;
  /** The scope whose fields a record gets, given the one that the call is made in. */
  scopeFor(current: Scope | undefined): Scope | undefined;
  /** All fields that a record gets before the call's own. */
  bound(scope: Scope | undefined): BoundFields;
}

/** What the caller knows of a record, beyond or in place of what the current context says. */
export interface KnownContext {
  readonly scope?: Scope;
  /** The span to use in place of calling `activeSpan`. `null` means that there is no active span. */
  readonly span?: SpanContext | null;
  /** The place of the log call. */
  readonly file?: string;
  /** Takes the entry in place of the output, and past any sampling. */
  readonly taker?: Taker;
}

/** The estimated bytes of `trace_id` and `span_id`. */
const TRACE_SIZE = 80;

/**
 * One `Snapshot` is reused by all log calls, to save an allocation. This is `undefined` while a
 * call uses it, so a nested log call, as from a getter, makes a new one.
 */
let reusableSnapshot: Snapshot | undefined;

/** Counts the records at error and above, by which a crash's handler is seen to have logged. */
export const errorRecords = { count: 0 };

/** What a logger and all its children share. It turns log calls into records. */
export class Core {
  readonly callSite: boolean;
  /** What makes a stack name the source, if the logger has `sourceMaps`. */
  readonly mapStack: ((stack: string) => string) | undefined;
  readonly report: Report;
  readonly settings: () => RecordSettings;

  readonly output: OutputNode;
  /** The logger that closes the output. The others only flush it. */
  owner: CallingLogger | undefined;
  readonly #activeSpan: CoreSettings["activeSpan"];
  readonly #enrichers: Enrichers | undefined;
  readonly #exit: CoreSettings["exit"];
  readonly #origin: Origin;
  /** The faults that cost a record. Each other kind has its own, so that none hides another. */
  readonly #losses = new Outage();
  readonly #spanFaults = new Outage();
  readonly #optionFaults = new Outage(20);
  #closed = false;
  #dropped = 0;

  constructor(given: CoreSettings) {
    const { output, report, callSite = false, activeSpan, enrichers, exit } = given;
    this.callSite = callSite;
    this.mapStack = given.sourceMaps ? mapStack : undefined;
    this.settings = given.settings ?? (() => NO_SETTINGS);
    this.report = report;
    this.output = output;
    output.reportTo(report);
    this.#activeSpan = activeSpan;
    this.#enrichers = enrichers?.length ? new Enrichers(enrichers, report) : undefined;
    this.#exit = exit;
    this.#origin = { report, unit: undefined, reentryDepth: 0, rootKeys: given.rootKeys };
    const outdated = outdatedRuntime();
    if (outdated) warnOnce(outdated);
  }

  get isClosed(): boolean {
    return this.#closed;
  }

  /** Makes an entry and hands it to the output. It never throws. */
  log(
    logger: CallingLogger,
    rank: number,
    call: MessageOrCall,
    given: unknown,
    known?: KnownContext,
  ): void {
    const scope = known?.scope ?? logger.scopeFor(currentScope());
    const outer = reentry.depth;
    const depth = scope && scope.reentryDepth > outer ? scope.reentryDepth : outer;
    if (this.#closed) return this.#drop("the logger is closed");
    if (depth > REENTRY_LIMIT) {
      return this.#drop("it was logged by code that logging ran, in a loop");
    }
    reentry.depth = depth + 1;
    if (rank >= ERROR) errorRecords.count++;
    try {
      const time = dateNow();
      const { redactor, serializers } = logger.settings;
      const file = known?.file;
      let span = known?.span;
      let bound = logger.bound(scope);
      if (bound.deferred) bound = bound.resolve();
      const snapshot = reusableSnapshot ?? new Snapshot();
      reusableSnapshot = undefined;
      snapshot.size = ENTRY_OVERHEAD + bound.size;
      snapshot.serializers = serializers;
      // Any other form of call may turn a part of its copy into text, which has no keys to mask by.
      snapshot.isMaskedLater = typeof call === "string" && redactor?.masksAllCredentials === true;
      let message: string;
      let own: Struct;
      if (typeof call === "string") {
        message = snapshot.text(call);
        own = snapshot.fields(given);
      } else ({ message, fields: own } = call.read(call.args, snapshot, redactor));

      if (snapshot.errors) {
        // The message is often the error's own, or quotes it.
        if (!redactor?.rules.credentials) message = credentials().text(message);
        own = snapshot.fields(attachedTo(snapshot.errors, scope)).merge(own);
      }
      if (this.#activeSpan && (span = span === undefined ? this.activeSpan() : span)) {
        own = traceFields(span).merge(own);
        snapshot.size += TRACE_SIZE;
      }
      if (this.#enrichers) own = this.#enrichers.fields(snapshot, bound).merge(own);
      if (file) own = own.merge(Struct.of([["file", snapshot.text(file)]])).merge(own);
      if (this.mapStack) {
        bound = bound.withMappedStacks();
        own = withMappedStacks(own);
      }
      if (redactor) {
        message = redactor.message(message);
        bound = bound.masked(redactor);
        own = redactor.fields(own);
      }
      const unit = scope?.unit;
      const { report, rootKeys } = this.#origin;
      const origin = scope || depth > 0 || span || file
        ? { report, unit, reentryDepth: depth, span: span ?? unit?.span, file, rootKeys }
        : this.#origin;
      reusableSnapshot = snapshot.cleared();
      const entry = new Entry(time, rank, message, bound, own, snapshot.size, origin);
      const gate = scope?.work?.gate;
      if (known?.taker) known.taker.accept(entry);
      else if (gate) gate.pass(entry, this.output);
      else this.output.accept(entry);
    } catch (error) {
      // This is almost always a stack overflow, in which case reporting it may overflow the stack
      // too.
      this.#dropped++;
      try {
        this.#losses.note(failure("log a record", error), this.report);
      } catch { /* It is counted. */ }
    } finally {
      reentry.depth = outer;
    }
  }

  /** What `read` makes of the span that the option `activeSpan` gives now. */
  fromActiveSpan<Result>(read: (span: Span | null | undefined) => Result): Result | undefined {
    try {
      const result = read(this.#activeSpan?.());
      this.#spanFaults.end();
      return result;
    } catch (error) {
      this.#spanFaults.note(failure("run activeSpan", error), this.report);
    }
  }

  /** The ids of the active span, if there is one. */
  activeSpan(): SpanContext | undefined {
    return this.#activeSpan && this.fromActiveSpan(contextOf);
  }

  /** Reports a fault in an option that is used again and again, such as a child's, only once. */
  reportOption(error: Error): void {
    this.#optionFaults.note(error, this.report);
  }

  #drop(reason: string): void {
    this.#dropped++;
    this.#losses.note(new Error(`Cannot log a record: ${reason}`), this.report);
  }

  /**
   * Flushes the queued records before the process ends. It finishes synchronously if the outputs
   * allow that, and otherwise returns a promise. If `isCertain` says that the process will end, it
   * then writes and flushes the closing records of the requests and tasks that are still running.
   */
  deliverAll(isCertain = true): Outcome {
    const wait = new Wait({}, this.report);
    const finish = (arrived: boolean): Outcome =>
      isCertain && ending.interrupt?.() ? this.#deliverWithin(wait) : arrived;
    const outcome = this.#deliverWithin(wait);
    return typeof outcome === "boolean" ? finish(outcome) : outcome.then(finish);
  }

  #deliverWithin(wait: Wait): Outcome {
    const own = this.output.flushAll(wait, true);
    // Records of other loggers would be lost with the process too.
    const others = (): Outcome => this.#exit ? true : deliverBeforeEnd(wait);
    return typeof own === "boolean" ? others() : own.then(others);
  }

  /** Delivers what is queued and exits: before returning, unless something must be awaited. */
  exit(): Promise<void> {
    const outcome = this.deliverAll(!this.#exit);
    const exit = (): unknown => (this.#exit ?? exitProcess)(1);
    const fail = (error: unknown): void => this.report(failure("exit after a fatal record", error));
    if (typeof outcome !== "boolean") return outcome.then(() => callSafely(exit, fail));
    callSafely(exit, fail);
    return Promise.resolve();
  }

  async flush(options?: WaitOptions): Promise<boolean> {
    return await this.output.flushAll(new Wait(options, this.report));
  }

  async close(options?: WaitOptions): Promise<boolean> {
    const wait = new Wait(options, this.report);
    ending.interrupt?.(this);
    this.#closed = true;
    return await this.output.closeAll(wait);
  }

  stats(): Stats {
    const stats = this.output.stats();
    stats.dropped += this.#dropped;
    return stats;
  }
}
