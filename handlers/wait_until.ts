/** Some hosts stop a request's work at its response, except for what `waitUntil` is given. */

import { isThenable } from "../internal/options.ts";
import { failure } from "../internal/report.ts";
import { soon } from "../internal/runtime/timers.ts";
import type { Core } from "../logger/core.ts";
import { delivered } from "../outputs/streams/ending.ts";
import type { Scope } from "../record/scope.ts";

/** Cloudflare's execution context, and its like on other hosts. */
export interface Lifetime {
  waitUntil(work: Promise<unknown>): void;
}

interface Logged {
  readonly parent: { readonly core: Core };
  readonly scope: Scope;
  lifetime: Lifetime | undefined;
}

function isLifetime(argument: unknown): argument is Lifetime {
  return typeof (argument as Partial<Lifetime> | undefined)?.waitUntil === "function";
}

/** Has the host go on until the records so far have been delivered, if it needs to be told. */
export function extendLifetime({ lifetime, parent: { core } }: Logged): void {
  try {
    lifetime?.waitUntil(delivered(core.output));
  } catch (error) {
    core.report(failure("run waitUntil", error));
  }
}

/** Runs a middleware's `step`. The first to be handed a `waitUntil` uses it once that has ended. */
export function withLifetime<Result>(
  requestLog: Logged,
  rest: readonly unknown[],
  step: () => Result,
): Result {
  const lifetime = requestLog.lifetime ? undefined : rest.find(isLifetime);
  if (!lifetime) return step();
  requestLog.lifetime = lifetime;
  const unit = requestLog.scope.unit!;
  // A streamed body, or work in the background, can log later. One extension serves each burst.
  const end = (): void => {
    extendLifetime(requestLog);
    unit.onLateRecord = () => {
      unit.onLateRecord = undefined;
      soon(end);
    };
  };
  let result;
  try {
    return result = step();
  } finally {
    if (isThenable(result)) result.then(end, end);
    else end();
  }
}
