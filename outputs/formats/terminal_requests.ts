/** What the terminal shows of a request or a task: a short id on each record, and one closing line. */

import { escapeUnsafe, head } from "../../internal/text.ts";
import { showDuration, showSize } from "../../internal/units.ts";
import { closesFetch, closesRequest, closesTask } from "../../record/closing.ts";
import type { Entry } from "../../record/entry.ts";
import { Struct } from "../../record/value.ts";
import { hasRequest } from "./known_fields.ts";
import { type Color, type Painter, widthOf } from "./terminal_text.ts";

const REQUEST_KEYS = ["req_id", "ip", "user_agent", "referer", "trace_id", "span_id"];
const WITH_TARGET = [...REQUEST_KEYS, "method", "url"];
const TASK_KEYS = ["req_id", "task_id", "trace_id", "span_id"];
/** The keys that the line of an outcome stands for, by the record's `type`. */
const ACCESS_LINE = ["type", "status", "status_code", "duration", "size", "route"];
const TASK_LINE = ["type", "status", "duration", "task"];
const FETCH_LINE = ["type", "duration", "fetch"];
const SHORT_ID = 6;
/** However narrow the terminal, the line of an outcome shows this much of its subject. */
const SHORTEST_TARGET = 20;

/** The end of an id, where those of one process differ. */
export function shortId(id: string): string {
  return id.length > SHORT_ID + 2 ? id.slice(-SHORT_ID) : id;
}

/** The id of the request or task that a record was logged in. */
export function requestIdOf(fields: Struct): string | undefined {
  const id = fields.get("req_id");
  return typeof id === "string" && (fields.keys.includes("url") || !hasRequest(fields))
    ? id
    : undefined;
}

/** The keys whose values are the same on each record of a request or a task. */
export function repeatedKeys({ bound }: Entry, fields: Struct): readonly string[] {
  // A whole URL is not the request's own, but that of a call that the request made.
  const isOwnTarget = String(fields.get("url")).startsWith("/");
  const keys = !hasRequest(fields) ? TASK_KEYS : isOwnTarget ? WITH_TARGET : REQUEST_KEYS;
  // A call can give another value. A record that was read from a file no longer knows if it did.
  const shared = bound.struct;
  if (!shared.keys.includes("req_id")) return keys;
  return keys.filter((key) => fields.get(key) === shared.get(key));
}

/** How a request, a task or a fetch ended. */
export interface Outcome {
  /** What ended, such as `GET /cart?page=2`. */
  readonly subject: string;
  /** The status code, or a word such as `ok` or `interrupted`. */
  readonly result: string;
  readonly ms: number;
  /** The keys that its line stands for. */
  readonly keys: readonly string[];
}

/** Reads the closing record of a request or a task, or the record of a fetch, if this is one. */
export function outcomeOf(message: string, fields: Struct): Outcome | undefined {
  const duration = fields.get("type") && fields.get("duration");
  if (typeof duration !== "number") return undefined;
  const space = message.lastIndexOf(" ");
  const outcome = {
    subject: message.slice(0, space),
    result: message.slice(space + 1),
    ms: duration * 1000,
  };
  const ends = (key: string): boolean => space > 0 && outcome.result === String(fields.get(key));

  if (closesTask(fields) && ends("status")) return { ...outcome, keys: TASK_LINE };
  if (closesFetch(fields) && message.startsWith("fetch ")) {
    return { ...outcome, keys: FETCH_LINE };
  }
  if (!closesRequest(fields) || !(ends("status_code") || ends("status"))) return undefined;
  const url = fields.get("url");
  const query = typeof url === "string" && url.includes("?") ? url.slice(url.indexOf("?")) : "";
  return { ...outcome, subject: outcome.subject + query, keys: ACCESS_LINE };
}

function colorOf(result: string): Color {
  const code = Number(result);
  if (Number.isNaN(code)) {
    return result === "ok" ? "green" : result === "canceled" ? "yellow" : "red";
  }
  return code >= 500 ? "red" : code >= 400 ? "yellow" : code >= 300 ? "cyan" : "green";
}

/** `GET /cart?page=2 200 2.4 ms 1.2 kB`, with the subject cut so that it takes `width` columns. */
export function outcomeLine(
  outcome: Outcome,
  fields: Struct,
  width: number,
  paint: Painter,
): string {
  const { result, ms, keys } = outcome;
  let end = `${paint(colorOf(result), escapeUnsafe(result))} ${showDuration(ms)}`;
  if (keys === ACCESS_LINE) {
    const [status, size] = [fields.get("status"), fields.get("size")];
    if (status === "canceled" || status === "timeout") end += ` ${paint("yellow", status)}`;
    else if (status === "error" && Number(result) < 400) end += ` ${paint("red", status)}`;
    if (typeof size === "number" && size > 0) end += ` ${paint("dim", showSize(size))}`;
  }
  const room = Math.max(width - widthOf(end) - 1, SHORTEST_TARGET);
  const subject = escapeUnsafe(outcome.subject);
  return `${subject.length > room ? `${head(subject, room - 1)}…` : subject} ${end}`;
}

/** The field `steps` as words, such as `[db 3× 12 ms]`, unless it is not what `timeStep` writes. */
export function stepWords(fields: Struct, paint: Painter): string[] | undefined {
  const steps = fields.get("steps");
  if (!(steps instanceof Struct)) return undefined;
  const words = [];
  for (const [name, runs] of steps.entries()) {
    if (!(runs instanceof Struct) || runs.keys.join() !== "count,duration") return undefined;
    const [count, duration] = runs.values;
    if (typeof count !== "number" || typeof duration !== "number") return undefined;
    const times = count === 1 ? "" : ` ${count}×`;
    words.push(paint("dim", `[${escapeUnsafe(name)}${times} ${showDuration(duration * 1000)}]`));
  }
  return words;
}
