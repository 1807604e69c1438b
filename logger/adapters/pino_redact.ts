/** pino's `censor` and `remove`, which apply to one logger's `paths` and to no other rule. */

import type { Report } from "../../internal/report.ts";
import { safeCensor } from "../../record/masking/redact_rules.ts";
import { Snapshot } from "../../record/snapshot.ts";
import { readChildOptions, type RecordSettings } from "../record_settings.ts";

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

/** Whether `redact` needs more than the rules that any child takes. */
export function hasCensor(redact: unknown): redact is PinoRedact {
  const { paths, censor, remove } = Object(redact);
  return paths !== undefined && (censor !== undefined || remove === true);
}

/** The settings of a logger that masks as `redact` says. */
export function censoringSettings(
  { paths, censor, remove }: PinoRedact,
  report: Report,
): RecordSettings {
  const fixed = remove ? undefined : new Snapshot().value(censor);
  const own = typeof censor === "function" && !remove
    ? safeCensor((value, _name, path) => censor(value, [...path]), report)
    : () => fixed;
  return readChildOptions({ redact: { paths } }, report, own).settings;
}
