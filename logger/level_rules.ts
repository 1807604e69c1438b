import { Check } from "../internal/options.ts";
import { type Report, warnOnce } from "../internal/report.ts";
import { readEnv } from "../internal/runtime/host.ts";
import { LEVEL_NAMES, rankOf } from "../record/level.ts";

/** The levels that one call of `setLevel` gave. */
export interface LevelRules {
  /** The rank of loggers that no name matches, if the spec gave one. */
  readonly general: number | undefined;
  /** Ranks by lower-case logger name. */
  readonly named: ReadonlyMap<string, number>;
}

/** Reads a spec such as `"info, db=debug"`, which is the argument called `option`. */
export function parseLevelRules(spec: unknown, check: Check, option = "level"): LevelRules {
  const fail = (): never =>
    check.fail(option, `${LEVEL_NAMES}, or a list such as "info,db=debug"`, spec);
  const parts = typeof spec === "string" ? spec.split(",").filter((part) => part.trim()) : [];
  if (parts.length === 0) fail();

  let general: number | undefined;
  const named = new Map<string, number>();
  for (const part of parts) {
    const equals = part.lastIndexOf("=");
    const rank = rankOf(part.slice(equals + 1)) ?? fail();
    const name = equals < 0 ? "*" : part.slice(0, equals).trim().toLowerCase() || fail();
    if (/[=[]/.test(name)) {
      warnOnce(`levels go by a logger's name, and no field can be matched as in ${name}`);
    }
    if (name === "*") general = rank;
    else named.set(name, rank);
  }
  return { general, named };
}

/**
 * The spec in `LOG_LEVEL`, or else info. A bad one is reported and does not throw, because the
 * variable may be meant for another logger.
 */
export function levelFromEnvironment(report: Report): string {
  const spec = readEnv("LOG_LEVEL")?.trim() || "info";
  try {
    parseLevelRules(spec, new Check("read the level, so info is used"), "LOG_LEVEL");
    return spec;
  } catch (error) {
    report(error as Error);
    return "info";
  }
}

/** The rank that `rules` give to a logger: that of its name's longest match, or the general one. */
export function rankUnder(rules: LevelRules, name: string): number | undefined {
  if (rules.named.size === 0) return rules.general;
  for (let key = name.toLowerCase(); key; key = key.slice(0, Math.max(key.lastIndexOf("."), 0))) {
    const rank = rules.named.get(key);
    if (rank !== undefined) return rank;
  }
  return rules.general;
}

/** Rules that give what `near` gives, and otherwise what `far` does. */
export function combineRules(near: LevelRules | undefined, far: LevelRules): LevelRules {
  if (!near) return far;
  if (near.general !== undefined) return near;
  const kept = [...far.named].filter(([name]) => rankUnder(near, name) === undefined);
  return { general: far.general, named: new Map([...kept, ...near.named]) };
}
