import type { Level } from "../record/level.ts";
import type { ChildOptions, Logger } from "./logger.ts";

/** Any of `Fields`, and an error. */
export type TypedFields<Fields> =
  & { readonly [Key in keyof Fields]?: Fields[Key] }
  & { readonly error?: unknown; readonly err?: unknown };

/** `Given`, if it is text, an error, or has only the keys of `Fields`. Any other key gets a type that names the fault. */
export type OnlyKnown<Given, Fields> =
  & Given
  & (Given extends string | Error ? unknown
    : {
      [Key in Exclude<keyof Given, keyof TypedFields<Fields>>]: { readonly noSuchField: Key };
    });

/** Logs `(message, fields?)`, or in pino's order `(fields, message?)`. */
export type TypedLogMethod<Fields, Result = void> = <
  First extends string | Error | TypedFields<Fields>,
  Second extends Error | TypedFields<Fields> | undefined = undefined,
>(
  first: OnlyKnown<First, Fields>,
  second?: First extends string ? OnlyKnown<Second, Fields>
    : First extends Error ? OnlyKnown<Second, Fields> | string
    : string,
) => Result;

/** A logger that takes only `Fields`. Made by {@linkcode typedLogger}. */
export interface TypedLogger<Fields>
  extends
    Omit<Logger, Level | "log" | "child" | "named" | "copy" | "setField">,
    Readonly<Record<Exclude<Level, "fatal">, TypedLogMethod<Fields>>> {
  /** Logs, delivers what is queued and exits with status 1. */
  readonly fatal: TypedLogMethod<Fields, Promise<void>>;
  /** Logs at a level that is chosen at run time. */
  log(level: Level, message: string | Error): void;
  /** The same, with fields. */
  log<Given extends Error | TypedFields<Fields>>(
    level: Level,
    message: string | Error,
    fields: OnlyKnown<Given, Fields>,
  ): void;
  /** A logger of the same type that adds `fields` to each record. */
  child<Given extends TypedFields<Fields>>(
    fields: OnlyKnown<Given, Fields>,
    options?: ChildOptions,
  ): TypedLogger<Fields>;
  /** A child of the same type with the field `logger`. */
  named(name: string): TypedLogger<Fields>;
  /** A logger of the same type, which no later change to this one reaches. */
  copy(): TypedLogger<Fields>;
  /** Sets a field, as a {@linkcode Logger}'s `setField` does. */
  setField<Key extends keyof Fields & string>(name: Key, value: Fields[Key] | undefined): void;
}

/**
 * Gives the same logger a type that allows only `Fields`, each of them optional, and errors. It changes nothing
 * at run time.
 *
 * ```ts
 * import { log, typedLogger } from "@spillway/log";
 *
 * const logger = typedLogger<{ user_id: number; order: string }>(log);
 * logger.info("Paid", { user_id: 7 });
 * // @ts-expect-error: The key is misspelt.
 * logger.info("Paid", { usre_id: 7 });
 * ```
 *
 * The methods that end in `f` are not checked. A caught value has the type `unknown`, so log it as
 * `{ error }`.
 */
export function typedLogger<Fields extends object>(logger: Logger): TypedLogger<Fields> {
  return logger as unknown as TypedLogger<Fields>;
}
