import { reportToStderr } from "../internal/report.ts";
import { Router } from "../outputs/routing.ts";
import { UNBOUND } from "../record/bound_fields.ts";
import { OFF } from "../record/level.ts";
import { Core } from "./core.ts";
import { LevelNode } from "./level_node.ts";
import type { Logger } from "./logger.ts";
import { OwnLogger } from "./own_logger.ts";

/** The whole program shares it, so nothing that is done to it may leave a mark. */
class NopLogger extends OwnLogger {
  constructor() {
    const core = new Core({ output: new Router([], () => {}), report: reportToStderr, exit() {} });
    super(
      { core, root: UNBOUND },
      "root",
      new LevelNode(undefined, { general: OFF, named: new Map() }),
    );
  }

  override derive(): OwnLogger {
    return this;
  }

  override child(): Logger {
    return this;
  }

  override copy(): Logger {
    return this;
  }

  override setField(): void {}

  override setLevel(): void {}
}

/** A logger that does nothing. Even its `fatal` returns. */
export const nopLogger: Logger = new NopLogger();
