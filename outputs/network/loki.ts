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

/** Loki's name for a key. It refuses a whole request over a name that is only `_`. */
const labelOf = (key: string): string => key.replace(/[^a-z\d]+/gi, "_");

/** A key with code points in place of `characters`. */
function spelt(key: string, characters: RegExp): string {
  return key.replace(characters, (each) => `_u${each.codePointAt(0)!.toString(16)}_`)
    .replace(/_+/g, "_").replace(/^_|_$/g, "") || "empty_key";
}

/** `fields` with keys that Loki takes and can tell apart, at any depth. */
export function withLabelNames(fields: Struct): Struct {
  const inner = fields.map((value) => value instanceof Struct ? withLabelNames(value) : value);
  if (fields.keys.every((key) => /^[a-z][ -~]*$/i.test(key))) return inner;
  const uses = new Map<string, number>();
  for (const label of fields.keys.map(labelOf)) uses.set(label, (uses.get(label) ?? 0) + 1);
  return inner.renamed(fields.keys.map((key) => {
    if (!/[a-z\d]/i.test(key)) return spelt(key, /./gsu);
    return uses.get(labelOf(key))! > 1 && /[^ -~]/.test(key) ? spelt(key, /[^ -~]/gu) : key;
  }));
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
