import type { FormatOptions } from "../outputs/formats/layout.ts";
import { LEVELS } from "../record/level.ts";
import { Shape } from "../record/shape.ts";
import { Struct, type Value } from "../record/value.ts";
import type { Check } from "../support/options.ts";
import { readRank, readTime } from "./spellings.ts";

/** What a line says. Only the fields are always there. */
export interface Parts {
  readonly time: number | undefined;
  readonly rank: number | undefined;
  readonly message: string | undefined;
  readonly fields: Struct;
}

const TIME_KEYS = ["time", "timestamp", "@timestamp", "ts", "asctime"];
const LEVEL_KEYS = ["level", "severity", "lvl", "levelname", "loglevel", "log.level", "status"];
/** pino puts `msg` last, after any field that is called `message`, so `msg` is looked for first. */
const MESSAGE_KEYS = ["msg", "message", "@message"];
/** What a format puts before a field that has the name of the time, the level or the message. */
export const MOVED = "fields.";

/** Finds the time, the level and the message among a line's pairs, whichever logger named them. */
export class PartFinder {
  readonly #timeKeys: readonly string[];
  readonly #levelKeys: readonly string[];
  readonly #messageKeys: readonly string[];
  readonly #labels = new Map<Value | undefined, number>();

  /** `options` are those that the log was written with, where they are not among the usual ones. */
  constructor({ keys = {}, levels = {} }: Pick<FormatOptions, "keys" | "levels">, check: Check) {
    check.options(keys, ["time", "level", "message", "file"], "keys");
    check.options(levels, LEVELS, "levels");
    const named = (part: keyof typeof keys, usual: string[]): string[] =>
      keys[part] === undefined ? usual : [check.text(`keys.${part}`, keys[part])];
    this.#timeKeys = named("time", TIME_KEYS);
    this.#levelKeys = named("level", LEVEL_KEYS);
    this.#messageKeys = named("message", MESSAGE_KEYS);
    LEVELS.forEach((level, rank) => level in levels && this.#labels.set(levels[level], rank));
  }

  /** The parts of a record, if `pairs` have a level or a message. What is unreadable stays a field. */
  find(pairs: Struct): Parts | undefined {
    const { keys, values } = pairs;
    let time: number | undefined;
    let rank: number | undefined;
    let timeAt = -1;
    let levelAt = -1;
    for (let at = 0; at < keys.length && (time === undefined || rank === undefined); at++) {
      const key = keys[at]!;
      if (time === undefined && this.#timeKeys.includes(key)) {
        if ((time = readTime(values[at])) !== undefined) timeAt = at;
      } else if (rank === undefined && this.#levelKeys.includes(key)) {
        if (key === "status" && this.#levelKeys === LEVEL_KEYS && !isLevelInStatus(pairs)) continue;
        if ((rank = this.#labels.get(values[at]) ?? readRank(values[at])) !== undefined) {
          levelAt = at;
        }
      }
    }
    const messageAt = this.#messageIndex(pairs, levelAt);
    if (levelAt < 0 && messageAt < 0) return undefined;

    const isLogstash = keys[timeAt] === "@timestamp" && keys[timeAt + 1] === "@version";
    // A spool ends each record with a member of its own.
    const spoolAt = keys.at(-1) === "$spool" ? keys.length - 1 : -1;
    const taken = [timeAt, levelAt, messageAt, isLogstash ? timeAt + 1 : -1, spoolAt];
    const message = messageAt < 0 ? undefined : String(values[messageAt] ?? "");
    return { time, rank, message, fields: fieldsOf(pairs, taken) };
  }

  #messageIndex({ keys, values }: Struct, levelAt: number): number {
    const isMessage = (at: number): boolean => at >= 0 && !(values[at] instanceof Object);
    const next = levelAt + 1;
    if (this.#messageKeys.includes(keys[next]!) && isMessage(next)) return next;
    return this.#messageKeys.map((key) => keys.indexOf(key)).find(isMessage) ?? -1;
  }
}

/** `status` is Datadog's name for the level, and everyone else's for something else. */
function isLevelInStatus(pairs: Struct): boolean {
  return /^[a-z]+$/i.test(String(pairs.get("status"))) &&
    !pairs.keys.some((key) =>
      key === "status_code" || (key !== "status" && LEVEL_KEYS.includes(key))
    );
}

/** The pairs that are not `taken`. A field that a format moved aside gets its own name back. */
function fieldsOf(pairs: Struct, taken: readonly number[]): Struct {
  const keys: string[] = [];
  const values: Value[] = [];
  let hasMoved = false;
  for (let at = 0; at < pairs.keys.length; at++) {
    if (taken.includes(at)) continue;
    const key = pairs.keys[at]!;
    hasMoved ||= key.startsWith(MOVED);
    keys.push(key);
    values.push(pairs.values[at]!);
  }
  for (const name of hasMoved ? taken.filter((at) => at >= 0).map((at) => pairs.keys[at]!) : []) {
    let moved = name;
    while (keys.includes(MOVED + moved)) moved = MOVED + moved;
    if (moved !== name) keys[keys.indexOf(moved)] = name;
  }
  return new Struct(Shape.of(keys), values);
}
