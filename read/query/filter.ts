/** Decides which entries match, and keeps count of what makes that result doubtful. */

import { levenshteinDistance } from "#std/text/levenshtein-distance";
import { show } from "../../internal/options.ts";
import { detach } from "../../internal/text.ts";
import { Field, pathsOf } from "../fields.ts";
import type { ReadEntry } from "../read_entry.ts";
import { type Condition, conditionsOf, MAYBE, NO, type Query, truthOf, YES } from "./query.ts";

/** The parts of a record that the result depends on besides the query, as a histogram does on the time. */
export type Needs = readonly ("time" | "level")[];

const judge = (condition: Condition, entry: ReadEntry): number => condition.holds(entry) ? YES : NO;

const judgeWithParent = (condition: Condition, line: ReadEntry): number =>
  Math.max(judge(condition, line), judge(condition, line.parent!));

const judgeWithoutTime = (condition: Condition, entry: ReadEntry): number =>
  condition.part === "time" ? MAYBE : judgeWithLevel(condition, entry);

const judgeWithLevel = (condition: Condition, entry: ReadEntry): number =>
  condition.part === "level" && !entry.hasLevel ? MAYBE : judge(condition, entry);

/** Decides which entries of one reading match, and counts the lines for which that is a guess. */
export class Filter {
  readonly #unread = { time: 0, level: 0, prose: 0 };
  #hasSeenLevel = false;
  readonly #query: Query;
  readonly #needs: Needs;
  readonly #hasTime: boolean;
  /** The lines so far of each stack trace that has not matched, by the line that it belongs to. */
  readonly #traces = new WeakMap<ReadEntry, ReadEntry[]>();

  constructor(query: Query, needs: Needs) {
    this.#query = query;
    this.#needs = needs;
    this.#hasTime = conditionsOf(query).some(({ part }) => part === "time");
  }

  /** How many lines had no time or no level, where that mattered. Prose counts only in a log that has no levels at all. */
  get unread(): Record<Needs[number], number> {
    const { time, level, prose } = this.#unread;
    return { time, level: level + (this.#hasSeenLevel ? 0 : prose) };
  }

  /** Sets each entry's `isMatch`, and gives those that match, with any earlier lines of their traces. */
  matches(entries: readonly ReadEntry[]): ReadEntry[] {
    const matches: ReadEntry[] = [];
    for (const entry of entries) {
      const { parent } = entry;
      // A line of a stack trace is judged together with the record that it belongs to.
      entry.isMatch = parent?.isMatch ||
        truthOf(this.#query, entry, parent ? judgeWithParent : judge) === YES;
      if (parent && !parent.isMatch) this.#noteTraceLine(entry, parent, matches);
      if (!entry.hasLevel || (!parent && entry.timeFrom !== "line")) this.#countGuess(entry);
      if (entry.hasLevel && !parent) this.#hasSeenLevel = true;
      if (entry.isMatch) matches.push(entry);
    }
    return matches;
  }

  /** A line of text and its stack trace are one record, so what is found in any of them shows them all. */
  #noteTraceLine(line: ReadEntry, parent: ReadEntry, matches: ReadEntry[]): void {
    if (parent.text === undefined) return;
    const earlier = this.#traces.get(parent) ?? [parent];
    this.#traces.set(parent, earlier);
    if (line.isMatch) {
      for (const entry of earlier) entry.isMatch = true;
      matches.push(...earlier);
    } else earlier.push(line);
  }

  #countGuess(entry: ReadEntry): void {
    const isRecord = entry.text === undefined;
    const isNeeded = (part: Needs[number]): boolean => entry.isMatch && this.#needs.includes(part);
    const truth = truthOf(this.#query, entry, judgeWithLevel);
    if (!entry.hasLevel && (truth === MAYBE || (isRecord && isNeeded("level")))) {
      this.#unread[entry.isProse ? "prose" : "level"]++;
    }
    if (entry.timeFrom === "line") return;
    const mattered = truthOf(this.#query, entry, judgeWithoutTime) === MAYBE && this.#hasTime;
    if (mattered || (isNeeded("time") && (isRecord || entry.timeFrom === "file"))) {
      this.#unread.time++;
    }
  }
}

/** So many names are gathered, from which to offer the nearest. */
const MOST_NAMES = 2000;
const LONGEST_NAME = 100;
/** After so many records, only one in this many is looked at for new names. */
const SAMPLE = 1009;

/** The name that is nearest to `wanted`, if one is near at all. */
function nearest(wanted: string, names: Iterable<string>): string | undefined {
  const plain = (name: string): string =>
    name.slice(0, LONGEST_NAME).toLowerCase().replace(/[_.-]/g, "");
  const target = plain(wanted);
  let best: string | undefined;
  let least = Math.max(2, target.length / 2) + 0.1;
  for (const name of names) {
    const other = plain(name);
    const hasIt = Math.min(target.length, other.length) > 2 &&
      (other.includes(target) || target.includes(other));
    const edits: number = levenshteinDistance(target, other);
    const score = hasIt ? Math.min(edits, 2 + edits / 1e4) : edits;
    if (score < least) [best, least] = [name, score];
  }
  return best;
}

/** Watches for the fields that a search names, so that a misspelt one does not pass for "no match". */
export class UnseenFields {
  #fields: Field[];
  readonly #names = new Set(["level", "message"]);
  #count = 0;

  constructor(paths: readonly string[]) {
    this.#fields = [...new Set(paths)].map((path) => new Field(path));
  }

  get isEmpty(): boolean {
    return this.#fields.length === 0;
  }

  get paths(): string[] {
    return this.#fields.map(({ path }) => path);
  }

  note(entries: readonly ReadEntry[]): void {
    for (const entry of entries) {
      if (this.#fields.length === 0) return;
      const isUnseen = (field: Field): boolean =>
        !field.some(entry) && field.valueIn(entry) === undefined;
      if (!this.#fields.every(isUnseen)) this.#fields = this.#fields.filter(isUnseen);
      if (++this.#count > SAMPLE && this.#count % SAMPLE !== 0) continue;
      for (const path of pathsOf(entry.fields)) {
        if (this.#names.size >= MOST_NAMES) break;
        if (path.length <= LONGEST_NAME && !this.#names.has(path)) this.#names.add(detach(path));
      }
    }
  }

  /** A message for each field that no record has had, if there has been any record. */
  notices(): string[] {
    if (this.#count === 0) return [];
    return this.paths.map((path) => {
      const near = nearest(path, this.#names);
      return `No record has the field ${show(path)}${near ? `; did you mean ${show(near)}?` : ""}`;
    });
  }
}
