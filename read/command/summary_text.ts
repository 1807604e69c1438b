import { OTHERS, type Row, type SummaryResult } from "../stats/summary.ts";
import { countText, type Screen, secondsText, table, timeText } from "./table.ts";

export function summaryText(summary: SummaryResult, screen: Screen): string {
  const { records, from, to, other_lines, levels, errors, routes, tasks, steps } = summary;
  let title = `${countText(records)} record${records === 1 ? "" : "s"}`;
  if (from && to) title += ` from ${timeText(Date.parse(from))} to ${timeText(Date.parse(to))}`;
  if (other_lines > 0) title += `; other lines: ${countText(other_lines)}`;

  const timesOf = (titles: string[], rows: readonly Row[]): string =>
    table(
      [...titles, "p50", "p95", "p99"],
      rows.map(({ name, count, failures, p50, p95, p99 }) => [
        ...[name, countText(count), countText(failures)].slice(0, titles.length),
        ...[p50, p95, p99].map(secondsText),
      ]),
      screen,
    );
  const counted = Object.entries(levels).filter(([, count]) => count > 0);
  return [
    `${title}\n`,
    table(["Level", "Records"], counted.map(([level, count]) => [level, countText(count)]), screen),
    table(
      ["Crash", "Time", "req_id"],
      summary.crashes.map((
        { error, time, req_id },
      ) => [error, timeText(Date.parse(time)), req_id ?? ""]),
      screen,
    ),
    table(
      ["Error", summary.errors_at_least ? "At least" : "Records"],
      errors.map(({ error, count }) => [error, countText(count)]),
      screen,
    ),
    timesOf(["Route", "Requests", "Failures"], routes),
    timesOf(["Task", "Runs", "Failures"], tasks),
    timesOf(["Step", "Requests and tasks"], steps),
    [...routes, ...tasks, ...steps].some(({ name }) => name === OTHERS) &&
    `There are too many names for a row each, so the later ones are in ${OTHERS}.\n`,
    summary.weighted && "The routes' figures are estimates, weighted by sample_rate.\n",
  ].filter(Boolean).join("\n");
}
