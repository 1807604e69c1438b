import { builtin, denoCore, isolatesRequests } from "./host.ts";

/** A value that follows the flow of calls, awaits and timers. */
export interface AsyncSlot<T> {
  /** Says that it does not follow awaits, and what to do about that. */
  readonly caveat?: string;
  getStore(): T | undefined;
  run<Result>(value: T | undefined, task: () => Result): Result;
}

// Deno's `AsyncLocalStorage` keeps each value in a WeakMap, whose values V8's young collector takes
// to be alive, so a server copies every finished request's context once. To spare that, the value
// goes straight into the object that Deno carries along with the flow. That object is no public
// API, and is used only if it behaves as expected.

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

/** Makes a slot. Without `AsyncLocalStorage`, as in a browser, its value ends at an await. */
export function createAsyncSlot<T>(): AsyncSlot<T> {
  // Next's edge runtime has the class as a global.
  const Storage = builtin("node:async_hooks")?.AsyncLocalStorage ??
    Reflect.get(globalThis, "AsyncLocalStorage");
  if (Storage) {
    const official: AsyncSlot<T> = new Storage();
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
