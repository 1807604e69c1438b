/** The JSON formats, and the writing of values as JSON, which other formats use too. */

import { Check } from "../../internal/options.ts";
import { escapeUnit, isSurrogate, isUnsafe, pointAt, unitAt } from "../../internal/text.ts";
import type { Shape } from "../../record/shape.ts";
import { isList, type Struct, type Value } from "../../record/value.ts";
import { type ByteBuffer, textFrom } from "./byte_buffer.ts";
import { type Format, textFormat } from "./format.ts";
import { FORMAT_OPTIONS, type FormatOptions, Layout } from "./layout.ts";
import { LineEncoder, type Syntax } from "./line_encoder.ts";

export const QUOTE = 0x22;
export const BACKSLASH = 0x5c;
const COMMA = 0x2c;
const COLON = 0x3a;

/** Past this length, the engine's own routines outrun a loop over the characters. */
const LONG_TEXT = 160;
/** What `JSON.stringify` leaves as it is, although it is not safe to show. */
const UNSAFE = /[\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/;

/** Whether a UTF-16 unit stands for itself in a JSON string, as one byte. */
function isPlain(unit: number): boolean {
  return unit >= 0x20 && unit < 0x7f && unit !== QUOTE && unit !== BACKSLASH;
}

/** Writes text as a JSON string, with an escape for all that could forge a line or drive a terminal. */
export function writeString(out: ByteBuffer, text: string): void {
  const { length } = text;
  if (length > LONG_TEXT && !UNSAFE.test(text)) return out.utf8(JSON.stringify(text));

  const bytes = out.reserve(6 * length + 2);
  let at = out.length;
  bytes[at++] = QUOTE;
  for (let index = 0; index < length; index++) {
    // With no call inside it, the inner loop runs a quarter faster.
    for (let unit; index < length && isPlain(unit = unitAt(text, index)); index++) {
      bytes[at++] = unit;
    }
    if (index < length) at = writeOther(bytes, at, text, index);
  }
  bytes[at++] = QUOTE;
  out.length = at;
}

/** Escapes or encodes the unit at `index`, and returns where the next goes. */
function writeOther(bytes: Uint8Array, at: number, text: string, index: number): number {
  const point = pointAt(text, index);
  if (point > 0xffff) {
    bytes[at++] = 0xf0 | point >> 18;
    bytes[at++] = 0x80 | point >> 12 & 0x3f;
    bytes[at++] = 0x80 | point >> 6 & 0x3f;
    bytes[at++] = 0x80 | point & 0x3f;
  } else if (point < 0x80 || isUnsafe(point) || isSurrogate(point)) {
    // The second half of a pair was written with the first.
    if (isSurrogate(point) && index > 0 && pointAt(text, index - 1) > 0xffff) return at;
    const escape = escapeUnit(point);
    for (let i = 0; i < escape.length; i++) bytes[at++] = escape.charCodeAt(i);
  } else if (point < 0x800) {
    bytes[at++] = 0xc0 | point >> 6;
    bytes[at++] = 0x80 | point & 0x3f;
  } else {
    bytes[at++] = 0xe0 | point >> 12;
    bytes[at++] = 0x80 | point >> 6 & 0x3f;
    bytes[at++] = 0x80 | point & 0x3f;
  }
  return at;
}

/** Writes `,"key":`. */
export function writeKey(out: ByteBuffer, key: string): void {
  out.byte(COMMA);
  writeString(out, key);
  out.byte(COLON);
}

/** What `writeKey` makes of each key, if they recur. */
function keysAsJson(shape: Shape, out: ByteBuffer): Shape["asJson"] {
  return shape.isShared ? shape.asJson ??= out.spell(shape.keys, writeKey) : undefined;
}

/** Writes `,"key":value` for each field. */
export function writeMembers(out: ByteBuffer, { shape, values }: Struct): void {
  const spelt = keysAsJson(shape, out);
  for (let index = 0; index < values.length; index++) {
    if (spelt) out.append(spelt[index]!);
    else writeKey(out, shape.keys[index]!);
    writeValue(out, values[index]!);
  }
}

export function writeValue(out: ByteBuffer, value: Value): void {
  if (typeof value === "string") writeString(out, value);
  else if (typeof value === "number") out.number(value);
  else if (typeof value === "boolean") out.ascii(value ? "true" : "false");
  else if (value === null) out.ascii("null");
  else if (isList(value)) writeList(out, value);
  else writeStruct(out, value);
}

function writeList(out: ByteBuffer, list: readonly Value[]): void {
  out.byte(0x5b);
  for (let index = 0; index < list.length; index++) {
    if (index > 0) out.byte(COMMA);
    writeValue(out, list[index]!);
  }
  out.byte(0x5d);
}

function writeStruct(out: ByteBuffer, struct: Struct): void {
  if (struct.values.length === 0) return out.ascii("{}");
  const start = out.length;
  writeMembers(out, struct);
  out.bytes[start] = 0x7b; // The brace takes the place of the first member's comma.
  out.byte(0x7d);
}

/** A value as JSON text. */
export function toJson(value: Value): string {
  if (typeof value === "string" && !UNSAFE.test(value)) return JSON.stringify(value);
  return textFrom((out) => writeValue(out, value));
}

/** JSON with no lone surrogate, for one of which a strict server refuses the whole request. */
export function wellFormedJson(value: unknown): string {
  // `JSON.stringify` escapes only the surrogates that are alone.
  return JSON.stringify(value)
    .replace(/\\(?:\\|ud[89a-f][\da-f]{2})/g, (escape) => escape.length > 2 ? "\ufffd" : escape);
}

export const JSON_SYNTAX: Syntax = {
  mediaType: "application/x-ndjson",
  open(out, head, messageKey) {
    writeValue(out, head);
    out.bytes[out.length - 1] = 0x2c; // A comma takes the place of the closing brace.
    writeString(out, messageKey);
    out.byte(0x3a);
  },
  message: writeString,
  fields(out, fields) {
    writeMembers(out, fields);
    return true;
  },
  close(out) {
    out.byte(0x7d);
    out.byte(0x0a);
  },
  whole(out, pairs) {
    writeValue(out, pairs);
    out.byte(0x0a);
  },
};

/** JSON lines: `{"time":"2026-01-02T03:04:05.678Z","level":"info","message":"…",…fields}`. */
export function jsonFormat(options: FormatOptions = {}): Format<string> {
  const check = new Check("create JSON format");
  const layout = new Layout(check.options(options, FORMAT_OPTIONS), check);
  return textFormat(new LineEncoder(layout, JSON_SYNTAX));
}

/** JSON lines in Logstash's schema v1, with `@timestamp`, `@version` and an upper-case level. */
export function logstashFormat(options: FormatOptions = {}): Format<string> {
  const check = new Check("create Logstash format");
  const layout = new Layout(check.options(options, FORMAT_OPTIONS), check, {
    timeKey: "@timestamp",
    constants: [["@version", "1"]],
    label: (level) => level.toUpperCase(),
  });
  return textFormat(new LineEncoder(layout, JSON_SYNTAX));
}
