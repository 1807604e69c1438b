import type { DisposesAsync } from "../internal/disposal.ts";
import type { Stats, WaitOptions } from "../outputs/streams/output.ts";
import type { AnyFields, Fields } from "../record/entry.ts";
import type { Serializers } from "../record/lazy.ts";
import type { Level } from "../record/level.ts";

/** Logs at one level. It never throws, and it works apart from its logger, as a callback. */
export interface LogMethod<Result = void> {
  /** An Error, as the message or in place of the fields, goes under `error`. */
  (message: string | Error, fields?: Fields | Error | unknown): Result;
  /** pino's order. With no message, the field `msg` is that. The first may be whatever was caught. */
  (fields: unknown, message?: string): Result;
}

/**
 * Logs at one level with `@std/fmt`'s printf verbs, which are formatted only if the level is on. A
 * last argument that is a plain object, and that no verb takes, is the fields. So is an object
 * before the format, as in pino.
 */
export type PrintfMethod<Result = void> = (format: string | object, ...args: unknown[]) => Result;

/** A level, or levels by logger name, as in `"info,db=debug,db.pool=warn"`. */
export type LevelSpec = Level | "off" | (string & Record<never, never>);

/** Options for a logger's `child`. One that is unknown or wrong is reported, and does not throw. */
export interface ChildOptions {
  /** The child's own level. */
  level?: LevelSpec;
  /**
   * What to mask besides what the parent does. As in pino, it can be `{ paths }`, and `"msg"` masks the
   * message. A path that cannot be read is reported, and its last name is masked at any depth.
   */
  redact?: readonly (string | RegExp)[] | { readonly paths: readonly string[] };
  /** Functions that give what to log for the fields with their names, besides the parent's. */
  serializers?: Serializers;
  /** How many more frames `callSite` skips, for a function of yours that wraps the logger. */
  callDepth?: number;
}

/** Makes records and hands them to an output. */
export interface Logger extends DisposesAsync {
  /** Logs the finest detail. */
  readonly trace: LogMethod;
  /** Logs what helps to find a fault. */
  readonly debug: LogMethod;
  /** Logs what normally happens. */
  readonly info: LogMethod;
  /** Logs what may need attention. */
  readonly warn: LogMethod;
  /** Logs what failed. */
  readonly error: LogMethod;
  /**
   * Logs, delivers what is queued and exits with status 1. With only local outputs it exits inside
   * the call; with network outputs it exits after a bounded flush, so await it.
   */
  readonly fatal: LogMethod<Promise<void>>;

  /** `trace` with printf verbs. */
  readonly tracef: PrintfMethod;
  /** `debug` with printf verbs. */
  readonly debugf: PrintfMethod;
  /** `info` with printf verbs. */
  readonly infof: PrintfMethod;
  /** `warn` with printf verbs. */
  readonly warnf: PrintfMethod;
  /** `error` with printf verbs. */
  readonly errorf: PrintfMethod;
  /** `fatal` with printf verbs. */
  readonly fatalf: PrintfMethod<Promise<void>>;

  /** Logs at a level that is chosen at run time. At `"fatal"` it does not exit. */
  readonly log: (level: Level, message: string | Error, fields?: Fields | Error | unknown) => void;
  /** Whether a record at `level` would be logged. */
  enabled(level: Level): boolean;

  /** The least severe level that is on. Assigning to it calls `setLevel`. */
  level: Level | "off";

  /**
   * Changes the level of this logger, and of its children that have set none of their own. It
   * replaces the earlier names, and keeps the general level if `spec` gives none.
   */
  setLevel(spec: LevelSpec): void;

  /** A child that also has a level, redaction or serializers of its own. */
  child(fields: AnyFields, options: ChildOptions | undefined): Logger;
  /** A logger that adds `fields` to each record, and shares this one's output and level. */
  child(fields: AnyFields): Logger;
  /** A child with the field `logger`. Names nest with dots, and can each be given a level. */
  named(name: string): Logger;
  /** A logger with the same fields and level, which no later change to this one reaches. */
  copy(): Logger;
  /**
   * Sets a field on this logger. `undefined` removes one that it had set.
   *
   * Inside a request or a task that did not make this logger, the field belongs to that request or
   * task: all its later records have the field, and no others do. The same goes for a `withFields`
   * outside any request or task.
   */
  setField(name: string, value: unknown): void;
  /** A copy of this logger's fields. */
  getFields(): Record<string, unknown>;

  /**
   * A stream of text or bytes that logs each line, at info unless `level` is given. Empty lines are
   * skipped, and a line over 256 Ki characters is logged in parts.
   */
  writable(level?: Level): WritableStream<string | Uint8Array>;

  /** As in pino, calls `callback` once earlier records are written, with an error if any was not. */
  flush(callback: (error?: Error) => void): Promise<boolean>;
  /** Waits for earlier records. Resolves to whether all since the last flush arrived. */
  flush(options?: WaitOptions): Promise<boolean>;
  /**
   * Flushes, and resolves to whether everything arrived. On a logger from `createLogger`, and on
   * `log`, it then closes the output, and later records are counted as dropped. A child or a copy
   * leaves the output open.
   */
  close(options?: WaitOptions): Promise<boolean>;
  /** Counts what became of the records, summed over the buffered outputs. */
  stats(): Stats;
}
