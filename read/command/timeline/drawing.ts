/** Draws a timeline's rows as a waterfall of text. */

import { escapeUnsafe } from "../../../internal/text.ts";
import { showDuration } from "../../../internal/units.ts";
import { widthOf } from "../../../outputs/formats/terminal_text.ts";
import { countText, fit, type Screen } from "../screen.ts";
import { lengthOf } from "./parts.ts";
import type { Row, Section } from "./rows.ts";

const TIME_COLUMNS = 8;
const WIDEST_SERVICE = 12;
/** The names take up to this share of what the times leave, and the bars the rest. */
const NAME_SHARE = 0.62;
const NARROWEST = 50;
const MOST_INDENTS = 6;

const SIGNS = { ok: "", warning: "! ", failed: "✗ " };
const COLORS = { ok: "cyan", warning: "yellow", failed: "red" } as const;
const UNITS = [["d", 86_400_000], ["h", 3_600_000], ["min", 60_000]] as const;

/** Milliseconds as a person would say them, up to days. */
export function timeText(ms: number): string {
  const [name, size] = UNITS.find(([, size]) => ms >= size * (size === 60_000 ? 2 : 1)) ?? [];
  if (size) return `${Number((ms / size).toFixed(1))} ${name}`;
  return ms < 0.005 ? "0" : showDuration(ms);
}

function labelOf({ name, depth, count, outcome }: Row): string {
  const indent = "  ".repeat(Math.min(depth, MOST_INDENTS));
  return `${indent}${SIGNS[outcome]}${count > 1 ? `${countText(count)}× ` : ""}${
    escapeUnsafe(name)
  }`;
}

/** A name in `width` columns. Its last word is often a status, so a cut spares that. */
function fitName(label: string, width: number): string {
  const [, start, end] = /^(.*)( (?:\d{3}|failed|canceled|\(attempt \d+\)))$/.exec(label) ?? [];
  const fitted = end && width > 2 * end.length
    ? fit(start!, width - end.length) + end
    : fit(label, width);
  return fitted + " ".repeat(width - widthOf(fitted));
}

function barOf(row: Row, section: Section, width: number): string {
  if (row.spans.length === 0) return fit("(at an unknown time)", width);
  const cells = Array<string>(width).fill(" ");
  const scale = width / (lengthOf(section) || 1);
  const cellAt = (time: number): number =>
    Math.min(Math.round((time - section.start) * scale), width);
  const isGap = row.kind === "unaccounted";
  const character = row.kind === "mark" ? "◆" : isGap ? "·" : row.hasGaps ? "▒" : "█";
  for (const { start, end } of row.spans) {
    const from = Math.min(cellAt(start), width - 1);
    // Each part shows, however short it was.
    cells.fill(character, from, Math.max(cellAt(end), isGap ? from : from + 1));
  }
  return cells.join("").trimEnd();
}

/** The lines of `sections`, whose times count from `origin`. */
export function draw(
  sections: readonly Section[],
  origin: number,
  { paint, columns }: Screen,
): string[] {
  const rows = sections.flatMap((section) => section.rows);
  const widest = (texts: string[]): number => Math.max(...texts.map(widthOf));
  const services = [...new Set(rows.map(({ service }) => escapeUnsafe(service)))];
  const serviceWidth = services.length > 1 ? Math.min(widest(services), WIDEST_SERVICE) + 2 : 0;
  const room = Math.max(columns, NARROWEST) - serviceWidth - 2 * TIME_COLUMNS - 2;
  const nameWidth = Math.min(widest(["Part", ...rows.map(labelOf)]), Math.floor(NAME_SHARE * room));
  const barWidth = room - nameWidth;
  const serviceText = (service: string): string =>
    serviceWidth ? `${fitName(escapeUnsafe(service), serviceWidth - 2)}  ` : "";
  const times = (...texts: string[]): string =>
    texts.map((text) => text.padStart(TIME_COLUMNS)).join("");

  return sections.flatMap((section, at) => {
    const length = timeText(lengthOf(section));
    const axis = `├${
      ` ${length} `.padStart((barWidth + length.length) >> 1, "─").padEnd(barWidth - 2, "─")
    }┤`;
    const title = at === 0 ? "Part" : `${timeText(Math.max(section.start - origin, 0))} later`;
    const heading = `${serviceText("")}${fitName(title, nameWidth)}${times("Start", "Time")}  ${
      fit(axis, barWidth)
    }`;
    const lines = section.rows.flatMap((row) => {
      const { kind, outcome, ms, error, spans } = row;
      const isFaint = kind === "unaccounted";
      const start = isFaint || spans.length === 0 ? "" : timeText(row.start - section.start);
      const name = fitName(labelOf(row), nameWidth);
      const line = paint("dim", serviceText(row.service)) +
        (outcome === "ok" && !isFaint ? name : paint(isFaint ? "dim" : COLORS[outcome], name)) +
        `${times(start, ms === undefined ? "" : timeText(ms))}  ` +
        paint(
          isFaint || spans.length === 0 ? "dim" : COLORS[outcome],
          barOf(row, section, barWidth),
        );
      if (error === undefined) return line;
      const margin = " ".repeat(serviceWidth + 2 * Math.min(row.depth, MOST_INDENTS) + 2);
      return [
        line,
        paint(
          COLORS[outcome],
          fit(`${margin}│ ${escapeUnsafe(error)}`, Math.max(columns, NARROWEST)),
        ),
      ];
    });
    return ["", paint("bold", heading), ...lines];
  });
}
