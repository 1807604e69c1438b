/** pino's `censor` and `remove`, which apply to one logger's `paths` and to no other rule. */

import { isThenable } from "../../internal/options.ts";
import type { Report } from "../../internal/report.ts";
import { REDACTED } from "../../record/masking/masking.ts";
import { Redactor } from "../../record/masking/redactor.ts";
import { Snapshot } from "../../record/snapshot.ts";
import { isList, mapValues, Struct, toPlain, type Value } from "../../record/value.ts";
import { readChildOptions, RecordSettings } from "../record_settings.ts";

/** What to mask, as pino takes it. */
export interface PinoRedact {
  /** The paths of the fields. */
  readonly paths: readonly string[];
  /** What stands for a masked value, or a function that gives it. If that throws, the value is `"[Redacted]"`. */
  readonly censor?:
    // deno-lint-ignore no-explicit-any
    | ((value: any, path: string[]) => unknown)
    | string
    | number
    | boolean
    | object
    | null;
  /** Whether to leave the fields out. */
  readonly remove?: boolean;
}

type Censor = (value: Value, path: string[]) => Value | undefined;

/** Stands for a credential that is masked already, so that it shows whether a path leads to it. */
const STAND_IN = "[Masked]";

function withStandIns(value: Value): Value {
  if (isList(value)) return mapValues(value, withStandIns);
  return value instanceof Struct ? value.map(withStandIns) : value === REDACTED ? STAND_IN : value;
}

/** `masked` with `censor`'s result wherever masking has replaced a value of `given`. */
function censored(given: Value, masked: Value, path: string[], censor: Censor): Value | undefined {
  if (masked === REDACTED) return censor(given, path);
  if (masked === given || masked === STAND_IN) return given;
  if (isList(masked) && isList(given)) {
    return masked.map((item, at) => censored(given[at]!, item, [...path, `${at}`], censor) ?? null);
  }
  if (!(masked instanceof Struct && given instanceof Struct)) return masked;
  return Struct.of(
    masked.entries().map((
      [key, value],
      at,
    ) => [key, censored(given.values[at]!, value, [...path, key], censor)]),
  );
}

function censorOf({ censor, remove }: PinoRedact): Censor {
  return (value, path) => {
    if (value === REDACTED && !remove && typeof censor === "function") return value;
    try {
      const result = remove
        ? undefined
        : typeof censor === "function"
        ? censor(toPlain(value), path)
        : censor;
      if (!isThenable(result)) return new Snapshot().value(result);
      result.then(undefined, () => {});
    } catch { /* The value stays masked. */ }
    return REDACTED;
  };
}

/** Whether `redact` needs more than the rules that any child takes. */
export function hasCensor(redact: unknown): redact is PinoRedact {
  const { paths, censor, remove } = Object(redact);
  return paths !== undefined && (censor !== undefined || remove === true);
}

/** The settings of a logger that masks as `redact` says, before its parent's rules apply. */
export function censoringSettings(redact: PinoRedact, report: Report): RecordSettings {
  const masker = readChildOptions({ redact: { paths: redact.paths } }, report).settings.redactor;
  const censor = censorOf(redact);
  return new RecordSettings(
    masker && new Redactor({
      keys: [],
      texts: [],
      message: masker.hasRuleFor("msg"),
      markers: typeof redact.censor === "string" ? [redact.censor] : [],
      first: (value) => censored(value, masker.value(withStandIns(value)), [], censor)!,
    }),
  );
}
