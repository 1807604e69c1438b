/**
 * What the copies of this package in one process share, as when a library has its own. They may be of
 * different versions, so they pass each other only public loggers, plain values and functions. Members can be
 * added as optional ones. Any other change needs a new version in the name.
 */

import { processWide } from "../internal/runtime/process_wide.ts";

/** A copy's context. Each function is the public one of that name, unless it says otherwise. */
export interface SharedContext {
  /** Whether this copy has a context here. */
  isActive(): boolean;
  /** The fields of that context. */
  fields(): object;
  /** What stands for its request, task or outermost `withFields`. It is only to be compared. */
  unit?(): object | undefined;
  /** The logger in that context, if it has one. */
  logger(): unknown;
  /** Runs `task` outside that context. */
  outside<Result>(task: () => Result): Result;
  withFields<Result>(fields: object, task: () => Result): Result;
  /** A copy has these once it has requests or tasks. */
  annotate?(fields: object): void;
  timeStep?(name: string): Disposable;
  contextHeaders?(): Record<string, string>;
}

/** The options `redact` and `redactText`, once they have been checked. */
export interface PlainRules {
  readonly keys: readonly (string | RegExp)[];
  readonly texts: readonly RegExp[];
}

interface Copies {
  /** The logger that `log` stands for, in whichever copy that was last decided. */
  logger?: unknown;
  /** The `log` of the copy in which `setLogger` was last called. */
  log?: unknown;
  /** What the loggers that were made before `setLogger` mask. Until then, `log` masks that too. */
  rules?: PlainRules;
  /** Those of the copies that have opened a context. */
  readonly contexts: SharedContext[];
}

let copies: Copies | undefined;

export function shared(): Copies {
  return copies ??= processWide("copies 1", () => ({ contexts: [] }));
}

/** This copy's own entry in `contexts`. */
export const own: { context?: SharedContext } = {};

/** The context that another copy has here, if one has. */
export function otherContext(): SharedContext | undefined {
  for (const context of shared().contexts) {
    if (context !== own.context && context.isActive()) return context;
  }
}
