import { isThenable } from "../../internal/options.ts";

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
