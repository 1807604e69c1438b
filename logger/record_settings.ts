import { Check, isObject, show, unlessEmpty } from "../internal/options.ts";
import type { Report } from "../internal/report.ts";
import type { Serializers } from "../record/lazy.ts";
import { readKeyRule } from "../record/masking/redact_rules.ts";
import { Redactor } from "../record/masking/redactor.ts";
import { type LevelRules, parseLevelRules } from "./levels.ts";
import type { ChildOptions } from "./logger.ts";

/** What a logger does to each record besides adding fields. A child's settings add to its parent's. */
export class RecordSettings {
  readonly redactor: Redactor | undefined;
  /** It has no prototype, so that a field called `toString` finds nothing in it. */
  readonly serializers: Serializers | undefined;
  /** How many frames of wrappers `callSite` skips. */
  readonly callDepth: number;

  #under: RecordSettings | undefined;
  #merged: RecordSettings | undefined;

  constructor(redactor?: Redactor, serializers?: Serializers, callDepth = 0) {
    this.redactor = redactor;
    this.serializers = serializers;
    this.callDepth = callDepth;
  }

  /** These settings on top of `under`, remembered for as long as that stays the same. */
  over(under: RecordSettings): RecordSettings {
    if (this === NO_SETTINGS) return under;
    if (under === NO_SETTINGS) return this;
    if (under !== this.#under) {
      const [lower, upper] = [under.serializers, this.serializers];
      this.#under = under;
      this.#merged = new RecordSettings(
        this.redactor ? this.redactor.with(under.redactor) : under.redactor,
        lower && upper ? Object.assign(Object.create(null), lower, upper) : lower ?? upper,
        under.callDepth + this.callDepth,
      );
    }
    return this.#merged!;
  }
}

export const NO_SETTINGS: RecordSettings = new RecordSettings();

const OPTIONS = ["level", "redact", "serializers", "callDepth"];

/** For a rule that cannot be read, one that masks no less: its last name at any depth, or every field. */
function broadened(rule: unknown): string[] {
  if (!rule) return [];
  const names = typeof rule === "string" ? rule.match(/[^\s.*[\]"'`]+/g) : null;
  return [names?.findLast((name) => !/^\d+$/.test(name))?.toLowerCase() ?? "*"];
}

/**
 * Reads the options of `child`. Children are made while requests are handled, and with options meant
 * for pino, so what is wrong or unknown is reported, and nothing throws. It is left out, except that
 * a wrong rule for masking makes way for a broader one.
 */
export function readChildOptions(
  options: ChildOptions,
  report: Report,
): { rules: LevelRules | undefined; settings: RecordSettings } {
  const check = new Check("apply a child's option");
  function attempt<Result>(read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      report(error as Error);
    }
  }
  function reportOthers(given: object, known: readonly string[], prefix = ""): void {
    for (const [key, value] of Object.entries(given)) {
      if (value === undefined || known.includes(key)) continue;
      attempt(() => check.refuse(`${show(prefix + key)} is not supported, and is ignored`));
    }
  }

  function readRedact(redact: NonNullable<ChildOptions["redact"]>): Redactor | undefined {
    const hasPaths = isObject(redact) && "paths" in redact;
    if (hasPaths) reportOthers(redact, ["paths"], "redact.");
    const given = (hasPaths ? redact.paths : redact) as readonly (string | RegExp)[];
    const keys =
      attempt(() => check.array("redact", given))?.flatMap((rule, index) =>
        attempt(() => readKeyRule(rule, `redact[${index}]`, check)) ?? broadened(rule)
      ) ?? broadened(given);
    const message = keys.includes("msg");
    if (message) {
      attempt(() =>
        check.refuse('"msg" in redact masks every message, and any field of that name')
      );
    }
    return keys.length > 0 ? new Redactor({ keys, texts: [], message }) : undefined;
  }

  function readSerializers(given: Serializers): Serializers {
    const serializers = Object.create(null);
    // Fastify's inherit from those of the plugins around them.
    for (const key in check.object("serializers", given)) {
      attempt(() => serializers[key] = check.function(`serializers.${key}`, given[key]));
    }
    if (serializers.msg) {
      attempt(() => check.refuse(`"msg" in serializers is a field's name, and not the message`));
    }
    return serializers;
  }

  reportOthers(options, OPTIONS);
  const { level, redact, serializers, callDepth } = options;
  const rules = level && unlessEmpty(level)
    ? attempt(() => parseLevelRules(level, check))
    : undefined;
  if (!redact && !serializers && !callDepth) return { rules, settings: NO_SETTINGS };
  const settings = new RecordSettings(
    redact && attempt(() => readRedact(redact)),
    serializers && attempt(() => readSerializers(serializers)),
    attempt(() => check.integer("callDepth", callDepth ?? 0, { max: 100 })),
  );
  return { rules, settings };
}
