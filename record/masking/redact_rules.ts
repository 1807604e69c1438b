/** Checks the options that say what to mask. */

import { type Check, isThenable } from "../../internal/options.ts";
import type { Report } from "../../internal/report.ts";
import { Snapshot } from "../snapshot.ts";
import { toPlain } from "../value.ts";
import { credentials } from "./credentials.ts";
import { type FieldCensor, type KeyRule, Redactor, type Rules } from "./redactor.ts";
import { REDACTED } from "./secret.ts";

/**
 * Gives what to write for a value that a rule masks by its name or path, or `undefined` to leave the
 * field out. `value` is the record's own copy, and `name` is the key that it has.
 */
// deno-lint-ignore no-explicit-any
export type Censor = (value: any, name: string) => unknown;

/** The options of `createLogger` that say what to mask. */
export interface RedactOptions {
  /**
   * Whether to mask credentials in every field and message: values with a credential's name, the
   * secrets in URLs, JWTs, private keys and the tokens of well-known services. Defaults to true. With
   * `false`, they are still masked in errors, requests, headers and `URL` objects.
   */
  redactCredentials?: boolean;
  /**
   * What else to mask with `"[Redacted]"`. A name or a pattern matches a key at any depth and a named
   * value in any text, in any case. A path, as `"card.number"` or `"cards[*].number"`, matches from
   * the top.
   */
  redact?: readonly (string | RegExp)[];
  /** Patterns whose matches are masked in any text, such as those of card numbers. */
  redactText?: readonly RegExp[];
  /**
   * Gives what to write in place of `"[Redacted]"` for a field that a rule masks. If it throws, the
   * value is `"[Redacted]"`. It is not asked about a part of a text. It is asked about a credential
   * that no rule of yours names only if you also pass `redactCredentials: true`.
   */
  censor?: Censor;
}

/** The names of the {@linkcode RedactOptions}. */
export const REDACT_OPTIONS = ["redactCredentials", "redact", "redactText", "censor"];

/** A step of a path in brackets, as pino writes it: `[0]`, `[*]` or `["x-key"]`. */
const BRACKETS = /\.?\[\s*(?:(["'`])(.*?)\1|([^\s"'`[\]]+))\s*\](?=[.[]|$)/g;

/** A rule of `redact` in the form that a redactor takes. */
export function readKeyRule(rule: string | RegExp, name: string, check: Check): KeyRule {
  // With `g` or `y` a pattern remembers its place, and would miss every other key.
  if (rule instanceof RegExp) return new RegExp(rule, `${rule.flags.replace(/[giy]/g, "")}i`);
  const withDots = (step: string): string =>
    rule.replace(BRACKETS, step).slice(rule.startsWith("[") ? 1 : 0);
  if (typeof rule === "string" && !/[[\]]|^$|^\.|\.\.|\.$/.test(withDots(".x"))) {
    return withDots(".$2$3").toLowerCase();
  }
  return check.fail(name, 'a name, a path such as "cards.*.number" or a RegExp', rule);
}

/** A caller's censor, which can neither throw nor be asked about a value that is masked already. */
export function safeCensor(
  censor: (value: unknown, name: string, path: readonly string[]) => unknown,
  report: Report,
): FieldCensor {
  let hasReported = false;
  return (value, name, path) => {
    if (value === REDACTED) return value;
    try {
      const shown = censor(toPlain(value), name, path);
      if (!isThenable(shown)) return new Snapshot().value(shown);
      shown.then(undefined, () => {});
    } catch { /* The error is not passed on, since it may quote the secret. */ }
    if (!hasReported) {
      hasReported = true;
      report(
        new Error("Cannot run censor: it threw or returned a promise, so the value is masked"),
      );
    }
    return REDACTED;
  };
}

/** Checks the options, and gives their rules. */
export function readRules(options: RedactOptions, check: Check, report: Report): Rules {
  const { redactCredentials = true, redact = [], redactText = [], censor } = options;
  check.optionalFunction("censor", censor);
  const keys = check.array("redact", redact)
    .map((rule, index) => readKeyRule(rule, `redact[${index}]`, check));
  const texts = check.array("redactText", redactText).map((rule, index) => {
    // Text in place of a pattern may be the secret itself, so it is not quoted.
    if (!(rule instanceof RegExp)) check.refuse(`redactText[${index}] must be a RegExp`);
    return new RegExp(rule, `${rule.flags.replace(/[gy]/g, "")}g`);
  });
  return {
    keys,
    texts,
    credentials: check.boolean("redactCredentials", redactCredentials),
    censor: censor && safeCensor((value, name) => censor(value, name), report),
    // A censor that shows the end of a card's number must not show the end of a password unasked.
    censorsCredentials: options.redactCredentials === true,
  };
}

/** The redactor for a logger's `rules`, if they need one. */
export function redactorFor(rules: Rules): Redactor | undefined {
  if (rules.keys.length + rules.texts.length > 0 || rules.censor) return new Redactor(rules);
  return rules.credentials ? credentials() : undefined;
}
