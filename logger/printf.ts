import { sprintf } from "../internal/std.ts";
import { withoutStyles } from "../internal/text.ts";
import { toJson } from "../outputs/formats/json.ts";
import { RECORD_LIMIT } from "../record/snapshot.ts";
import { isErrorValue, isList, type Value } from "../record/value.ts";

/** Flags, an argument's index, width and precision (each a number or `*`), and the verb. */
const DIRECTIVE =
  /%([-+#0 <]*)(?:\[(\d+)\](?!\*))?([1-9]\d*|(?:\[\d+\])?\*)?(?:\.((?:\[\d+\])?\*|\d*))?(?:\[(\d+)\])?([a-zA-Z%])/g;
const NUMBER_VERBS = "bcdoxXeEfFgG";
const VERBS = `${NUMBER_VERBS}tsTvjiIO`;
const RADIXES: Readonly<Record<string, number>> = { b: 2, o: 8, d: 10, x: 16, X: 16 };
const WIDEST = 4096;

/** Copies and redacts an argument. */
export type Copy = (argument: unknown) => Value | undefined;

/** A value as it reads in a sentence: text as it is, an error's name and message, or else JSON. */
export function inProse(value: Value | undefined): string {
  if (isErrorValue(value)) return `${value.values[0]}: ${value.values[1]}`;
  return typeof value === "object" ? toJson(value) : String(value);
}

/** What stands between a `%` and its verb. A width of 0 is none. */
interface Spec {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
}

function directiveOf({ flags, width, precision }: Spec, verb: string): string {
  return `%${flags}${width || ""}${precision === undefined ? "" : `.${precision}`}${verb}`;
}

function formatText(text: string, spec: Spec): string {
  const shown = text.slice(0, spec.precision);
  // `sprintf` searches text for terminal codes, which can take minutes in a long text.
  return withoutStyles(shown).length < spec.width ? sprintf(directiveOf(spec, "s"), shown) : shown;
}

/** Fills a written number up to the width. Zeros go after its sign. */
function padNumber(text: string, spec: Spec): string {
  return formatText(text, { ...spec, precision: undefined }).replace(/^(0+)([-+ ])(?=\S)/, "$2$1");
}

function formatNumber(value: number, verb: string, spec: Spec): string {
  // `sprintf` throws for `%#d`. For `%g` it gets the width wrong, and for `%#G` the capital.
  if (verb === "d") spec = { ...spec, flags: spec.flags.replaceAll("#", "") };
  if (!"gG".includes(verb) || !Number.isFinite(value)) {
    return sprintf(directiveOf(spec, verb), value);
  }
  const text = padNumber(sprintf(directiveOf({ ...spec, width: 0 }, verb), value), spec);
  return verb === "G" ? text.toUpperCase() : text;
}

/** `sprintf` takes no bigint, so it writes the sign and the prefix for 1, and the digits replace that 1. */
function formatBigInt(value: bigint, verb: string, spec: Spec): string {
  const digits = (value < 0 ? -value : value).toString(RADIXES[verb])
    .padStart(spec.precision ?? 0, "0");
  const text = formatNumber(value < 0 ? -1 : 1, verb, { ...spec, width: 0, precision: undefined })
    .replace("1", verb === "X" ? digits.toUpperCase() : digits);
  return padNumber(text, spec);
}

/** Formats one argument. */
function formatOne(spec: Spec, verb: string, argument: unknown, copy: Copy): string {
  if (verb === "T") return formatText(typeof argument, spec);
  if (verb === "t") return formatText(String(Boolean(argument)), spec);
  if (typeof argument === "number" && NUMBER_VERBS.includes(verb)) {
    return formatNumber(argument, verb, spec);
  }
  if (typeof argument === "bigint" && verb in RADIXES) return formatBigInt(argument, verb, spec);
  const value = copy(argument);
  if (verb === "j") return formatText(value === undefined ? "undefined" : toJson(value), spec);
  if ("xX".includes(verb) && typeof value === "string") {
    return sprintf(directiveOf(spec, verb), value);
  }
  return formatText(inProse(value), spec);
}

/**
 * Formats a message, and returns it with the arguments that no verb took. It never throws: what is
 * not a directive stays as it was written.
 */
export function printf(
  format: string,
  args: readonly unknown[],
  copy: Copy,
): { message: string; unused: unknown[] } {
  const used = new Set<number>();
  let next = 0;
  let room = RECORD_LIMIT;
  const take = (position: string | undefined): unknown => {
    if (position) next = Number(position) - 1;
    used.add(next);
    return args[next++];
  };
  const amount = (given: string): number => {
    const value = given.endsWith("*") ? take(/\d+/.exec(given)?.[0]) : Number(given);
    return typeof value === "number" && value > 0 ? Math.min(Math.floor(value), WIDEST) : 0;
  };

  const message = format.slice(0, RECORD_LIMIT).replace(
    DIRECTIVE,
    (directive, flags: string, early, width, precision, late, verb: string) => {
      if (directive === "%%") return "%";
      // "100% sure" is prose, although it reads as a verb with the space flag.
      if (room <= 0 || !VERBS.includes(verb) || (flags === " " && verb === "s")) return directive;
      const spec = {
        flags: flags.replaceAll("<", ""),
        width: amount(width ?? ""),
        precision: precision === undefined ? undefined : amount(precision),
      };
      const argument = take(late ?? early);
      if (next > args.length || next < 1) return `%!(MISSING '${verb}')`;

      let left = room;
      const formatItem = (item: Value): string => {
        const text = left > 0 ? formatOne(spec, verb, item, copy) : "";
        left -= text.length;
        return text;
      };
      let text: string;
      try {
        const items = flags.includes("<") ? copy(argument) : undefined;
        text = isList(items)
          ? `[ ${items.map(formatItem).join(", ")} ]`
          : formatOne(spec, verb, argument, copy);
      } catch {
        text = inProse(copy(argument));
      }
      room -= text.length;
      return text;
    },
  );
  return { message, unused: args.filter((_, index) => !used.has(index)) };
}
