import type { AsyncSlot } from "./async_slot.ts";
import { directSlot } from "./deno_context.ts";
import { builtin, isolatesRequests } from "./host.ts";

/** Makes a slot. Without `AsyncLocalStorage`, as in a browser, its value ends at an await. */
export function createAsyncSlot<T>(): AsyncSlot<T> {
  const hooks = builtin("node:async_hooks");
  if (hooks?.AsyncLocalStorage) {
    const official: AsyncSlot<T> = new hooks.AsyncLocalStorage<T | undefined>();
    return directSlot(official) ?? official;
  }

  let current: T | undefined;
  const wayOut = isolatesRequests()
    ? "set the flag nodejs_compat and a compatibility date from 2024-09-23 on"
    : "after one, log through a child logger or fromRequest(request)";
  return {
    caveat: `without AsyncLocalStorage, a log context ends at the first await; ${wayOut}`,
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
