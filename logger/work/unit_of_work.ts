import { currentScope, type Scope } from "../../record/scope.ts";
import type { SpanContext } from "../../record/trace.ts";
import type { MessageOrCall } from "../call_arguments.ts";
import type { LoggerSource } from "../default_logger.ts";
import type { OwnLogger } from "../own_logger.ts";
import type { Annotations } from "./annotations.ts";
import type { Sampler } from "./sampler.ts";
import type { Steps } from "./steps.ts";

/** The header that carries an id, unless an option names another. */
export const ID_HEADER = "Request-Id";

/**
 * A request or a task. It has a context, gathers annotations and steps while it runs, and ends in one
 * `ClosingRecord`. It makes its own logger only on demand.
 */
export class UnitOfWork implements LoggerSource {
  readonly scope: Scope;
  /** The logger that the unit's own is a child of. */
  base: OwnLogger;
  id: string | undefined;
  /** The header that carries the id to other services, or `false` for none. */
  idHeader: string | false = ID_HEADER;
  /** The valid `tracestate` that it came with. */
  traceState: string | undefined;
  annotations: Annotations | undefined;
  steps: Steps | undefined;
  /** Whether its closing record has been written. */
  isOver = false;

  #own: OwnLogger | undefined;
  /** The span that was active at its start. Its end may be noticed from anywhere. */
  #span: SpanContext | undefined;

  constructor(scope: Scope, base: OwnLogger) {
    this.scope = scope;
    scope.source = scope.state = this;
    this.base = base;
    this.#span = base.core.activeSpan();
  }

  get logger(): OwnLogger {
    return this.#own ??= this.base.forUnit(this.scope);
  }

  get owner(): OwnLogger {
    return this.logger;
  }

  get target(): OwnLogger {
    // A logger that belongs to another unit would give records that unit's fields.
    return this.#own ?? (this.base.place.work ? this.logger : this.base);
  }

  get sampler(): Sampler | undefined {
    return this.scope.gate as Sampler | undefined;
  }

  /** Sends the unit's later records to another logger. */
  protected rebase(base: OwnLogger): void {
    this.base = base;
    this.#own = undefined;
    this.#span = base.core.activeSpan();
  }

  /** Logs a record of the unit's own, whatever context it is called in. */
  write(rank: number, call: MessageOrCall, fields?: unknown): void {
    const { scope, target } = this;
    if (target.thresholdIn(scope) > rank) return;
    const { core, settings } = target;
    core.log(
      rank,
      call,
      fields,
      target.bound(scope),
      scope,
      settings,
      undefined,
      this.#span ?? null,
    );
  }
}

/** The request or task that is running, if any. */
export function currentUnit(): UnitOfWork | undefined {
  return currentScope()?.work?.state as UnitOfWork | undefined;
}
