/** pino's numbers for the levels, with a logger's custom ones. */

import type { Check } from "../../internal/options.ts";
import { FATAL, LEVELS, OFF, TRACE } from "../../record/level.ts";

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
