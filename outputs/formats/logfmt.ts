import { Check } from "../../internal/options.ts";
import { escapeUnsafe, unitAt } from "../../internal/text.ts";
import { RECORD_LIMIT } from "../../record/snapshot.ts";
import { isList, Struct, type Value } from "../../record/value.ts";
import type { ByteBuffer } from "./byte_buffer.ts";
import { type Format, textFormat } from "./format.ts";
import { BACKSLASH, QUOTE, writeString, writeValue } from "./json.ts";
import { FORMAT_OPTIONS, type FormatOptions, Layout } from "./layout.ts";
import { LineEncoder, type Syntax } from "./line_encoder.ts";

const SPACE = 0x20;
const DOT = 0x2e;
const EQUALS = 0x3d;

/** Flattening repeats each path, so past this many bytes an object is written as JSON instead. */
const FLATTENED_LIMIT = RECORD_LIMIT / 2;

/** Writes `text` as it is, unless it is empty or has `banned` or a character that needs quotes. */
function writeBare(out: ByteBuffer, text: string, banned: number): boolean {
  const { length } = text;
  const bytes = out.reserve(length);
  const start = out.length;
  for (let index = 0; index < length; index++) {
    const unit = unitAt(text, index);
    if (unit <= SPACE || unit >= 0x7f || needsEscape(unit)) return false;
    if (unit === EQUALS || unit === banned) return false;
    bytes[start + index] = unit;
  }
  out.length += length;
  return length > 0;
}

function writeText(out: ByteBuffer, text: string): void {
  // Without quotes, the text "null" would read as null.
  if (text === "null" || !writeBare(out, text, SPACE)) writeString(out, text);
}

/** Writes a value as JSON text, and quotes that where it stands if it has quotes of its own. */
function writeAsJson(out: ByteBuffer, value: Value): void {
  const start = out.length;
  writeValue(out, value);
  let escapes = 0;
  for (let at = start; at < out.length; at++) if (needsEscape(out.bytes[at]!)) escapes++;
  if (escapes === 0) return;

  const bytes = out.reserve(escapes + 2);
  let from = out.length;
  let to = out.length += escapes + 2;
  bytes[--to] = QUOTE;
  while (from > start) {
    const byte = bytes[--to] = bytes[--from]!;
    if (needsEscape(byte)) bytes[--to] = BACKSLASH;
  }
  bytes[start] = QUOTE;
}

function needsEscape(byte: number): boolean {
  return byte === QUOTE || byte === BACKSLASH;
}

function writeLeaf(out: ByteBuffer, value: Value): void {
  if (typeof value === "string") writeText(out, value);
  else if (isList(value) || value instanceof Struct) writeAsJson(out, value);
  else writeValue(out, value);
}

function isBranch(value: Value): value is Struct {
  return value instanceof Struct && value.values.length > 0;
}

/** Writes `key=`, or nothing if the key is not plain or has a dot. */
function writeKey(out: ByteBuffer, key: string): void {
  if (writeBare(out, key, DOT)) out.byte(EQUALS);
}

/** Writes fields whose keys are plain and have no dots, and so cannot flatten to the same path. */
function writePlainFields(out: ByteBuffer, fields: Struct, prefix: string, stop: number): boolean {
  const { shape, values } = fields;
  const spelt = shape.isShared ? shape.asLogfmt ??= out.spell(shape.keys, writeKey) : undefined;
  for (let index = 0; index < values.length; index++) {
    const value = values[index]!;
    const start = out.length;
    out.byte(SPACE);
    if (prefix) out.ascii(prefix);
    const keyStart = out.length;
    if (spelt) out.append(spelt[index]!);
    else writeKey(out, shape.keys[index]!);
    if (start > stop || out.length === keyStart) return false;
    if (!isBranch(value)) writeLeaf(out, value);
    else {
      out.length = start;
      if (!writePlainFields(out, value, `${prefix}${shape.keys[index]}.`, stop)) return false;
    }
  }
  return true;
}

/** logfmt cannot quote a key, so each character that a key cannot hold becomes `_`. */
function toKey(name: string): string {
  return name.replace(
    /[^!#-<>-[\]-~]/gu,
    (character) =>
      /[\s"=\\\ufffd]/.test(character) || escapeUnsafe(character) !== character ? "_" : character,
  ) || "_";
}

/** Writes a line from any pairs. A path that is taken already gets a number: `a_b`, `a_b_2`. */
function writeAnyPairs(out: ByteBuffer, pairs: Struct): void {
  const start = out.length;
  const uses = new Map<string, number>();
  const write = (path: string, value: Value): void => {
    const used = out.length - start;
    if (isBranch(value) && used + path.length * value.keys.length < FLATTENED_LIMIT) {
      return value.entries().forEach(([key, inner]) => write(`${path}.${toKey(key)}`, inner));
    }
    let key = path;
    while (uses.has(key)) {
      const count = uses.get(path)! + 1;
      uses.set(path, count);
      key = `${path}_${count}`;
    }
    uses.set(key, 1);
    if (used > 0) out.byte(SPACE);
    out.utf8(`${key}=`);
    writeLeaf(out, value);
  };
  pairs.entries().forEach(([key, value]) => write(toKey(key), value));
}

function logfmtSyntax(layout: Layout): Syntax {
  // A fixed key such as `log.level` is one that a nested field could flatten to.
  const plain = layout.fixed.keys.every((key) => key === toKey(key) && !key.includes("."));
  return {
    open(out, head, messageKey) {
      writeAnyPairs(out, head);
      out.utf8(` ${messageKey}=`);
    },
    message: writeText,
    fields: (out, fields) =>
      plain && writePlainFields(out, fields, "", out.length + FLATTENED_LIMIT),
    close: (out) => out.byte(0x0a),
    whole(out, pairs) {
      writeAnyPairs(out, pairs);
      out.byte(0x0a);
    },
  };
}

/**
 * logfmt lines: `time=… level=info message="…" user.id=7`. Nested objects flatten with dots.
 *
 * Arrays are JSON text, and the text `"null"` is quoted. What a key cannot hold becomes `_`, and a
 * key that is then taken gets `_2`.
 */
export function logfmtFormat(options: FormatOptions = {}): Format<string> {
  const check = new Check("create logfmt format");
  const layout = new Layout(check.options(options, FORMAT_OPTIONS), check);
  return textFormat(new LineEncoder(layout, logfmtSyntax(layout)));
}
