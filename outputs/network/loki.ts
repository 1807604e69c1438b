/** Grafana Loki takes OTLP, but it has limits of its own and its own way to refuse records. */

import { Struct, type Value } from "../../record/value.ts";
import { toJson } from "../formats/json_value.ts";
import type { Kept } from "./refusals.ts";

/** Loki flattens a record's attributes and its resource's, and refuses more than this many. */
const MOST_ATTRIBUTES = 128;
/** Loki adds up to this many itself, for the scope, the time, the severity and the trace. */
const ADDED = 8;

/** The status with which Loki discards the records of a tenant whose ingestion is blocked. */
export const BLOCKED = 260;

/** Whether `url` is where Loki, or Grafana Cloud in front of it, takes OTLP. */
export function isLoki({ pathname }: URL): boolean {
  return pathname.endsWith("/otlp/v1/logs");
}

/** Loki makes `_` of every other character, and refuses a whole request over a key of only that. */
function labelName(key: string): string {
  if (/[a-z\d]/i.test(key)) return key;
  return [...key].map((character) => `u${character.codePointAt(0)!.toString(16)}`).join("_") ||
    "empty_key";
}

/** `fields` with keys that Loki takes, at any depth. */
export function withLabelNames(fields: Struct): Struct {
  const inner = fields.map((value) => value instanceof Struct ? withLabelNames(value) : value);
  const keys = fields.keys.map(labelName);
  return keys.some((key, index) => key !== fields.keys[index]) ? inner.renamed(keys) : inner;
}

function flatCount(value: Value): number {
  if (!(value instanceof Struct)) return 1;
  return value.values.reduce((sum: number, inner) => sum + flatCount(inner), 0);
}

/** `fields` as at most `most` attributes. The largest objects, and then the last fields, become JSON. */
function folded(fields: Struct, most: number): Struct {
  let excess = flatCount(fields) - most;
  if (excess <= 0) return fields;
  const values = [...fields.values];
  const counts = values.map((value, index) => ({ index, count: flatCount(value) }));
  for (const { index, count } of counts.sort((a, b) => b.count - a.count)) {
    if (excess <= 0 || count <= 1) break;
    values[index] = toJson(values[index]!);
    excess -= count - 1;
  }
  const flatter = new Struct(fields.shape, values);
  if (excess <= 0) return flatter;
  const rest = toJson(Struct.of(fields.entries().slice(most - 1)));
  return Struct.of([...flatter.entries().slice(0, most - 1), ["more_fields", rest]]);
}

/** Makes the function that fits a record's attributes to Loki, beside those of `resource`. */
export function lokiAttributes(resource: Struct): (fields: Struct) => Struct {
  const most = Math.max(MOST_ATTRIBUTES - ADDED - flatCount(resource), 1);
  return (fields) => withLabelNames(folded(fields, most));
}

/** One of the reasons for which Loki refuses single records, with their count if it has one. */
const RECORD_FAULT =
  /(?:^|(\d+) errors like: )(?:max entry size|(?:entry for )?stream '[^\n]{0,4096}?' has (?:timestamp too|structured metadata too|too many structured))/g;

/** How many of the `sent` records Loki kept although it answered 400, going by its whole `reason`. */
export function keptByLoki(reason: string, sent: number): Kept {
  if (/label name is empty|normalization for label name/.test(reason)) return "none";
  const [, ignored, seen] = /total ignored: (\d+) out of (\d+)/.exec(reason) ?? [];
  if (ignored) return Number(seen) === sent ? sent - Number(ignored) : "unknown";
  let refused = 0;
  for (const [, count = 1] of reason.matchAll(RECORD_FAULT)) refused += Number(count);
  return refused > 0 && refused <= sent ? sent - refused : "unknown";
}
