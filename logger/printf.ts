import { toJson } from "../outputs/formats/json_value.ts";
import { RECORD_LIMIT } from "../record/snapshot.ts";
import { isErrorValue, isList, type Value } from "../record/value.ts";
import { formatBytes, formatNumber, formatText, type Spec } from "./printf_verbs.ts";

/** Flags, an argument's index, width and precision (each a number or `*`), and the verb. */
const DIRECTIVE =
  /%([-+#0 <]*)(?:\[(\d+)\](?!\*))?([1-9]\d*|(?:\[\d+\])?\*)?(?:\.((?:\[\d+\])?\*|\d*))?(?:\[(\d+)\])?([a-zA-Z%])/g;
const VERBS = "tbcdoxXeEfFgGsTvjiIO";
const WIDEST = 4096;

/** Copies and redacts an argument. */
export type Copy = (argument: unknown) => Value | undefined;

/** A value as it reads in a sentence: text as it is, an error's name and message, or else JSON. */
export function inProse(value: Value | undefined): string {
  if (isErrorValue(value)) return `${value.values[0]}: ${value.values[1]}`;
  return typeof value === "object" ? toJson(value) : String(value);
}

/** Formats one argument. */
function formatOne(spec: Spec, verb: string, argument: unknown, copy: Copy): string {
  if (verb === "T") return formatText(typeof argument, spec);
  if (verb === "t") return formatText(String(Boolean(argument)), spec);
  const lower = verb.toLowerCase();
  const verbs = typeof argument === "number"
    ? "bcdoxXeEfFgG"
    : typeof argument === "bigint"
    ? "bdoxX"
    : "";
  if (verbs.includes(verb)) {
    const text = formatNumber(argument as number | bigint, lower, spec);
    return verb === "X" ? text.toUpperCase() : verb === lower ? text : text.replace("e", "E");
  }
  const value = copy(argument);
  if (verb === "j") return formatText(value === undefined ? "undefined" : toJson(value), spec);
  if (lower !== "x" || typeof value !== "string") return formatText(inProse(value), spec);
  const bytes = formatBytes(value, spec);
  return verb === "X" ? bytes.toUpperCase() : bytes;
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
        flags,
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
