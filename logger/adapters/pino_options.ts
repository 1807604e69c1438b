/** pino's levels and its `redact`, and what pino-http expects beyond pino's public interface. */

import type { Check } from "../../internal/options.ts";
import type { Report } from "../../internal/report.ts";
import { FATAL, LEVELS, OFF, TRACE } from "../../record/level.ts";
import { safeCensor } from "../../record/masking/redact_rules.ts";
import { Redactor } from "../../record/masking/redactor.ts";
import { Snapshot } from "../../record/snapshot.ts";
import { readChildOptions, RecordSettings } from "../record_settings.ts";

/** Numbers by name. `silent` is there too, but is not listed. */
export type LevelValues = Readonly<Record<string, number>>;

export const numberOf = (rank: number): number => rank === OFF ? Infinity : 10 * (rank + 1);

/** The standard level at or below a number. */
export function rankAt(number: number): number {
  return number === Infinity ? OFF : Math.max(TRACE, Math.min(Math.floor(number / 10) - 1, FATAL));
}

export function valuesOf(entries: Iterable<readonly [string, number]>): LevelValues {
  return Object.defineProperty(Object.fromEntries(entries), "silent", { value: Infinity });
}

export const STANDARD: LevelValues = valuesOf(
  LEVELS.map((level, rank) => [level, numberOf(rank)]),
);

/** `values` and the `custom` levels. `isTaken` says whether a logger has something else under a name. */
export function withCustomLevels(
  values: LevelValues,
  custom: unknown,
  isTaken: (name: string) => boolean,
  check: Check,
): LevelValues {
  const added = Object.entries(check.object("customLevels", custom as object));
  for (const [name, number] of added) {
    if (!Number.isFinite(number)) check.fail(`customLevels.${name}`, "a number", number);
    const isKnown = Object.hasOwn(values, name);
    if (
      isKnown ? name === "silent" || (name in STANDARD && values[name] !== number) : isTaken(name)
    ) {
      check.refuse(`customLevels cannot give the name "${name}" another meaning`);
    }
  }
  return valuesOf([...Object.entries(values), ...added]);
}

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

/** The settings of a logger that masks as `redact` says, before its parent's rules apply. */
export function censoringSettings(
  { paths, censor, remove }: PinoRedact,
  report: Report,
): RecordSettings {
  const fixed = remove ? undefined : new Snapshot().value(censor);
  const own = typeof censor === "function" && !remove
    ? safeCensor((value, _name, path) => censor(value, [...path]), report)
    : () => fixed;
  const { settings } = readChildOptions({ redact: { paths } }, report);
  if (!settings.redactor) return settings;
  const { rules } = settings.redactor;
  const earlier = [new Redactor({ ...rules, censor: own, tracksPath: true })];
  const markers = typeof censor === "function" || fixed === undefined ? [] : [fixed];
  return new RecordSettings(new Redactor({ ...rules, keys: [], earlier, markers }));
}

/** pino-http passes all its options to `child`, and these are its own. */
const OPTIONS =
  /^(?:logger|genReqId|useLevel|quiet(?:Req|Res)Logger|custom(?:Props|(?:Received|Success|Error)(?:Message|Object)))$/;

export function isOptionOfPinoHttp(name: string): boolean {
  return OPTIONS.test(name);
}

/**
 * Makes a prototype that provides two of pino's private symbol properties. The symbols are not
 * imported, so they are recognised by their descriptions. pino-http reads them to check whether the
 * logger already has the `customProps` fields. These values make that check say no, which is safe
 * because Spillway never writes a key twice.
 */
export function privateSymbols(): object {
  const answers = new Map<unknown, unknown>([["pino.stringify", () => "props"], [
    "pino.chindings",
    "",
  ]]);
  return new Proxy({}, {
    get: (target, key, receiver) =>
      typeof key === "symbol" && answers.has(key.description)
        ? answers.get(key.description)
        : Reflect.get(target, key, receiver),
  });
}
