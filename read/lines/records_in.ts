/**
 * Finds the record in a line. Two rules serve every host that wraps a program's log: a line that ends in a
 * record is that record, and an envelope whose message is a record gives that record.
 */

import { withoutStyles } from "../../internal/text.ts";
import { Struct, type Value } from "../../record/value.ts";
import type { PartFinder } from "../dialects/part_finder.ts";
import { type Parts, TEXT } from "../read_entry.ts";
import type { Head } from "./head.ts";
import { parseLogfmt, parseObject, unflatten } from "./pairs.ts";
import { readTextLine } from "./text_line.ts";

/** Whether a record has more than fields. */
export const hasParts = ({ time, rank, message }: Parts): boolean =>
  (time ?? rank ?? message) !== undefined;

/** Whether it is a log's record beyond doubt, and not data that a line quotes. */
const isWhole = ({ time, rank }: Parts): boolean => time !== undefined && rank !== undefined;

/** The record that is all of `text`, if there is one. */
export function recordIn(text: string, finder: PartFinder, head?: Head): Parts | undefined {
  const pairs = text[0] === "{" ? parseObject(text) : parseLogfmt(text);
  const parts = pairs && finder.find(pairs, head);
  if (!parts || text[0] === "{") return parts;
  // A URL with a query, or a variable of the environment, only looks like logfmt.
  const isRecord = hasParts(parts) ||
    (pairs.keys.every((key) => /^[\w.@-]+$/.test(key)) && /^[a-z][^=]*=[^=]|=\S* /.test(text));
  return isRecord ? { ...parts, fields: unflatten(parts.fields, pairs) } : undefined;
}

/** Where a JSON object or a logfmt pair may start. */
const START = /\{\s*"|(?<=[\s\]:|>])[a-z@][\w.@-]{0,40}=|(?<==)time=/gi;
/** How a record starts after a prefix that reads as logfmt too. */
const RECORD_AFTER_PAIRS = /[ =]\{"|[:=]time=/;
/** A host's prefix is no longer than this, and has no more such places. */
const LONGEST_PREFIX = 1000;
const MOST_STARTS = 8;

/** The record that `line` ends in, after some prefix, if there is one. */
function recordAtEnd(line: string, finder: PartFinder): Parts | undefined {
  const text = withoutStyles(line);
  let starts = 0;
  for (const { index } of text.slice(0, LONGEST_PREFIX).matchAll(START)) {
    if (++starts > MOST_STARTS) return undefined;
    const parts = recordIn(text.slice(index), finder);
    if (!parts) continue;
    const prefix = text.slice(0, index);
    if (isWhole(parts)) return quotes(prefix, parts) ? undefined : parts;
    // Pairs can also be the prefix, as Loki's labels are.
    if (text[index] !== "{" && RECORD_AFTER_PAIRS.test(text.slice(index))) continue;
    return standsAlone(parts, prefix) ? parts : undefined;
  }
}

/** The record that `text` is or ends in, if there is one. */
export function recordInText(text: string, finder: PartFinder): Parts | undefined {
  const parts = recordIn(text, finder);
  const mayBePrefix = !parts || (parts.time === undefined && RECORD_AFTER_PAIRS.test(text));
  return (mayBePrefix ? recordAtEnd(text, finder) : undefined) ?? parts;
}

/** Whether `prefix` is a sentence with a higher level, which would be lost if its line were taken for the record. */
function quotes(prefix: string, { rank = 0 }: Parts): boolean {
  return / [A-Za-z][a-z]* [a-z]+:? $|=$/.test(prefix) &&
    (readTextLine(prefix, true)?.rank ?? 0) > rank;
}

/** Whether a record with no time follows a prefix, and is no data in a sentence or in a line with a level of its own. */
function standsAlone({ rank, original }: Parts, prefix: string): boolean {
  const isAnswer = original?.keys.includes("status") && original.keys.includes("message");
  return rank !== undefined && !isAnswer && /(?:[\]|>]|[\]\d]:|\d) *$/.test(prefix) &&
    readTextLine(prefix, true)?.rank === undefined;
}

/** The record that a value of an envelope is or ends in, if any. */
function recordInValue(value: Value, finder: PartFinder): Parts | undefined {
  if (value instanceof Struct) return finder.find(value);
  if (typeof value !== "string" || !/[{=]/.test(value)) return undefined;
  // One host's envelope may be inside another's.
  const object = value.trimStart()[0] === "{" && parseObject(value.trim());
  return object ? recordOf(object, finder, true) : recordInText(value.trim(), finder);
}

/** What a program logs through Spillway stays its message, whatever that is. */
const isOwnRecord = ({ keys }: Struct): boolean => keys.slice(0, 3).join() === "time,level,message";

/** The lines of `text` that are records, and the runs of other lines between them. */
function piecesOf(text: string, finder: PartFinder): string[] {
  const runs: string[][] = [[]];
  for (const line of text.trimEnd().split("\n")) {
    const inner = recordInValue(line, finder);
    if (inner && isWhole(inner)) runs.push([line], []);
    else runs.at(-1)!.push(line);
  }
  return runs.map((lines) => lines.join("\n")).filter((piece) => piece.trim());
}

/** The records in an object. An envelope may hold all that a program wrote at once, and then stands for several. */
export function recordsOf(object: Struct, finder: PartFinder): Parts[] {
  const hasLines = (value: Value): value is string =>
    typeof value === "string" && value.trim().includes("\n");
  // A level that is a number is a logger's, such as pino's, and no host's.
  const mayBeEnvelope = (): boolean =>
    !isOwnRecord(object) && typeof object.get("level") !== "number";
  if (object.values.some(hasLines) && mayBeEnvelope()) {
    const { message } = finder.find(object);
    for (const [at, value] of object.values.entries()) {
      if (!hasLines(value) || (message !== undefined && message.trim() !== value.trim())) continue;
      const pieces = piecesOf(value, finder);
      const envelopeFor = (piece: string): Struct =>
        new Struct(object.shape, object.values.with(at, piece));
      if (pieces.length > 1) return pieces.map((piece) => recordOf(envelopeFor(piece), finder));
    }
  }
  return [recordOf(object, finder)];
}

/** The record in an object, or else the one that the object is an envelope for, with the envelope's other fields. */
function recordOf(object: Struct, finder: PartFinder, isInner = false): Parts {
  const outer = finder.find(object);
  const { time, rank, message, fields } = outer;
  const opened = (inner: Parts, rest: Struct): Parts => ({
    ...inner,
    time: inner.time ?? time,
    fields: rest.merge(inner.fields),
  });
  // Google Cloud moves the time and the severity out of a record, so its envelope is known by this name.
  const payload = fields.get("jsonPayload");
  if (payload instanceof Struct) {
    const inner = finder.find(payload);
    const parts = { ...inner, rank: inner.rank ?? rank, original: object };
    return opened(parts, fields.without("jsonPayload"));
  }
  if (message === undefined) {
    // An envelope may have a name of its own for its message.
    for (const [key, value] of fields.entries()) {
      // In a message, an object with a record among its members is only data.
      if (isInner && value instanceof Struct) continue;
      const inner = recordInValue(value, finder);
      if (inner?.message !== undefined && isWhole(inner)) return opened(inner, fields.without(key));
    }
    return outer;
  }
  if (isOwnRecord(object)) return outer;
  const isPlain = rank === undefined || finder.wraps(object);
  const inner = recordInValue(message, finder) ??
    (isPlain ? readTextLine(message, false) : undefined);
  if (inner?.rank === undefined || !(isPlain || isWhole(inner))) return outer;
  return inner.fields === TEXT
    ? { ...outer, time: time ?? inner.time, rank: inner.rank }
    : opened(inner, fields);
}
