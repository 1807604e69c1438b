/** What the clouds' formats share: JSON lines that end with the fields that the cloud has names for. */

import type { Check } from "../../internal/options.ts";
import type { Entry } from "../../record/entry.ts";
import { errorKeyOf, type Struct, type Value } from "../../record/value.ts";
import type { ByteBuffer } from "./byte_buffer.ts";
import { type Format, textFormat } from "./format.ts";
import { JSON_SYNTAX, writeKey, writeValue } from "./json.ts";
import { type CallSite, callSiteOf, text } from "./known_fields.ts";
import { Layout, type LayoutDefaults } from "./layout.ts";
import { LineEncoder } from "./line_encoder.ts";
import { limitSize } from "./record_size.ts";

/** Fields under a cloud's names. What is `undefined` is not written, and nor is an object of only that. */
export interface Placed {
  readonly [key: string]: Value | Placed | undefined;
}

/** What one cloud needs of a line. */
export interface Cloud extends LayoutDefaults {
  /** Takes the fields that the cloud knows, and gives them its names. */
  place(fields: CloudFields, entry: Entry): Placed;
  /** Keys that the cloud would take for the level or the time, with all that is dotted onto them. */
  readonly reserved: readonly string[];
  /** Gives any other field the type that the cloud insists on, or gives nothing to move it aside. */
  conform?(key: string, value: Value): Value | undefined;
  /** The bytes of the largest line that the cloud takes whole. */
  readonly maxRecordSize?: number;
}

/** A record's fields. A field that has been taken is not also written under its own key. */
export class CloudFields {
  readonly keys: readonly string[];
  /** The value of each key, or `undefined` once it has been taken. */
  readonly left: (Value | undefined)[];
  readonly #values: readonly Value[];

  constructor({ keys, values }: Struct) {
    this.keys = keys;
    this.left = values.slice();
    this.#values = values;
  }

  /** Takes the field `key`, if the record has it and `convert` makes something of its value. */
  take(key: string, convert: (value: Value) => Value | undefined = text): Value | undefined {
    const index = this.keys.indexOf(key);
    const value = index < 0 ? undefined : convert(this.#values[index]!);
    if (value !== undefined) this.left[index] = undefined;
    return value;
  }

  /** Takes the field `file` if `callSite` added it, and not the caller. */
  takeCallSite(entry: Entry): CallSite | undefined {
    const site = this.take("file", (file) => file === entry.origin.file ? file : undefined);
    return site ? callSiteOf(entry) : undefined;
  }
}

/** The key of a field that must not have its own. */
export function aside(key: string): string {
  return `fields.${key}`;
}

/** Whether `key` could be taken for one that was moved aside, and so has to move too. */
export function isAside(key: string): boolean {
  return stemOf(key) === "fields";
}

/** A key up to its first dot. */
export function stemOf(key: string): string {
  const dot = key.indexOf(".");
  return dot < 0 ? key : key.slice(0, dot);
}

/** The fields with the record's error under `error`, whatever its key. What was there takes that. */
function withError(fields: Struct): Struct {
  const errorKey = errorKeyOf(fields);
  if (!errorKey || errorKey === "error") return fields;
  return fields.renamed(
    fields.keys.map((key) => key === errorKey ? "error" : key === "error" ? errorKey : key),
  );
}

function isNested(member: Placed[string]): member is Placed {
  return typeof member === "object" && member?.constructor === Object;
}

function isEmpty(member: Placed[string]): boolean {
  if (!isNested(member)) return member === undefined;
  for (const key in member) if (!isEmpty(member[key])) return false;
  return true;
}

/** Writes `,"key":value` for each member that is not empty. */
function writePlaced(out: ByteBuffer, placed: Placed): void {
  for (const key in placed) {
    const member = placed[key];
    if (isEmpty(member)) continue;
    writeKey(out, key);
    if (isNested(member)) {
      const start = out.length;
      writePlaced(out, member);
      out.bytes[start] = 0x7b; // The brace takes the place of the first member's comma.
      out.byte(0x7d);
    } else writeValue(out, member!);
  }
}

export function cloudFormat(cloud: Cloud, check: Check): Format<string> {
  const layout = new Layout({}, check, cloud);
  const line = new LineEncoder(layout, JSON_SYNTAX);
  const reserved = new Set([...layout.fixed.keys, ...cloud.reserved, "fields"]);
  const { place, conform = (_, value) => value } = cloud;

  function encode(entry: Entry, out: ByteBuffer): void {
    const fields = new CloudFields(withError(entry.fields));
    const placed = place(fields, entry);
    line.open(entry, out);
    fields.left.forEach((value, index) => {
      if (value === undefined) return;
      const key = fields.keys[index]!;
      const isInUse = reserved.has(key) || reserved.has(stemOf(key)) ||
        (Object.hasOwn(placed, key) && !isEmpty(placed[key]));
      const staying = isInUse ? undefined : conform(key, value);
      writeKey(out, staying === undefined ? aside(key) : key);
      writeValue(out, staying ?? value);
    });
    writePlaced(out, placed);
    JSON_SYNTAX.close(out);
  }

  const encoder = { isOneLine: true, mediaType: JSON_SYNTAX.mediaType, encode };
  return textFormat(limitSize(encoder, cloud.maxRecordSize, check));
}
