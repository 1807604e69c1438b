import { show } from "../internal/options.ts";

/** The severity of a record. */
export type Level = "trace" | "debug" | "info" | "warn" | "error" | "fatal";

/** The levels from least to most severe. A level's index is its rank. */
export const LEVELS: readonly Level[] = ["trace", "debug", "info", "warn", "error", "fatal"];

export const TRACE = 0;
export const DEBUG = 1;
export const INFO = 2;
export const WARN = 3;
export const ERROR = 4;
export const FATAL = 5;
export const OFF = 6;

/** Syslog's number for each rank: debug, debug, informational, warning, error and critical. */
export const SYSLOG_SEVERITIES: readonly number[] = [7, 7, 6, 4, 3, 2];

const RANKS: ReadonlyMap<unknown, number> = new Map([
  ["trace", TRACE],
  ["debug", DEBUG],
  ["info", INFO],
  ["warn", WARN],
  ["warning", WARN],
  ["error", ERROR],
  ["err", ERROR],
  ["fatal", FATAL],
  ["off", OFF],
  ["silent", OFF],
]);

/** The names that a level can have, for an error message. */
export const LEVEL_NAMES = "trace, debug, info, warn, error, fatal or off";

/** The rank of a level as a person might type it, if it is one. */
export function rankOf(text: unknown): number | undefined {
  return RANKS.get(text) ??
    (typeof text === "string" ? RANKS.get(text.trim().toLowerCase()) : undefined);
}

/** The name of a rank. */
export function levelOf(rank: number): Level | "off" {
  return LEVELS[rank] ?? "off";
}

/**
 * Reads a level as a person would type it: in any case, with spaces around it, or as `warning`,
 * `err`, `off` or `silent`.
 *
 * ```ts
 * import { parseLevel } from "@spillway/log";
 *
 * parseLevel(" WARNING "); // "warn"
 * ```
 *
 * @throws {TypeError} If the text names no level. The message lists the names.
 */
export function parseLevel(text: string): Level | "off" {
  const rank = rankOf(text);
  if (rank !== undefined) return levelOf(rank);
  throw new TypeError(`Cannot parse level ${show(text)}: use ${LEVEL_NAMES}`);
}
