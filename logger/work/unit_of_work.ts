import { currentScope, type Scope } from "../../record/scope.ts";
import type { SpanContext } from "../../record/trace.ts";
import type { MessageOrCall } from "../call_arguments.ts";
import type { KnownContext } from "../core.ts";
import { LoggerSource } from "../logger_source.ts";
import { type OwnLogger, unitLogger } from "../own_logger.ts";
import type { Annotations } from "./annotations.ts";
import { Sampler } from "./sampler.ts";
import type { Steps } from "./steps.ts";

/** The header that carries an id, unless an option names another. */
export const ID_HEADER = "Request-Id";

/**
 * A request or a task. It has a context, gathers annotations and steps while it runs, and ends in one
 * `ClosingRecord`. It makes its own logger only on demand.
 */
export class UnitOfWork extends LoggerSource implements KnownContext {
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
  /** The span that was active at its start. Its end may be noticed from anywhere. */
  span: SpanContext | null;

  #own: OwnLogger | undefined;

  constructor(scope: Scope, base: OwnLogger) {
    super();
    this.scope = scope;
    scope.source = this;
    this.base = base;
    this.span = base.core.activeSpan() ?? null;
  }

  get logger(): OwnLogger {
    return this.#own ??= unitLogger(this.base, this.scope);
  }

  get owner(): OwnLogger {
    return this.logger;
  }

  get target(): OwnLogger {
    // A logger that belongs to another unit would give records that unit's fields.
    return this.#own ?? (this.base.place.work ? this.logger : this.base);
  }

  get sampler(): Sampler | undefined {
    const { gate } = this.scope;
    return gate instanceof Sampler ? gate : undefined;
  }

  /** Sends the unit's later records to another logger. */
  protected rebase(base: OwnLogger): void {
    this.base = base;
    this.#own = undefined;
    this.span = base.core.activeSpan() ?? null;
  }

  /** Logs a record of the unit's own, whatever context it is called in. */
  write(rank: number, call: MessageOrCall, fields?: unknown): void {
    const { scope, target } = this;
    if (target.thresholdIn(scope) <= rank) target.core.log(target, rank, call, fields, this);
  }
}

/** The request or task that is running, if any. */
export function currentUnit(): UnitOfWork | undefined {
  const source = currentScope()?.work?.source;
  return source instanceof UnitOfWork ? source : undefined;
}
