import { showSize } from "../../internal/units.ts";
import { unitPowerOf } from "../query/conditions.ts";
import type { Comparison, Group } from "../stats/groups.ts";
import { countText, type Screen, secondsText, table } from "./table.ts";

/** A value of the field `stat`, with its unit where the name tells that. */
function statText(value: number | null | undefined, stat: string): string {
  if (typeof value !== "number") return "-";
  const power = unitPowerOf(stat);
  if (value >= 0 && (power !== 0 || /(^|\.)duration$/.test(stat))) {
    return secondsText(value * 10 ** power);
  }
  return stat === "size" ? showSize(value) : String(Number(value.toPrecision(6)));
}

const labelsOf = ({ by }: Group | Comparison): string[] =>
  Object.values(by).map((label) => String(label ?? "(none)"));

export function groupsText(
  groups: readonly Group[],
  stat: string | undefined,
  screen: Screen,
): string {
  const names = Object.keys(groups[0]?.by ?? {});
  const rows = groups.map((group) => [
    ...labelsOf(group),
    countText(group.count),
    ...stat ? [group.p50, group.p95, group.p99].map((value) => statText(value, stat)) : [],
  ]);
  return table(
    [...names, "Records", ...stat ? ["p50", "p95", "p99"] : []],
    rows,
    screen,
    names.length,
  );
}

function changeText({ before, after, change }: Comparison): string {
  if (before.count === 0 || after.count === 0) return before.count === 0 ? "new" : "gone";
  return change === null ? "-" : `${change >= 10 ? change.toFixed(0) : change.toPrecision(2)}x`;
}

export function comparisonsText(
  groups: readonly Comparison[],
  stat: string | undefined,
  screen: Screen,
): string {
  const names = Object.keys(groups[0]?.by ?? {});
  const rows = groups.map((group) => [
    ...labelsOf(group),
    ...[group.before, group.after].map(({ count }) => countText(count)),
    ...stat ? [group.before, group.after].map(({ p95 }) => statText(p95, stat)) : [],
    changeText(group),
  ]);
  const titles = [
    "Before",
    "After",
    ...stat ? ["p95 before", "p95 after", "Change"] : ["Change in rate"],
  ];
  return table([...names, ...titles], rows, screen, names.length);
}
