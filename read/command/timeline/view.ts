/** `--timeline`: one request or task across all the logs. */

import { show } from "../../../internal/options.ts";
import { detach, escapeUnsafe } from "../../../internal/text.ts";
import { toSeconds } from "../../../internal/units.ts";
import { shortId } from "../../../outputs/formats/terminal.ts";
import { fill } from "../../../outputs/formats/terminal_text.ts";
import type { ReadEntry } from "../../read_entry.ts";
import { localDate } from "../../spellings.ts";
import { shortened } from "../closing_records.ts";
import type { Flags } from "../flags.ts";
import {
  clockText,
  complain,
  countText,
  fit,
  jsonLines,
  type Screen,
  type View,
} from "../screen.ts";
import { nest, type Skew } from "./causes.ts";
import { draw, timeText } from "./drawing.ts";
import { type Part, partOf } from "./parts.ts";
import { type Row, type Section, sectionsOf } from "./rows.ts";

/** The fields that an id is sought in. An earlier one beats a later one. */
const ID_KEYS = ["req_id", "task_id", "trace_id", "other_id"];
const MOST_RECORDS = 100_000;
const MOST_ROWS = 500;
const LISTED_IDS = 10;

/** The records that have one id. */
interface Match {
  readonly key: string;
  readonly id: string;
  readonly parts: Part[];
  /** The `req_id` of the first of them. */
  readonly requestId: string;
}

function skewText({ service, caller, ms }: Skew): string {
  const own = service === caller ? "a called service" : service;
  const direction = ms > 0 ? "ahead of" : "behind";
  return `The clocks disagree: ${own} is about ${timeText(Math.abs(ms))} ${direction} ${
    service === caller ? "its caller" : caller
  }, so its parts were moved to fit the call.`;
}

function toJson(row: Row, origin: number): object {
  const { kind, name, service, depth, count, outcome, error, ms } = row;
  const isPlaced = row.spans.length > 0 && kind !== "unaccounted";
  return {
    kind,
    name,
    service: service || null,
    depth,
    count,
    time: isPlaced ? new Date(row.start).toISOString() : null,
    start: isPlaced ? toSeconds(row.start - origin) : null,
    end: isPlaced ? toSeconds(row.end - origin) : null,
    duration: ms === undefined ? null : toSeconds(ms),
    failed: outcome === "failed",
    error: error ?? null,
  };
}

/** `sections` with only their first {@linkcode MOST_ROWS} rows, and as many of the later ones that have failed. */
function shown(sections: readonly Section[]): Section[] {
  let count = 0;
  const isShown = ({ outcome }: Row): boolean =>
    count < (outcome === "failed" ? 2 : 1) * MOST_ROWS && ++count > 0;
  return sections.map((section) => ({ ...section, rows: section.rows.filter(isShown) }))
    .filter(({ rows }) => rows.length > 0);
}

const countRows = (sections: readonly Section[]): number =>
  sections.reduce((sum, { rows }) => sum + rows.length, 0);

export function timelineView({ timeline: wanted = "", format }: Flags, screen: Screen): View {
  const matches = new Map<string, Match>();
  let count = 0;

  function add(entry: ReadEntry): void {
    for (const key of ID_KEYS) {
      const value = entry.own.get(key);
      const id = typeof value === "string" || typeof value === "number" ? `${value}` : "";
      if (id !== wanted && shortId(id) !== wanted && !(wanted.length >= 6 && id.endsWith(wanted))) {
        continue;
      }
      if (++count > MOST_RECORDS) return;
      const requestId = detach(shortened(String(entry.own.get("req_id") ?? id)));
      const match = matches.get(`${key} ${id}`) ?? { key, id: detach(id), parts: [], requestId };
      matches.set(detach(`${key} ${id}`), match);
      match.parts.push(partOf(entry));
      return;
    }
  }

  function choose(): Match {
    const all = [...matches.values()];
    const exact = all.filter(({ id }) => id === wanted);
    const key = ID_KEYS.find((each) => exact.some(({ key }) => key === each));
    const found = key ? exact.filter((each) => each.key === key) : all;
    if (found.length === 1) return found[0]!;
    if (found.length === 0) {
      throw new Error(`No request or task in these logs has the id ${show(wanted)}`);
    }
    const ids = found.slice(0, LISTED_IDS).map(({ id }) => shortened(id)).join(", ");
    const more = found.length > LISTED_IDS ? ", …" : "";
    throw new Error(
      `The id ${
        show(wanted)
      } matches ${found.length} requests or tasks; give one in full: ${ids}${more}`,
    );
  }

  function ending(): string {
    const { key, id, parts, requestId } = choose();
    const { roots, skews } = nest(parts);
    const sections = sectionsOf(roots);
    const origin = sections[0]!.start;
    const drawn = format === "json" ? sections : shown(sections);
    const leftOut = countRows(sections) - countRows(drawn);
    const notes = [
      ...skews.map(skewText),
      key === "other_id" && `For all the records of this request, use --timeline ${requestId}`,
      count > MOST_RECORDS && `Only the first ${countText(MOST_RECORDS)} records are drawn.`,
      leftOut > 0 && `${countText(leftOut)} more rows are left out. --json gives them all.`,
    ].filter((note) => note !== false);
    if (format === "json") {
      notes.forEach(complain);
      return jsonLines(sections.flatMap(({ rows }) => rows.map((row) => toJson(row, origin))));
    }
    const title = `${key} ${shortened(id)} began at ${localDate(origin)} ${clockText(origin)}`;
    const prose = (text: string): string[] =>
      fill(escapeUnsafe(text).split(" "), screen.columns).map((line) => fit(line, screen.columns));
    const lines = [
      ...prose(title),
      ...draw(drawn, origin, screen),
      ...notes.flatMap((note) => ["", ...prose(note)]),
    ];
    return `${lines.join("\n")}\n`;
  }

  return { needs: ["time"], show: (entries) => entries.forEach(add), ending };
}
