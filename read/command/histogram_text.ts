import { localDate } from "../spellings.ts";
import type { Bar } from "../stats/histogram.ts";
import { clockText, countText, type Screen } from "./table.ts";

/** Each kind of record has its own shade, so the chart needs no colour. */
const [ERRORS, WARNINGS, OTHERS] = ["█", "▒", "░"];
const UNITS = [["d", 86_400_000], ["h", 3_600_000], ["min", 60_000], ["s", 1000], [
  "ms",
  1,
]] as const;

/** A bar's time, to the precision of its width. The date is left out where all bars have the same. */
function labelOf(time: number, width: number, hasDate: boolean): string {
  const whole = `${localDate(time)} ${clockText(time)}`;
  const unwanted = width >= 86_400_000 ? 13 : width >= 60_000 ? 7 : width >= 1000 ? 4 : 0;
  return whole.slice(
    hasDate || unwanted === 13 ? 0 : whole.indexOf(" ") + 1,
    whole.length - unwanted,
  );
}

/** A chart with a row for each span of time. */
export function histogramText(
  bars: readonly Bar[],
  width: number,
  { paint, columns }: Screen,
): string {
  if (bars.length === 0) return "0 records\n";
  const [firstDay, lastDay] = [bars[0]!, bars.at(-1)!].map(({ time }) => localDate(time));
  const cells = [
    [firstDay === lastDay ? firstDay! : "Time", "Records", "Warn", "Error"],
    ...bars.map(({ time, count, warn, error }) => [
      labelOf(time, width, firstDay !== lastDay),
      ...[count, warn, error].map((each) => each > 0 ? countText(each) : "-"),
    ]),
  ];
  const widths = cells[0]!.map((_, at) => Math.max(...cells.map((row) => row[at]!.length)));
  const [heading, ...rows] = cells.map((row) =>
    row.map((cell, at) => at === 0 ? cell.padEnd(widths[at]!) : cell.padStart(widths[at]!)).join(
      "  ",
    )
  );

  const room = Math.max(columns - heading!.length - 3, 3);
  const most = Math.max(...bars.map(({ count }) => count));
  // Even one error among a million records gets a mark.
  const lengthOf = (count: number): number =>
    count > 0 ? Math.max(Math.round(count / most * room), 1) : 0;
  const lines = bars.map(({ count, warn, error }, index) => {
    const errors = Math.min(lengthOf(error), room - Math.sign(warn));
    const warnings = Math.min(lengthOf(warn), room - errors);
    const others = count > warn + error ? Math.max(lengthOf(count) - errors - warnings, 0) : 0;
    const parts = [["red", ERRORS, errors], ["yellow", WARNINGS, warnings], [
      "dim",
      OTHERS,
      others,
    ]] as const;
    const bar = parts.map(([color, shade, length]) =>
      length > 0 ? paint(color, shade.repeat(length)) : ""
    );
    return `${rows[index]}  ${bar.join("")}`.trimEnd();
  });
  const [unit, ms] = UNITS.find(([, ms]) => width % ms === 0)!;
  const key = `${paint("red", ERRORS)} errors  ${paint("yellow", WARNINGS)} warnings  ${
    paint("dim", OTHERS)
  } others`;
  return `${
    [paint("bold", heading!), ...lines, "", `Each row is ${width / ms} ${unit}.  ${key}`].join("\n")
  }\n`;
}
