/** Tables for a terminal. */

import { escapeUnsafe, head } from "../../internal/text.ts";
import { showDuration } from "../../internal/units.ts";
import { type Painter, widthOf } from "../../outputs/formats/terminal_text.ts";
import { localDate } from "../spellings.ts";

/** Where the output goes. */
export interface Screen {
  readonly paint: Painter;
  readonly color: boolean;
  readonly isTerminal: boolean;
  readonly columns: number;
}

const GAP = 2;
const NARROWEST = 12;

export const countText = (count: number): string =>
  String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ",");

export const timeText = (time: number): string =>
  `${localDate(time)} ${new Date(time).toTimeString().slice(0, 8)}`;

/** The local time of day, to the millisecond. */
export function clockText(time: number): string {
  const date = new Date(time);
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, "0")}`;
}

export const secondsText = (seconds: number | null | undefined): string =>
  typeof seconds === "number" ? showDuration(seconds * 1000) : "-";

/** `text` in at most `width` columns. */
function fit(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = head(text, width - 1);
  while (widthOf(kept) >= width) kept = head(kept, kept.length - 1);
  return `${kept}…`;
}

/**
 * Aligns the first `left` columns to the left and the others to the right. On a terminal, the left ones are cut
 * so that each row fits on a line. With no rows it is nothing.
 */
export function table(titles: string[], rows: string[][], screen: Screen, left = 1): string {
  if (rows.length === 0) return "";
  const cells = [titles, ...rows].map((row) => row.map(escapeUnsafe));
  const widths = titles.map((_, at) => Math.max(...cells.map((row) => widthOf(row[at]!))));
  let excess = widths.reduce((sum, width) => sum + width + GAP, -GAP) - screen.columns;
  for (
    let widest;
    screen.isTerminal && excess > 0 && (widest = Math.max(...widths.slice(0, left))) > NARROWEST;
    excess--
  ) {
    widths[widths.indexOf(widest)]!--;
  }
  const [heading, ...lines] = cells.map((row) =>
    row.map((whole, at) => {
      const cell = fit(whole, widths[at]!);
      const padding = " ".repeat(widths[at]! - widthOf(cell));
      return at < left ? cell + padding : padding + cell;
    }).join(" ".repeat(GAP))
  );
  return `${[screen.paint("bold", heading!), ...lines].join("\n")}\n`;
}
