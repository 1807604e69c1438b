/**
 * Writes one number or text as `@std/fmt/printf` does. That module would parse each directive a second
 * time, and would add 3 kB to every bundle.
 */

import { withoutStyles } from "../internal/text.ts";

/** What stands between a `%` and its verb. */
export interface Spec {
  readonly flags: string;
  readonly width: number;
  readonly precision: number | undefined;
}

const RADIXES: Record<string, number> = { b: 2, o: 8, d: 10, x: 16 };

/** Fills `sign` and `text` up to the width. Zeros go between the two. */
function pad(text: string, { flags, width }: Spec, sign = "", takesZeros = true): string {
  if (flags.includes("-")) return (sign + text).padEnd(width);
  return takesZeros && flags.includes("0")
    ? sign + text.padStart(width - sign.length, "0")
    : (sign + text).padStart(width);
}

/** `%s`. Terminal styles take no room. */
export function formatText(text: string, spec: Spec): string {
  text = text.slice(0, spec.precision);
  return pad(text, { ...spec, width: spec.width + text.length - withoutStyles(text).length });
}

/** `%x` for text: the low byte of each character. */
export function formatBytes(text: string, spec: Spec): string {
  const prefix = text && spec.flags.includes("#") ? "0x" : "";
  const bytes = text.slice(0, spec.precision).split("")
    .map((unit) => (unit.charCodeAt(0) & 255).toString(16).padStart(2, "0"));
  return pad(prefix + bytes.join(spec.flags.includes(" ") ? ` ${prefix}` : ""), spec);
}

/** A number with a verb in lower case: `b`, `c`, `d`, `e`, `f`, `g`, `o` or `x`. */
export function formatNumber(value: number | bigint, verb: string, spec: Spec): string {
  const { flags, precision } = spec;
  const size = value < 0 ? -value : value;
  const number = Number(size);
  const sign = value < 0 ? "-" : flags.includes("+") ? "+" : flags.includes(" ") ? " " : "";
  const radix = RADIXES[verb];
  if (radix) {
    const digits = (number === 0 && precision === 0 ? "" : size.toString(radix)).padStart(
      precision ?? 0,
      "0",
    );
    const prefix = verb === "d" ? "" : verb !== "o" ? `0${verb}` : digits[0] === "0" ? "" : "0";
    return pad(
      digits && flags.includes("#") ? prefix + digits : digits,
      spec,
      sign,
      precision === undefined,
    );
  }
  if (verb === "c") {
    const isCodePoint = Number.isInteger(value) && value >= 0 && value <= 0x10ffff;
    return pad(isCodePoint ? String.fromCodePoint(number) : "\ufffd", spec);
  }
  if (Number.isNaN(number)) return pad("NaN", spec, sign, false);
  if (number === Infinity) return pad("Inf", spec, value < 0 ? "-" : "+", false);
  return pad(decimal(number, verb, spec), spec, sign);
}

/** `%e`, `%f` and `%g`. They round the shortest decimal form half up, so 1.005 becomes 1.01. */
function decimal(size: number, verb: string, { flags, precision = 6 }: Spec): string {
  const [mantissa, power] = size.toExponential().replace(".", "").split("e") as [string, string];
  let exponent = Number(power);
  const significant = precision || 1;
  const isFixed = verb === "g" ? exponent >= -4 && exponent < significant : verb === "f";
  const places = verb === "g" ? significant - 1 - (isFixed ? exponent : 0) : precision;

  const kept = 1 + places + (isFixed ? exponent : 0);
  const rounded = kept < 0
    ? 0
    : BigInt(mantissa.padEnd(kept, "0").slice(0, kept)) + BigInt(mantissa.charAt(kept) >= "5");
  let digits = String(rounded).padStart(places + 1, "0");
  if (!isFixed && digits.length > kept) [digits, exponent] = [digits.slice(0, -1), exponent + 1];

  const point = digits.length - places;
  let text = `${digits.slice(0, point)}.${digits.slice(point)}`;
  if (verb === "g" && !flags.includes("#")) text = text.replace(/\.?0*$/, "");
  if (isFixed) return text;
  return `${text}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
}
