/**
 * Leaves out the lines that cannot match a query, so that they are not parsed. It never changes an answer:
 *
 * - It leaves out only a line that has a head, since such a line is one record whatever is around it.
 * - It keeps a margin of lines around each kept line, and at the ends of each chunk. So a line with no time
 *   still gets that of its neighbour, and a stack trace still finds its record.
 */

import type { Splitter } from "../frames.ts";
import { type Head, headAt } from "../lines/head.ts";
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

/**
 * Makes the splitter for `query`, which keeps `margin` lines on each side. It also keeps the lines that may
 * have one of the fields that are still `unseen`, so that a message can say if no record has it.
 */
export function prefilterFor(
  query: Query,
  margin: number,
  unseen: () => string[],
): Splitter | undefined {
  if (!conditionsOf(query).some((each) => each.part || each.patterns.length > 0)) return undefined;
  let [text, start, end] = ["", 0, 0];
  /** Where each pattern next matches, so that no part of a chunk is searched twice. */
  const nextMatches = new Map<RegExp, number>();

  function isInLine(pattern: RegExp): boolean {
    let next = nextMatches.get(pattern) ?? -1;
    if (next < start) {
      pattern.lastIndex = start;
      nextMatches.set(pattern, next = pattern.exec(text)?.index ?? text.length);
    }
    return next < end;
  }
  function judge(condition: Condition, head: Head): number {
    if (condition.part) return condition.holds(head) ? YES : NO;
    return condition.patterns.length === 0 || condition.patterns.some(isInLine) ? MAYBE : NO;
  }
  function mayMatch(): boolean {
    const head = headAt(text, start);
    return !head || truthOf(query, head, judge) !== NO;
  }

  return (chunk) => {
    text = chunk;
    nextMatches.clear();
    const names = unseen().length > 0 ? namePattern(unseen(), "g") : undefined;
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
