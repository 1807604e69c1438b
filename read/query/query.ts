/** A query is a tree of conditions. Part of it can be undecided, and so its truth has three values. */

import type { Head } from "../lines/head.ts";
import type { ReadEntry } from "../read_entry.ts";

export const [NO, MAYBE, YES] = [0, 0.5, 1];

/** A condition on the time or the level, which a line's head is enough to decide. */
export interface PartCondition {
  readonly part: "time" | "level";
  holds(head: Head): boolean;
}

/** A condition on the message or the fields. */
export interface ValueCondition {
  readonly part?: undefined;
  /** The field that it names, if it names one. */
  readonly key?: string;
  /** It can hold for a line that has a head only if one of these is in the line. With none, it always can. */
  readonly patterns: readonly RegExp[];
  holds(entry: ReadEntry): boolean;
}

export type Condition = PartCondition | ValueCondition;

export type Query =
  | { readonly kind: "and" | "or" | "not"; readonly parts: readonly Query[] }
  | { readonly kind: "condition"; readonly condition: Condition };

export const allOf = (parts: readonly Query[]): Query =>
  parts.length === 1 ? parts[0]! : { kind: "and", parts };

export const not = (query: Query): Query => ({ kind: "not", parts: [query] });

export function conditionsOf(query: Query): Condition[] {
  return query.kind === "condition" ? [query.condition] : query.parts.flatMap(conditionsOf);
}

/** `NO`, `MAYBE` or `YES` for `subject`, where `judge` says the same of each condition. */
export function truthOf<Subject>(
  query: Query,
  subject: Subject,
  judge: (condition: Condition, subject: Subject) => number,
): number {
  if (query.kind === "condition") return judge(query.condition, subject);
  if (query.kind === "not") return YES - truthOf(query.parts[0]!, subject, judge);
  const [decisive, pick] = query.kind === "and" ? [NO, Math.min] : [YES, Math.max];
  let truth = YES - decisive;
  for (let index = 0; index < query.parts.length && truth !== decisive; index++) {
    truth = pick(truth, truthOf(query.parts[index]!, subject, judge));
  }
  return truth;
}
