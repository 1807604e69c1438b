import type { AsyncSlot } from "./async_slot.ts";
import { directSlot } from "./deno_context.ts";
import { builtin } from "./host.ts";

/** Makes a slot. Without `AsyncLocalStorage`, as in a browser, its value ends at an await. */
export function createAsyncSlot<T>(): AsyncSlot<T> {
  const hooks = builtin("node:async_hooks");
  if (hooks) {
    const official: AsyncSlot<T> = new hooks.AsyncLocalStorage<T | undefined>();
    return directSlot(official) ?? official;
  }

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
