import { isThenable } from "../../support/options.ts";

/** What a function returns, with a plain promise in place of any thenable, such as a query builder. */
export type Settled<Result> = Result extends PromiseLike<infer Value> ? Promise<Value> : Result;

/** Runs `fn`, and calls one of the two once it has ended. A synchronous `fn` stays synchronous. */
export function whenSettled<Result>(
  fn: () => Result,
  onReturn: () => void,
  onThrow: (error: unknown) => void,
): Settled<Result> {
  const returned = <Value>(value: Value): Value => (onReturn(), value);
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
  // Calling `then` at once starts a query builder's query in this context.
  const pending = result instanceof Promise ? result : new Promise(result.then.bind(result));
  return pending.then(returned, threw) as Settled<Result>;
}
