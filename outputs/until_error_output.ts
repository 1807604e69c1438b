import { Check, unlessEmpty } from "../internal/options.ts";
import type { Unit } from "../record/entry.ts";
import { HeldRecords } from "../record/held_records.ts";
import { INFO, type Level, LEVEL_NAMES, rankOf } from "../record/level.ts";
import { Router } from "./routing.ts";
import { toNode } from "./streams/custom_output.ts";
import type { ManagedOutput, OutputLike } from "./streams/output.ts";

/** Options for {@linkcode untilErrorOutput}. */
export interface UntilErrorOptions {
  /** How many of a request's latest trace and debug records are held. Defaults to 100. */
  capacity?: number;
  /** The level, or any above it, that releases them. Defaults to `"error"`. */
  trigger?: Level;
}

/**
 * Holds back each request's trace and debug records, and passes them on only if that request logs
 * an error. A task counts as a request, and so does the outermost `withFields`.
 * The logger's level must let them in.
 *
 * ```ts
 * import { createLogger, jsonOutput, untilErrorOutput, withFields } from "@spillway/log";
 *
 * const logger = createLogger({ level: "debug", output: untilErrorOutput(jsonOutput()) });
 * withFields({ job: 1 }, () => logger.debug("Never shown"));
 * withFields({ job: 2 }, () => {
 *   logger.debug("Shown, because of what follows");
 *   logger.error("Failed");
 * });
 * ```
 *
 * A request's hold is at most 1 MiB. All that lies outside any request shares one.
 */
export function untilErrorOutput(
  output: OutputLike,
  options: UntilErrorOptions = {},
): ManagedOutput {
  const check = new Check("create until-error output");
  const { capacity = 100, trigger } = check.options(options, ["capacity", "trigger"]);
  check.integer("capacity", capacity, { min: 1 });
  const triggerRank = rankOf(unlessEmpty(trigger) ?? "error") ??
    check.fail("trigger", LEVEL_NAMES, trigger);
  const node = toNode(output, check);

  // What a request held is collected with it, so there is nothing to do when it ends. A WeakMap of
  // requests would do too, but its table stays as large as the most that it ever had.
  const key = Symbol();
  const outside: Unit = {};

  return new Router([node], (entry, pass) => {
    const unit = entry.origin.unit ?? outside;
    let held = unit.kept?.get(key) as HeldRecords | "failed" | undefined;
    if (held !== "failed" && (entry.rank >= triggerRank || unit.isInterrupted)) {
      // Outside any request nothing ever ends, so holding starts afresh.
      if (unit === outside) unit.kept?.delete(key);
      else (unit.kept ??= new Map()).set(key, "failed");
      held?.release();
    } else if (held !== "failed" && entry.rank < INFO) {
      if (!held) (unit.kept ??= new Map()).set(key, held = new HeldRecords(capacity));
      return held.add(entry, node);
    }
    pass(node, entry);
  });
}
