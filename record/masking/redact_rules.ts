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

/**
 * The options of `createLogger` that say what to mask.
 *
 * A name, whether it is yours or a built-in one, is found as a key, in a pair such as `["Token",
 * "x"]` or `{ name: "Token", value }`, and in these forms of text. A path matches only keys.
 *
 * - In JSON, and in quotes, the value runs to its own end.
 * - In a query or a form, as in `?token=x` or `&user[token]=x`, it ends at `&`, `#` or a space.
 * - In a setting or a command line, as in `Server=db;Password=x` or `--password x`, it ends at a
 *   space or at the next setting.
 * - In a header line, as in `Token: x`, it runs to the line's end. After a label inside a line it
 *   ends at a space, except for `authorization` and `cookie`.
 *
 * The built-in names leave most prose alone, such as `Unexpected token: }`, and a list whose items
 * all look like names. They do mask a single word after a label that starts a line, any word after
 * `password:`, and a word that has 20 characters, or six with a digit.
 */
export interface RedactOptions {
  /**
   * Whether to mask credentials in every field and message: values with a credential's name, the
   * secrets in URLs, JWTs, private keys and the tokens of well-known services. Defaults to true. With
   * `false`, they are still masked in errors, requests, headers and `URL` objects.
   *
   * - In a URL, the parameters `code`, `key` and `session`, and the segment after a word such as
   *   `reset` or `invite`, are masked if they have at least 16 characters and do not read as words.
   *   That guess misses a few of the shortest tokens, and fewer than one in a thousand of those
   *   with 32 characters. A user's name is masked if it has 16 characters and a digit.
   * - The members of a field called `query`, `params` or `headers` count as parameters too.
   * - `true`, `false`, `null`, fractions, page tokens, and `PWD` if it is a folder, are left alone.
   *   So are a count under 1,000 and a word such as `"expired"`, except under a name such as
   *   `password`, `secret` or `otp`.
   * - With `false`, credentials are also still masked in the message of a record that has an error,
   *   a `FormData`, a framework's context, axios's `config`, and a field whose name ends in
   *   `headers`.
   * - The counts and words under `tokens` stay. Its members such as `access` and `refresh`, and any
   *   that are long and random, are masked.
   */
  redactCredentials?: boolean;
  /**
   * What else to mask with `"[Redacted]"`. A name or a pattern matches a key at any depth and a named
   * value in any text, in any case. A path, as `"card.number"` or `"cards[*].number"`, matches from
   * the top.
   *
   * A path that starts with `err` also applies to `error`, and the other way round. A rule that
   * cannot be read throws.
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
