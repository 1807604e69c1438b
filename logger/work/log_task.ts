import { newId } from "../../internal/ids.ts";
import { Check, readHeaderName } from "../../internal/options.ts";
import { BoundFields } from "../../record/bound_fields.ts";
import type { Status } from "../../record/closing.ts";
import type { AnyFields } from "../../record/entry.ts";
import { ERROR, INFO } from "../../record/level.ts";
import { currentScope, Scope } from "../../record/scope.ts";
import { enter, type Settled, whenSettled } from "../context.ts";
import { log, taskLogger } from "../default_logger.ts";
import type { Logger } from "../logger.ts";
import { checkLogger } from "../logger_node.ts";
import { headersIn, joinTrace, validId } from "./context_headers.ts";
import { readSampling, Sampler, type SampleRule } from "./sampler.ts";
import { failureStatus, ID_HEADER, UnitOfWork } from "./unit_of_work.ts";

/** Options for {@linkcode logTask}. */
export interface TaskOptions {
  /** Where the records go. By default they go where those of `log` do. */
  logger?: Logger;
  /** Fields for every record of the task. */
  fields?: AnyFields;
  /**
   * The headers of the work that caused this task, whose id and trace it continues. They can be what
   * `contextHeaders()` gave, a `Headers`, or a message's headers. Anything invalid is ignored.
   */
  from?: unknown;
  /** The header that carries the id, or `false` for none. Defaults to `Request-Id`. */
  idHeader?: string | false;
  /** Keeps only a share of the tasks that are quick and log no warning. */
  sample?: SampleRule;
}

const OPTIONS = ["logger", "fields", "from", "idHeader", "sample"];

/**
 * Runs `fn` as a unit of work, such as a job, a cron run or the handling of a message, and returns or
 * throws what `fn` does. Every record inside it has `task`, `task_id` and `req_id`. It ends in one
 * closing record with `type: "task"`, `status` and `duration`, which is at error if `fn` threw.
 *
 * ```ts
 * import { log, logTask } from "@spillway/log";
 *
 * await logTask("send-receipt", async () => {
 *   await Promise.resolve();
 *   log.info("Mail sent"); // has task, task_id, req_id and order
 * }, { fields: { order: 42 } });
 * ```
 *
 * A task inherits no context from the code that starts it. Its `req_id` is the id in `from`, or else
 * its own `task_id`. A synchronous `fn` stays synchronous.
 *
 * A task whose promise never settles stays in memory until the program ends, so put a timeout
 * inside the task, and not around it. Cloudflare gives no notice of its endings, so no task is
 * logged as interrupted there.
 *
 * @throws {TypeError} If an option is unknown or wrong, before `fn` runs.
 */
export function logTask<Result>(
  name: string,
  fn: () => Result,
  options: TaskOptions = {},
): Settled<Result> {
  const check = new Check("run a task");
  check.text("name", name);
  check.function("the second argument", fn);
  const { logger = log, fields = {}, idHeader = ID_HEADER } = check.options(options, OPTIONS);
  if (idHeader !== false) readHeaderName("idHeader", idHeader, check);
  const sampling = readSampling(options.sample, check);
  const base = checkLogger(logger, check).resolve(taskLogger);
  const given = BoundFields.of(check.object("fields", fields), true, base.settings.serializers);

  const scope = new Scope(currentScope(), "task");
  const unit = new UnitOfWork(scope, base);
  const from = headersIn(options.from);
  const taskId = newId();
  const span = joinTrace(unit, from);
  unit.id = (idHeader && validId(from.get(idHeader))) || taskId;
  unit.idHeader = idHeader;
  scope.own = BoundFields.of({
    req_id: unit.id,
    task: name,
    task_id: taskId,
    trace_id: span?.traceId,
    span_id: span?.spanId,
  }).with(given);
  scope.gate = sampling && new Sampler(sampling, unit);

  function end(status: Status, error?: unknown): void {
    const fields = { type: "task", status, duration: unit.duration, error };
    const hasFailed = status !== "ok";
    unit.close(hasFailed ? ERROR : INFO, `${name} ${status}`, fields, hasFailed);
  }
  function fail(error: unknown): void {
    if (unit.isOver) unit.write(ERROR, "The task failed after its closing record", { error });
    else end(failureStatus(error), error);
  }
  unit.begin(() => end("interrupted"));
  return enter(scope, () => whenSettled(fn, () => end(unit.annotatedError ? "error" : "ok"), fail));
}
