/** Reads text that is one record of JSON or logfmt. */

import type { Struct } from "../../record/value.ts";
import type { PartFinder } from "../dialects/part_finder.ts";
import { parseObject } from "../json_text.ts";
import { parseLogfmt, unflatten } from "../logfmt_pairs.ts";
import { type Parts, TEXT } from "../read_entry.ts";
import type { Head } from "./head.ts";
import { readTextLine } from "./text_line.ts";
import { bare } from "./wrappers.ts";

/** Whether a record has more than fields. */
export const hasParts = ({ time, rank, message }: Parts): boolean =>
  (time ?? rank ?? message) !== undefined;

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

/** The record in an object. If its message is another program's line, that line's level and fields count. */
export function recordOf(object: Struct, finder: PartFinder): Parts {
  const outer = finder.find(object);
  const { time, rank, message, fields } = outer;
  if (!message || (rank !== undefined && !finder.wraps(object))) return outer;
  const inner = recordIn(bare(message), finder) ?? readTextLine(message, false);
  if (inner?.rank === undefined) return outer;
  if (inner.fields === TEXT) return { ...outer, time: time ?? inner.time, rank: inner.rank };
  return { ...inner, time: inner.time ?? time, fields: fields.merge(inner.fields) };
}
