/** What the command does with the entries that it finds. */

import { isTerminal, terminalColumns } from "../../internal/runtime/stdio.ts";
import { toJson } from "../../outputs/formats/json.ts";
import { colorPreference } from "../../outputs/formats/terminal.ts";
import { painter } from "../../outputs/formats/terminal_text.ts";
import { fromPlain } from "../../record/value.ts";
import { DEEPEST_NESTING } from "../input.ts";
import type { Needs } from "../query/filter.ts";
import type { ReadEntry } from "../read_entry.ts";
import type { SearchSettings } from "../search.ts";
import { Groups, MOST_GROUPS } from "../stats/groups.ts";
import { Histogram } from "../stats/histogram.ts";
import { OTHERS, Summary } from "../stats/summary.ts";
import type { Flags } from "./flags.ts";
import { comparisonsText, groupsText } from "./groups_text.ts";
import { histogramText } from "./histogram_text.ts";
import { complain, print } from "./print.ts";
import { recordsPrinter } from "./records_view.ts";
import { summaryText } from "./summary_text.ts";
import { countText, type Screen } from "./table.ts";

export interface View extends Pick<SearchSettings, "needs" | "fields" | "usage"> {
  show(entries: readonly ReadEntry[]): void;
  end?(): void;
}

/** A pipe has no width, and its reader may well be on another terminal. */
const PIPE_COLUMNS = 120;
const MOST_BARS = 30;

/** A line of JSON for each object. Unlike `JSON.stringify`, this escapes all that could drive a terminal. */
const jsonLines = (objects: readonly object[]): string =>
  objects.map((object) => `${toJson(fromPlain(object, DEEPEST_NESTING))}\n`).join("");

function counting(counter: { add(entry: ReadEntry): void }, text: () => string): View {
  return {
    show(entries) {
      for (const entry of entries) counter.add(entry);
    },
    end: () => print("stdout", text()),
  };
}

function summaryView(isJson: boolean, screen: Screen): View {
  const summary = new Summary();
  const text = (): string =>
    isJson ? jsonLines([summary.result()]) : summaryText(summary.result(), screen);
  return { ...counting(summary, text), needs: ["level"], usage: summary.usage };
}

function histogramView(isJson: boolean, screen: Screen): View {
  const histogram = new Histogram();
  function text(): string {
    const { width, bars } = histogram.result(MOST_BARS);
    if (!isJson) return histogramText(bars, width, screen);
    return jsonLines(
      bars.map((bar) => ({ ...bar, time: new Date(Math.max(bar.time, -8.64e15)).toISOString() })),
    );
  }
  return { ...counting(histogram, text), needs: ["time", "level"], usage: { fields: [] } };
}

function groupsView({ grouping, format }: Flags, screen: Screen): View {
  const { by, stat, compare } = grouping;
  const groups = new Groups(grouping);
  function text(): string {
    if (groups.hasOthers) {
      complain(
        `There are over ${
          countText(MOST_GROUPS)
        } groups, so the later ones are counted together as ${OTHERS}`,
      );
    }
    if (groups.isSampled) {
      complain(
        "Some records have a sample_rate, and each of them is counted once; --summary weighs them",
      );
    }
    if (compare === undefined) {
      return format === "json"
        ? jsonLines(groups.groups())
        : groupsText(groups.groups(), stat, screen);
    }
    const rows = groups.comparisons();
    if (rows.length === 0 && by.length === 0) {
      complain("No access record was found; say what to compare with --by");
    }
    return format === "json" ? jsonLines(rows) : comparisonsText(rows, stat, screen);
  }
  const fields = stat ? [...by, stat] : by;
  const needs: Needs = [
    ...compare === undefined ? [] : ["time" as const],
    ...by.includes("level") ? ["level" as const] : [],
  ];
  return { ...counting(groups, text), needs, fields, usage: groups.usage };
}

/** The view that the flags ask for. `sources` are the names of the logs, if they are merged. */
export function viewOf(flags: Flags, sources: readonly string[]): View {
  const onTerminal = isTerminal("stdout");
  const color = colorPreference() ?? onTerminal;
  const columns = (onTerminal && terminalColumns()) || PIPE_COLUMNS;
  const screen = { paint: painter(color), color, isTerminal: onTerminal, columns };
  const isJson = flags.format === "json";
  if (flags.view === "summary") return summaryView(isJson, screen);
  if (flags.view === "histogram") return histogramView(isJson, screen);
  if (flags.view === "groups") return groupsView(flags, screen);
  return {
    show: recordsPrinter(flags, screen, sources),
    fields: flags.fields.filter((path) => path !== "time"),
  };
}
