import type { Check } from "../../internal/options.ts";
import type { Entry } from "../../record/entry.ts";
import { type Level, LEVELS } from "../../record/level.ts";
import { Shape } from "../../record/shape.ts";
import { Struct } from "../../record/value.ts";

/** How a format writes the parts that every record has. */
export interface FormatOptions {
  /** Other names for the fixed keys and for `callSite`'s `file`, as in `{ message: "msg" }`. */
  keys?: { time?: string; level?: string; message?: string; file?: string };
  /** Other labels for the levels, as in `{ warn: "WARNING" }`. */
  levels?: Partial<Record<Level, string | number>>;
  /**
   * The time's form: `"iso"` (the default), `"epoch"` for milliseconds, `"unix"` for seconds,
   * `false` to leave it out, or a function of the epoch milliseconds.
   */
  time?: "iso" | "epoch" | "unix" | false | ((time: number) => string | number);
}

/** The names of the {@linkcode FormatOptions}. */
export const FORMAT_OPTIONS: readonly string[] = ["keys", "levels", "time"];

/** Writes times as `second` does and then their milliseconds. Dates are slow, so it asks once a second. */
export function bySecond(second: (time: number) => string, end = ""): (time: number) => string {
  let last = { start: NaN, text: "" };
  return (time) => {
    const start = Math.floor(Math.trunc(time) / 1000) * 1000;
    if (start !== last.start) last = { start, text: second(start) };
    return `${last.text}${String(Math.trunc(time) - start).padStart(3, "0")}${end}`;
  };
}

const TIME_FORMS = {
  iso: bySecond((time) => new Date(time).toISOString().slice(0, -4), "Z"),
  epoch: (time: number) => time,
  unix: (time: number) => time / 1000,
};

/** Checks the `time` option, and returns what writes a time in that form, if it is written. */
export function readTimeForm(
  time: FormatOptions["time"],
  check: Check,
): ((time: number) => unknown) | undefined {
  if (typeof time === "function") return time;
  const form = check.oneOf("time", time, ["iso", "epoch", "unix", false] as const);
  return form ? TIME_FORMS[form] : undefined;
}

/** Checks labels for the levels, and returns one for each rank. */
export function readLabels(
  levels: FormatOptions["levels"] = {},
  fallback: (level: Level) => string,
  check: Check,
): (string | number)[] {
  check.options(levels, LEVELS, "levels");
  return LEVELS.map((level) => {
    const label = levels[level] ?? fallback(level);
    return Number.isFinite(label) ? label : check.text(`levels.${level}`, label);
  });
}

/** What a format has unless its options say otherwise. */
export interface LayoutDefaults {
  readonly timeKey?: string;
  readonly levelKey?: string;
  readonly label?: (level: Level) => string;
  /** Pairs that follow the time in every record. */
  readonly constants?: readonly (readonly [string, string])[];
}

/** The fixed part of a record, as the options shape it. */
export class Layout {
  readonly messageKey: string;
  /** The keys that a field must not take. */
  readonly fixed: Shape;

  /** The name for the call site, if that is not `file`. */
  readonly fileKey: string | undefined;

  readonly #head: Shape;
  readonly #labels: readonly (string | number)[];
  readonly #time: ((time: number) => unknown) | undefined;
  readonly #constants: readonly string[];

  constructor(options: FormatOptions, check: Check, defaults: LayoutDefaults = {}) {
    const { keys = {}, levels, time = "iso" } = options;
    const { constants = [] } = defaults;
    check.options(keys, ["time", "level", "message", "file"], "keys");
    const timeKey = check.text("keys.time", keys.time ?? defaults.timeKey ?? "time");
    const levelKey = check.text("keys.level", keys.level ?? defaults.levelKey ?? "level");
    this.messageKey = check.text("keys.message", keys.message ?? "message");
    this.#labels = readLabels(levels, defaults.label ?? String, check);
    this.#constants = constants.map(([, value]) => value);
    this.#time = readTimeForm(time, check);

    const names = [...constants.map(([key]) => key), levelKey, this.messageKey];
    if (this.#time) names.unshift(timeKey);
    this.fileKey = keys.file === "file" ? undefined : check.optionalText("keys.file", keys.file);
    const twice = names.find((name, index) =>
      names.indexOf(name) !== index || name === this.fileKey
    );
    if (twice) check.refuse(`keys would give two parts of a record the name "${twice}"`);
    this.fixed = new Shape(names);
    this.#head = new Shape(names.slice(0, -1), true);
  }

  /** The pairs that come before the message. */
  head(time: number, rank: number): Struct {
    const label = this.#labels[rank]!;
    if (!this.#time) return new Struct(this.#head, [...this.#constants, label]);
    const stamp = this.#time(time);
    const shown = Number.isFinite(stamp) ? stamp as number : String(stamp);
    return new Struct(this.#head, [shown, ...this.#constants, label]);
  }

  /** Moves each field that has the name of a fixed key aside: `level` becomes `fields.level`. */
  separate(fields: Struct): Struct {
    if (!fields.shape.overlaps(this.fixed)) return fields;
    const taken = new Set([...this.fixed.keys, ...fields.keys]);
    const keys = fields.keys.map((key) => {
      if (!this.fixed.keys.includes(key)) return key;
      while (taken.has(key)) key = `fields.${key}`;
      taken.add(key);
      return key;
    });
    return fields.renamed(keys);
  }

  /** `entry` with its call site under `fileKey`. A field of the caller's called `file` stays. */
  renameFile(entry: Entry): Entry {
    if (!this.fileKey) return entry;
    const { fields, origin } = entry;
    const field = fields.get("file");
    // A record that a caller's output has copied no longer knows where its `file` came from.
    const site = origin.file ??
      (typeof field === "string" && /:\d+$/.test(field) ? field : undefined);
    if (!site) return entry;
    const others = field === site ? fields.without("file") : fields;
    return entry.revise(
      entry.message,
      others.merge(Struct.of([[this.fileKey, site]])).merge(others),
    );
  }

  /** The whole record as one struct. */
  flatten(entry: Entry): Struct {
    const head = this.head(entry.time, entry.rank);
    const fields = this.separate(entry.fields);
    return new Struct(
      new Shape([...this.fixed.keys, ...fields.keys]),
      [...head.values, entry.message, ...fields.values],
    );
  }
}
