import type { Scope } from "../record/scope.ts";
import type { Logger } from "./logger.ts";
import type { OwnLogger } from "./own_logger.ts";

/** What a scope holds for the logger in context. */
export abstract class LoggerSource {
  /** The logger as it was given. */
  abstract readonly logger: Logger;
  /** The logger that `log` stands for. */
  abstract readonly owner: OwnLogger;
  /**
   * A logger that writes the same records as `owner` in this context. Log calls use it, because it
   * can save creating the request's or task's own logger.
   */
  abstract readonly target: OwnLogger;
}

/** A logger that was put in context as it is. */
export class GivenLogger extends LoggerSource {
  readonly logger: Logger;
  readonly owner: OwnLogger;
  readonly target: OwnLogger;

  constructor(logger: Logger, owner: OwnLogger) {
    super();
    this.logger = logger;
    this.owner = this.target = owner;
  }
}

/** The source of the logger in `scope`, if it has one. */
export function sourceOf(scope: Scope | undefined): LoggerSource | undefined {
  const source = scope?.source;
  return source instanceof LoggerSource ? source : undefined;
}
