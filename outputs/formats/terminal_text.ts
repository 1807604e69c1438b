/** Styling, measuring and wrapping text for a terminal. */

import { isPrintable, withoutStyles } from "../../internal/text.ts";

/** The ANSI codes. `@std/fmt/colors` will not do, since on Deno `NO_COLOR` turns it off for good. */
const COLORS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 };

export type Color = keyof typeof COLORS;

/** Styles text, or leaves it as it is when colour is off. */
export type Painter = (color: Color, text: string) => string;

export function painter(color: boolean): Painter {
  if (!color) return (_, text) => text;
  return (name, text) => `\x1b[${COLORS[name]}m${text}\x1b[${COLORS[name] < 30 ? 22 : 39}m`;
}

// These are text until they are needed: an engine takes milliseconds to read a Unicode property.
const ZERO_WIDTH = "[\\p{Mark}\\p{Default_Ignorable_Code_Point}]";
const DOUBLE_WIDTH =
  "[\\p{Emoji_Presentation}\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60]";
let widths: { zero: RegExp; double: RegExp } | undefined;

/** About how many columns `text` takes. */
export function widthOf(text: string): number {
  if (isPrintable(text)) return text.length;
  const shown = withoutStyles(text);
  if (isPrintable(shown)) return shown.length;
  widths ??= { zero: new RegExp(ZERO_WIDTH, "gu"), double: new RegExp(DOUBLE_WIDTH, "gu") };
  return [...shown.replace(widths.zero, "").replace(widths.double, "  ")].length;
}

/** Joins `words` with spaces into lines of up to `width` columns. A longer word gets its own. */
export function fill(words: readonly string[], width: number): string[] {
  const lines: string[] = [];
  let used = 0;
  for (const word of words) {
    const size = widthOf(word);
    if (lines.length > 0 && used + 1 + size <= width) {
      lines[lines.length - 1] += ` ${word}`;
      used += 1 + size;
    } else {
      lines.push(word);
      used = size;
    }
  }
  return lines;
}
