/** Lets a logger from another copy of the package serve as one of this copy's. */

import { Check } from "../internal/options.ts";
import { reportToStderr } from "../internal/report.ts";
import { toNode } from "../outputs/streams/custom_output.ts";
import type { WaitOptions } from "../outputs/streams/output.ts";
import { UNBOUND } from "../record/bound_fields.ts";
import { OFF, rankOf } from "../record/level.ts";
import type { LogRecord } from "../record/log_record.ts";
import { Core } from "./core.ts";
import { LevelNode } from "./level_node.ts";
import type { LevelSpec, Logger } from "./logger.ts";
import { OwnLogger } from "./own_logger.ts";

const MOST_NAMES = 1000;

const rankOfLogger = ({ level }: Logger): number => rankOf(level) ?? OFF;

/** Levels whose rules ask `target` each time, since nothing says when its levels change. */
function levelsOf(target: Logger): LevelNode {
  const children = new Map<string, Logger>();
  function get(name: string): number {
    if (children.size > MOST_NAMES) children.clear();
    if (!children.has(name)) children.set(name, target.named(name));
    return rankOfLogger(children.get(name)!);
  }
  return new LevelNode(undefined, {
    get general(): number {
      return rankOfLogger(target);
    },
    named: Object.defineProperties(new Map(), { size: { value: 1 }, get: { value: get } }),
  });
}

/** Passes each record to `target`, which adds its own fields and masks by its own rules. */
class ForeignLogger extends OwnLogger {
  readonly #target: Logger;

  constructor(target: Logger) {
    // This copy has already applied the level, which a child here may have lowered.
    const open = target.child({}, { level: "trace" });
    const output = {
      write: ({ level, message, fields }: LogRecord) => open.log(level, message, fields),
      flush: () => target.flush(),
      close: () => target.close(),
      stats: () => target.stats(),
    };
    const core = new Core({
      output: toNode(output, new Check("use another copy's logger")),
      report: reportToStderr,
      exit: () => target.child({}, { level: "off" }).fatal(""),
    });
    super({ core, root: UNBOUND }, "root", levelsOf(target));
    this.#target = target;
  }

  override threshold(): number {
    return rankOfLogger(this.#target);
  }

  override thresholdIn(...[scope, name]: Parameters<OwnLogger["thresholdIn"]>): number {
    return name ? super.thresholdIn(scope, name) : this.threshold();
  }

  override setLevel(spec: LevelSpec): void {
    this.#target.setLevel(spec);
  }

  override setField(name: string, value: unknown): void {
    this.#target.setField(name, value);
  }

  override close(options?: WaitOptions): Promise<boolean> {
    return this.#target.close(options);
  }

  override getFields(): Record<string, unknown> {
    return this.#target.getFields();
  }
}

const adopted = new WeakMap<Logger, OwnLogger>();

/** `logger` as one of this copy's. It must have an output of its own, and not follow the default logger. */
export function adopt(logger: Logger): OwnLogger {
  if (logger instanceof OwnLogger) return logger;
  if (!adopted.has(logger)) adopted.set(logger, new ForeignLogger(logger));
  return adopted.get(logger)!;
}
