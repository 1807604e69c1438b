import { Check, isThenable } from "../internal/options.ts";
import { attach } from "../record/attachments.ts";
import { BoundFields } from "../record/bound_fields.ts";
import type { AnyFields } from "../record/entry.ts";
import { currentScope, noteAwait, runInScope, Scope } from "../record/scope.ts";
import type { Logger } from "./logger.ts";
import { checkLogger, givenLoggerIn } from "./logger_node.ts";

/** Runs `task` in `scope`. An error that leaves it, thrown or rejected, takes the scope's fields. */
export function enter<Result>(scope: Scope, task: () => Result): Result {
  try {
    return runInScope(scope, () => {
      const result = task();
      if (!isThenable(result)) return result;
      noteAwait();
      return started(result).then(undefined, (error) => leave(error, scope)) as Result;
    });
  } catch (error) {
    return leave(error, scope);
  }
}

function leave(error: unknown, scope: Scope): never {
  attach(error, scope, undefined, true);
  throw error;
}

/**
 * Runs `task` so that every record from any logger inside it carries `fields`, across awaits and
 * timers. An error that leaves it carries them too, to wherever it is logged.
 *
 * ```ts
 * import { log, withFields } from "@spillway/log";
 *
 * await withFields({ job: 42 }, async () => {
 *   await new Promise((resolve) => setTimeout(resolve, 1));
 *   log.info("Finished"); // has job=42
 * });
 * ```
 *
 * If `task` returns a thenable, such as a query builder, that is started inside the context, and the
 * result is a promise.
 */
export function withFields<Value>(
  fields: AnyFields,
  task: () => PromiseLike<Value>,
): Promise<Value>;
/** The same, for a `task` that is synchronous. */
export function withFields<Result>(fields: AnyFields, task: () => Result): Result;
export function withFields(fields: AnyFields, task: () => unknown): unknown {
  const check = new Check("run with fields");
  check.function("the second argument", task);
  return enter(new Scope(currentScope(), BoundFields.of(fields)), task);
}

/**
 * Runs `task` with `logger` as the logger in context, which `log` and `fromContext` then give. A
 * thenable that `task` returns is started inside, as it is by {@linkcode withFields}.
 */
export function withLogger<Value>(logger: Logger, task: () => PromiseLike<Value>): Promise<Value>;
/** The same, for a `task` that is synchronous. */
export function withLogger<Result>(logger: Logger, task: () => Result): Result;
export function withLogger(logger: Logger, task: () => unknown): unknown {
  const check = new Check("run with logger");
  const resolved = checkLogger(logger, check).resolve();
  check.function("the second argument", task);
  function run(): unknown {
    const result = task();
    if (!isThenable(result)) return result;
    noteAwait();
    return started(result);
  }
  if (logger === givenLoggerIn(currentScope())) return run();
  const scope = new Scope(currentScope());
  scope.logger = resolved;
  scope.givenLogger = logger;
  return runInScope(scope, run);
}

/**
 * Makes `error` carry `fields`, and those of the current context, into any record that it is logged
 * in, also as a cause. It returns the error, which it does not change.
 *
 * ```ts
 * import { attachFields, log } from "@spillway/log";
 *
 * try {
 *   throw attachFields(new Error("Out of stock"), { sku: "A-1" });
 * } catch (error) {
 *   log.error("Checkout failed", error); // has sku=A-1
 * }
 * ```
 *
 * The fields show in this context and further out, but never in another request or task, not even the
 * one that started this task. Nor do they show in a block of `withFields` or `withLogger` beside this
 * one. If several of those throw one error at the same time, a record
 * outside them gets none of their fields. Fields that are attached outside any context show everywhere.
 */
export function attachFields<Thrown>(error: Thrown, fields?: AnyFields): Thrown {
  attach(error, currentScope(), fields);
  return error;
}

/** What a function returns, with a plain promise in place of any thenable, such as a query builder. */
export type Settled<Result> = Result extends PromiseLike<infer Value> ? Promise<Value> : Result;

/**
 * A plain promise for `thenable`. A lazy one, such as a query builder, starts its work when its `then`
 * is called. That is done at once, so that the work has the current context.
 */
export function started<Value>(thenable: PromiseLike<Value>): Promise<Value> {
  // The queries of postgres.js and of Bun's `sql` are lazy, although their classes extend Promise.
  const isPlain = thenable.then === Promise.prototype.then;
  return isPlain ? thenable as Promise<Value> : new Promise(thenable.then.bind(thenable));
}

/** Runs `fn`, and calls one of the two once it has ended. A synchronous `fn` stays synchronous. */
export function whenSettled<Result>(
  fn: () => Result,
  onReturn: () => void,
  onThrow: (error: unknown) => void,
): Settled<Result> {
  function returned<Value>(value: Value): Value {
    onReturn();
    return value;
  }
  function threw(error: unknown): never {
    onThrow(error);
    throw error;
  }
  let result: unknown;
  try {
    result = fn();
  } catch (error) {
    threw(error);
  }
  if (!isThenable(result)) return returned(result) as Settled<Result>;
  return started(result).then(returned, threw) as Settled<Result>;
}
