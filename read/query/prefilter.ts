/**
 * Leaves out the lines that cannot match a query, so that they are not parsed. It never changes an answer:
 *
 * - It leaves out only a line that has a head, since such a line is one record whatever is around it.
 * - It keeps a margin of lines around each kept line, and at the ends of each chunk. So a line with no time
 *   still gets that of its neighbour, and a stack trace still finds its record.
 */

import { LEVELS } from "../../record/level.ts";
import type { Splitter } from "../lines/frames.ts";
import { type Head, headAt, headPattern } from "../lines/head.ts";
import {
  type Condition,
  conditionsOf,
  MAYBE,
  namePattern,
  NO,
  type Query,
  truthOf,
  YES,
} from "./query.ts";

/** Finds a pattern in a chunk, and searches no part of that chunk twice. */
class Finder {
  readonly #pattern: RegExp;
  /** Where the next match is, as far as that is known. */
  next = -1;

  constructor(pattern: RegExp) {
    this.#pattern = pattern;
  }

  isIn(text: string, start: number, end: number): boolean {
    if (this.next < start) {
      this.#pattern.lastIndex = start;
      this.next = this.#pattern.exec(text)?.index ?? text.length;
    }
    return this.next < end;
  }
}

/** The levels at which a line that has none of the query's patterns cannot match, whatever its time. */
function ruledOutLevels(query: Query): string[] {
  function judge(condition: Condition, rank: number): number {
    if (!condition.part) return condition.patterns.length === 0 ? MAYBE : NO;
    if (condition.part === "time") return MAYBE;
    return condition.holds({ time: NaN, rank }) ? YES : NO;
  }
  return LEVELS.filter((_, rank) => truthOf(query, rank, judge) === NO);
}

/**
 * Makes the splitter for `query`, which matches nothing before `since` or after `until`. It keeps `margin` lines
 * on each side. It also keeps the lines that may have one of the fields that are still `unseen`, so that a
 * message can say if no record has it.
 */
export function prefilterFor(
  query: Query,
  { since, until }: { readonly since: number; readonly until: number },
  margin: number,
  unseen: () => readonly string[],
): Splitter | undefined {
  const conditions = conditionsOf(query);
  if (!conditions.some((each) => each.part || each.patterns.length > 0)) return undefined;
  const finders = new Map<RegExp, Finder>();
  const finderOf = (pattern: RegExp): Finder =>
    finders.get(pattern) ?? finders.set(pattern, new Finder(pattern)).get(pattern)!;
  const patterns = new Map(
    conditions.map((each) => [each, each.part ? [] : each.patterns.map(finderOf)]),
  );

  const allFinders = [...finders.values()];
  const ruledOut = headPattern(ruledOutLevels(query), since, until);

  let [text, start, end] = ["", 0, 0];
  const isInLine = (finder: Finder): boolean => finder.isIn(text, start, end);
  function judge(condition: Condition, head: Head): number {
    if (condition.part) return condition.holds(head) ? YES : NO;
    return condition.patterns.length === 0 || patterns.get(condition)!.some(isInLine) ? MAYBE : NO;
  }
  function mayMatch(): boolean {
    ruledOut.lastIndex = start;
    if (ruledOut.test(text) && !allFinders.some(isInLine)) return false;
    const head = headAt(text, start);
    return !head || truthOf(query, head, judge) !== NO;
  }

  return (chunk) => {
    text = chunk;
    for (const finder of allFinders) finder.next = -1;
    const names = unseen().length > 0 ? new Finder(namePattern(unseen(), "g")) : undefined;
    const lines: string[] = [];
    /** The lines from `skipped` up to `start` have been left out so far. */
    let skipped = 0;
    let after = margin;
    function keepMargin(): void {
      let from = start;
      for (let count = 0; count < margin && from > skipped; count++) {
        from = text.lastIndexOf("\n", from - 2) + 1;
      }
      if (from < start) {
        for (const line of text.slice(from, start - 1).split("\n")) lines.push(line);
      }
    }
    for (start = 0; start <= text.length; start = end + 1) {
      end = text.indexOf("\n", start);
      if (end < 0) end = text.length;
      if (mayMatch() || (names && isInLine(names))) after = margin;
      else if (after-- <= 0) continue;
      keepMargin();
      lines.push(text.slice(start, end));
      skipped = end + 1;
    }
    keepMargin();
    return lines;
  };
}
