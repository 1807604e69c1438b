import { builtin } from "./host.ts";

/** A value that follows the flow of calls, awaits and timers. */
export interface AsyncSlot<T> {
  getStore(): T | undefined;
  run<Result>(value: T | undefined, task: () => Result): Result;
}

/** Makes a slot. Without `AsyncLocalStorage`, as in a browser, its value ends at an await. */
export function createAsyncSlot<T>(): AsyncSlot<T> {
  const hooks = builtin("node:async_hooks");
  if (hooks) return new hooks.AsyncLocalStorage<T | undefined>();

  let current: T | undefined;
  return {
    getStore: () => current,
    run(value, task) {
      const outer = current;
      current = value;
      try {
        return task();
      } finally {
        current = outer;
      }
    },
  };
}
