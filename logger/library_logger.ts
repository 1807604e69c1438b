import { shared } from "../record/copies.ts";
import type { Logger } from "./logger.ts";

/** The key of a function that makes the same child of another copy's `log`. */
export const REPLAY: unique symbol = Symbol.for("spillway: replay 1");

type Derive = (log: Logger) => Logger;
type Method = (...args: unknown[]) => unknown;

const done = (): Promise<boolean> => Promise.resolve(true);
const nothing = (): void => {};

/** What each method does until the application has set its logger. */
function silence(): Partial<Record<keyof Logger, Method>> {
  const levels = ["trace", "debug", "info", "warn", "error"].flatMap((name) => [name, `${name}f`]);
  return {
    ...Object.fromEntries([...levels, "log"].map((name) => [name, nothing])),
    fatal: () => Promise.resolve(),
    fatalf: () => Promise.resolve(),
    enabled: () => false,
    getFields: () => ({}),
    flush: (callback) => (typeof callback === "function" && callback(), done()),
    close: done,
    stats: () => ({ written: 0, dropped: 0, failed: 0, queued: 0 }),
  };
}

/** The request or task that is running, in any copy of the package. */
function currentUnit(): object | undefined {
  return shared().contexts.find((context) => context.isActive())?.unit?.();
}

/** Runs `task` outside the context of every copy of the package. */
function outsideContexts<Result>(task: () => Result): Result {
  const context = shared().contexts.find((each) => each.isActive());
  return context ? context.outside(() => outsideContexts(task)) : task();
}

/**
 * A logger that is silent until there is a default logger, and from then on is what `initial` makes of
 * that. `home` is the request or task that made it as a child or a copy.
 */
function deferred(initial: Derive, home?: object): Logger {
  let real: Logger | undefined;
  function current(): Logger | undefined {
    const log = shared().log as Logger | undefined;
    // Its first use may be in a request, which must not take it for its own. `callSite` must skip
    // the frame of the method that forwards.
    return real ??= log && outsideContexts(() => derive(log).child({}, { callDepth: 1 }));
  }
  /** The latest level, and the latest value of each field, that it was given. */
  const changes = new Map<string | undefined, (logger: Logger) => void>();
  function derive(log: Logger): Logger {
    const logger = initial(log);
    changes.forEach((change) => change(logger));
    return logger;
  }
  function change(key: string | undefined, apply: (logger: Logger) => void): void {
    changes.set(key, apply);
    if (real) outsideContexts(() => apply(real!));
  }
  /** The fields that requests and tasks have set on it, which only their own children get. */
  const fieldsByUnit = new WeakMap<object, Record<string, unknown>>();
  function setField(name: string, value: unknown): void {
    const unit = currentUnit();
    if (!unit || unit === home) return change(name, (each) => each.setField(name, value));
    fieldsByUnit.set(unit, { ...fieldsByUnit.get(unit), [name]: value });
    current()?.setField(name, value);
  }
  function childBy(make: Derive): Logger {
    const unit = currentUnit();
    const fields = unit && fieldsByUnit.get(unit);
    return deferred((log) => make(fields ? derive(log).child(fields) : derive(log)), unit);
  }

  const logger = {
    [REPLAY]: derive,
    child: (...args: Parameters<Logger["child"]>) => childBy((parent) => parent.child(...args)),
    named: (name: string) => childBy((parent) => parent.named(name)),
    copy: () => childBy((parent) => parent),
    setField,
    setLevel: (spec: string) => change(undefined, (each) => each.setLevel(spec)),
    get level(): string {
      return current()?.level ?? "off";
    },
    set level(spec: string) {
      this.setLevel(spec);
    },
    writable(...args: Parameters<Logger["writable"]>): WritableStream {
      let writer: WritableStreamDefaultWriter | undefined;
      return new WritableStream({
        write: (chunk) => (writer ??= current()?.writable(...args).getWriter())?.write(chunk),
        close: () => writer?.close(),
      });
    },
    [Symbol.asyncDispose]: () => current()?.[Symbol.asyncDispose]() ?? Promise.resolve(),
  };
  for (const [name, silent] of Object.entries(silence())) {
    Reflect.set(logger, name, (...args: unknown[]) => {
      const target = current() as unknown as Record<string, Method> | undefined;
      // A tail call would take this frame off the stack on Bun.
      const [result] = [target ? target[name]!(...args) : silent(...args)];
      return result;
    });
  }
  return logger as unknown as Logger;
}

/**
 * A logger for a library. It is silent until the application calls `setLogger`. From then on it writes
 * through the application's logger, under `name` and with the context's fields.
 *
 * ```ts
 * import { createLogger, libraryLogger, setLogger } from "@spillway/log";
 *
 * const logger = libraryLogger("mylib");
 * logger.info("Nobody sees this");
 * setLogger(createLogger({ level: "info,mylib=debug" }));
 * logger.debug("Connected"); // has logger=mylib
 * ```
 *
 * It can be made at import time, and by another copy of the package than the application's. Until
 * `setLogger`, its `fatal` does not exit.
 */
export function libraryLogger(name: string): Logger {
  if (typeof name !== "string" || !name) {
    throw new TypeError("Cannot create library logger: name must be non-empty text");
  }
  return deferred((log) => log.named(name));
}
