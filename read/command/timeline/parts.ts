/** The parts of one request or task, as its records show them. */

import { detach } from "../../../internal/text.ts";
import { closesFetch, closesRequest, closesTask, LATE_STEP } from "../../../record/closing.ts";
import { ERROR, WARN } from "../../../record/level.ts";
import { Struct, type Value } from "../../../record/value.ts";
import { valueAt } from "../../fields.ts";
import type { ReadEntry } from "../../read_entry.ts";
import { errorIn, rootCauseOf, shortened } from "../closing_records.ts";

/** A stretch of time, in epoch milliseconds. */
export interface Span {
  start: number;
  end: number;
}

/** A bar or a mark of the timeline. */
export interface Part extends Span {
  /** A span is any other record that has a duration, and a mark is one that has none. */
  readonly kind: "request" | "task" | "call" | "step" | "span" | "mark";
  readonly name: string;
  /** The service that logged it, or else the name of its log. */
  readonly service: string;
  /** The same for all records of one request or task, and for those of its retries over HTTP. */
  readonly context: string;
  /** For a request and for a call, the method with the path and the query. */
  readonly target?: string;
  /** The last part of its logger's name, or a step's own name. */
  readonly topic?: string;
  readonly outcome: "ok" | "warning" | "failed";
  readonly error?: string;
  /** How many runs a step had, and the milliseconds during which one ran. */
  readonly runs?: { readonly count: number; readonly ms: number; readonly isPlaced: boolean };
  parent?: Part;
  readonly children: Part[];
}

/** A longer duration is taken for another kind of number. */
const LONGEST_SECONDS = 366 * 86_400;

function millisecondsIn(seconds: Value | undefined): number | undefined {
  const isTime = typeof seconds === "number" && seconds >= 0 && seconds <= LONGEST_SECONDS;
  return isTime ? 1000 * seconds : undefined;
}

function textIn(value: Value | undefined): string | undefined {
  return typeof value === "string" || typeof value === "number" ? shortened(`${value}`) : undefined;
}

function kindOf(fields: Struct): Part["kind"] {
  if (millisecondsIn(fields.get("duration")) === undefined) return "mark";
  if (closesRequest(fields)) return "request";
  return closesTask(fields) ? "task" : closesFetch(fields) ? "call" : "span";
}

function nameOf(message: string, own: Struct, kind: Part["kind"]): string {
  const attempt = kind === "task" ? textIn(own.get("attempt")) : undefined;
  if (attempt) return `${message} (attempt ${attempt})`;
  if (kind === "call") return message.replace(/ https?:\/\//, " ");
  const query = kind === "span" ? own.get("query") ?? own.get("sql") : undefined;
  return typeof query === "string"
    ? `${message} ${query.slice(0, 500).replace(/\s+/g, " ")}`
    : message;
}

function targetOf(fields: Struct, kind: Part["kind"]): string | undefined {
  if (kind !== "call" && kind !== "request") return undefined;
  const from = kind === "call" ? fields.get("fetch") : fields;
  const path = String(valueAt(from, "url")).replace(/^\w+:\/\/[^/?]*\/?/, "/");
  return detach(shortened(`${valueAt(from, "method")} ${path}`));
}

/** The bars of a closing record's steps. Those of an older log have no start and no end. */
function stepsOf(unit: Part, steps: Value | undefined): Part[] {
  return (steps instanceof Struct ? steps.entries() : []).flatMap(([key, step]) => {
    const [ms, start, end] = ["duration", "start", "end"].map((name) =>
      millisecondsIn(valueAt(step, name))
    );
    if (ms === undefined) return [];
    const isPlaced = start !== undefined && end !== undefined && end >= start;
    const name = detach(shortened(key));
    return {
      kind: "step",
      name,
      topic: name,
      service: unit.service,
      context: unit.context,
      start: isPlaced ? unit.start + start : unit.end,
      end: isPlaced ? unit.start + end : unit.end,
      outcome: "ok",
      runs: { count: Number(valueAt(step, "count")) || 1, ms, isPlaced },
      parent: unit,
      children: [],
    };
  });
}

/** A record's message and fields. That of a step which ended late gets the step's name and duration, and so a bar. */
function asBar({ message, own }: ReadEntry): Pick<ReadEntry, "message" | "own"> {
  const steps = message === LATE_STEP && own.get("steps");
  if (!(steps instanceof Struct)) return { message, own };
  const duration = Struct.of([["duration", valueAt(steps.values[0], "duration")]]);
  return { message: `${steps.keys[0]} (ended late)`, own: own.merge(duration) };
}

/** The part that a record stands for. A request or a task has its steps as its first children. */
export function partOf(entry: ReadEntry): Part {
  const { rank, time } = entry;
  const { message, own } = asBar(entry);
  const kind = kindOf(own);
  const service = textIn(own.get("service")) ?? entry.source ?? "";
  const error = errorIn(own);
  const code = Number(own.get("status_code") ?? valueAt(own, "fetch.status_code"));
  const hasFailed = rank >= ERROR || (kind !== "mark" && code >= 500);
  const isOdd = rank === WARN ||
    (kind !== "mark" && (code >= 400 || own.get("status") === "canceled"));
  const context = textIn(own.get("task_id")) ??
    [entry.source, service, textIn(own.get("method")), textIn(own.get("url"))].join(" ");
  const part: Part = {
    kind,
    name: detach(shortened(nameOf(message, own, kind))),
    service: detach(service),
    context: detach(context),
    target: targetOf(own, kind),
    topic: textIn(own.get("logger"))?.split(".").at(-1),
    start: time - (millisecondsIn(own.get("duration")) ?? 0),
    end: time,
    outcome: hasFailed ? "failed" : isOdd ? "warning" : "ok",
    error: error === undefined ? undefined : detach(shortened(rootCauseOf(error))),
    children: [],
  };
  if (isUnit(part)) part.children.push(...stepsOf(part, own.get("steps")).slice(0, MOST_STEPS));
  return part;
}

/** Spillway writes no more than this. */
const MOST_STEPS = 101;

/** Whether it is a request or a task, which other records are logged in. */
export function isUnit({ kind }: Part): boolean {
  return kind === "request" || kind === "task";
}

export const lengthOf = ({ start, end }: Span): number => end - start;

export const byStart = (a: Span, b: Span): number => a.start - b.start || b.end - a.end;

/** `spans` with those joined that overlap, in order. */
export function unionOf(spans: readonly Span[]): Span[] {
  const union: Span[] = [];
  for (const { start, end } of spans.toSorted(byStart)) {
    const last = union.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else union.push({ start, end });
  }
  return union;
}

export function totalOf(spans: readonly Span[]): number {
  return spans.reduce((sum, span) => sum + lengthOf(span), 0);
}

/** Groups `parts` by their keys, in order. Node 20 has no `Map.groupBy`. */
export function groupsOf(
  parts: readonly Part[],
  keyOf: (part: Part) => string | undefined,
): Map<unknown, Part[]> {
  const groups = new Map<unknown, Part[]>();
  for (const part of parts) {
    const key = keyOf(part);
    if (!groups.get(key)?.push(part)) groups.set(key, [part]);
  }
  return groups;
}
