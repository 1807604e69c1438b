import { Check } from "../internal/options.ts";
import { failure } from "../internal/report.ts";
import { within } from "../internal/runtime/timers.ts";
import { callSite } from "../internal/stack.ts";
import type { Fate } from "../outputs/streams/output.ts";
import type { AnyFields, Entry } from "../record/entry.ts";
import { INFO } from "../record/level.ts";
import { Struct } from "../record/value.ts";
import { Call, join, readCall, type Reader } from "./call_arguments.ts";
import { log } from "./default_logger.ts";
import type { Logger } from "./logger.ts";
import { checkLogger } from "./logger_node.ts";

/** Options for {@linkcode logAudit}. */
export interface AuditOptions {
  /** Where the record goes. Defaults to `log`. */
  logger?: Logger;
}

const TIMEOUT_MS = 30_000;

const readAudit: Reader = (args, snapshot, redactor) => {
  const { message, fields } = readCall(args, snapshot, redactor);
  return { message, fields: join(Struct.of([["type", "audit"]]), fields) };
};

/**
 * Logs a record that must not be lost, at info and with `type: "audit"`. It resolves once each output has
 * this record: synced to disk for a file or a spool, or acknowledged by a collector. It rejects otherwise.
 *
 * ```ts
 * import { logAudit } from "@spillway/log";
 *
 * await logAudit("Refund approved", { order: 42, by: "ada" });
 * ```
 *
 * - Neither the logger's level, nor sampling, nor a full buffer keeps the record out. Filters such as
 *   `minLevelOutput` still apply, and if no output takes the record, it rejects.
 * - Calls at the same time share their syncs. Over HTTP each record is a request of its own, so put a
 *   spool in front of the collector if there are many.
 * - A pipe or a socket has the record once the operating system does. An output of your own has it
 *   once its `write`, and then its `flush`, have succeeded. Behind `through` it cannot be confirmed.
 * - It rejects after 30 seconds at the latest. A record whose call rejects may still arrive.
 */
export async function logAudit(
  message: string,
  fields?: AnyFields,
  options: AuditOptions = {},
): Promise<void> {
  const check = new Check("log an audit record");
  const logger = checkLogger(check.options(options, ["logger"]).logger ?? log, check);
  const { core } = logger;
  // There is no `emit` between this function and its caller.
  const file = core.callSite ? callSite(logger.settings.callDepth - 1, core.mapStack) : undefined;
  let delivery: Promise<Fate> = Promise.resolve("unwanted");
  const taker = { accept: (entry: Entry) => delivery = core.output.deliver(entry) };
  core.log(logger, INFO, new Call(readAudit, [message, fields]), undefined, { file, taker });
  const fate = await within(TIMEOUT_MS, delivery);
  if (fate === "delivered") return;
  const reason = fate === "unwanted" ? "no open output took it" : fate;
  throw failure(
    "confirm an audit record",
    reason ?? `no answer came in ${TIMEOUT_MS / 1000} seconds`,
  );
}
