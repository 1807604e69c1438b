import { MOST_VALUES } from "../input.ts";
import { hasTooManyValues } from "../json_text.ts";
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
  /** How many lines had no time, had no level, or had too many values, where that mattered. */
  readonly unread = { time: 0, level: 0, values: 0 };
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
      if (entry.isMatch) matches.push(entry);
      if (
        entry.text?.[0] === "{" && entry.text.length > MOST_VALUES && hasTooManyValues(entry.text)
      ) {
        this.unread.values++;
      }
    }
    return matches;
  }

  /** A line of text and its stack trace are one record, so what is found in any of them shows them all. */
  #noteTraceLine(line: ReadEntry, parent: ReadEntry, matches: ReadEntry[]): void {
    if (parent.text === undefined) return;
    const earlier = this.#traces.get(parent) ?? [parent];
    this.#traces.set(parent, earlier);
    if (!line.isMatch) return void earlier.push(line);
    for (const entry of earlier) entry.isMatch = true;
    matches.push(...earlier);
  }

  #countGuess(entry: ReadEntry): void {
    const isRecord = entry.text === undefined;
    const isNeeded = (part: Needs[number]): boolean => entry.isMatch && this.#needs.includes(part);
    const truth = truthOf(this.#query, entry, judgeWithLevel);
    if (!entry.hasLevel && (truth === MAYBE || (isRecord && isNeeded("level")))) {
      this.unread.level++;
    }
    if (entry.timeFrom === "line") return;
    const mattered = truthOf(this.#query, entry, judgeWithoutTime) === MAYBE && this.#hasTime;
    if (mattered || (isNeeded("time") && (isRecord || entry.timeFrom === "file"))) {
      this.unread.time++;
    }
  }
}
