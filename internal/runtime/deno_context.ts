/**
 * Deno's `AsyncLocalStorage` keeps each value in a WeakMap, whose values V8's young collector takes
 * to be alive, so a server copies every finished request's context once. To spare that, the value
 * goes straight into the object that Deno carries along with the flow. That object is no public
 * API, and is used only if it behaves as expected.
 */

import type { AsyncSlot } from "./async_slot.ts";
import { denoCore } from "./host.ts";

type Carried = Readonly<Record<string, unknown>> | undefined;

interface Carrier {
  getAsyncContext(): Carried;
  setAsyncContext(carried: Carried): void;
}

function slotIn<T>({ getAsyncContext, setAsyncContext }: Carrier): AsyncSlot<T> {
  const key = "spillway scope";
  return {
    getStore: () => getAsyncContext()?.[key] as T | undefined,
    run(value, task) {
      const outer = getAsyncContext();
      // In V8, these two steps are faster than `{ ...outer, [key]: value }`.
      const inner = { ...outer };
      inner[key] = value;
      setAsyncContext(inner);
      try {
        return task();
      } finally {
        setAsyncContext(outer);
      }
    },
  };
}

/** Whether `official` is carried in the same object, and neither kind of slot disturbs the other. */
function agrees(carrier: Carrier, official: AsyncSlot<unknown>): boolean {
  const direct = slotIn(carrier);
  const outside = carrier.getAsyncContext();
  return official.run("outer", () =>
    carrier.getAsyncContext() !== outside &&
    direct.run("direct", () =>
      official.getStore() === "outer" &&
      official.run("inner", () =>
        direct.getStore() === "direct" && official.getStore() === "inner")));
}

/** A cheaper slot that does what `official` does, where this version of Deno allows one. */
export function directSlot<T>(official: AsyncSlot<T>): AsyncSlot<T> | undefined {
  try {
    const carrier = denoCore() as Carrier | undefined;
    return carrier && agrees(carrier, official) ? slotIn(carrier) : undefined;
  } catch {
    return undefined;
  }
}
