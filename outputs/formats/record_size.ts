/** Cuts a record that is too large for its destination. Only values are cut, so it stays valid. */

import { BoundFields } from "../../record/bound_fields.ts";
import { Entry } from "../../record/entry.ts";
import { fitted } from "../../record/text_size.ts";
import { isList, Struct, type Value } from "../../record/value.ts";
import type { Check } from "../../support/options.ts";
import { bytesFrom } from "./byte_buffer.ts";
import type { Encoder } from "./format.ts";
import { writeValue } from "./json_value.ts";

/** The option that limits a record's size. */
export interface RecordSizeOptions {
  /**
   * The most bytes of one formatted record, as a number or as text such as `"48kB"`. It must be at
   * least 256, or 512 for OTLP and 1024 for Sentry.
   *
   * A larger record has its largest values cut first, each with a marker such as
   * `[Truncated: 120 more characters]`, and is formatted again. If that is not enough, its last
   * fields are left out. A record that still does not fit is counted as failed.
   */
  maxRecordSize?: number | string;
}

/** No value is cut to fewer bytes than this. */
const LEAST_SHARE = 64;

const sizeOf = (value: Value): number => bytesFrom((out) => writeValue(out, value)).length + 1;

/** The size to which the largest of `values` must be cut, so that all of them fit in `room`. */
function shareOf(values: readonly Value[], room: number): number {
  const sizes = values.map(sizeOf).sort((a, b) => b - a);
  while (sizes.length > 1 && sizes.at(-1)! * sizes.length <= room) room -= sizes.pop()!;
  return room / sizes.length;
}

/** `value` in about `room` bytes of JSON, and the markers. */
function cut(value: Value, room: number): Value {
  if (typeof value === "string") return fitted(value, room).text;
  if (typeof value !== "object" || !value || sizeOf(value) <= room) return value;
  if (isList(value)) {
    const kept: Value[] = [];
    for (const item of value) {
      if (room < 0) return [...kept, `[Truncated: ${value.length - kept.length} more items]`];
      kept.push(cut(item, room));
      room -= sizeOf(item);
    }
    return kept;
  }
  const share = shareOf(value.values, room - sizeOf(value.keys));
  if (share >= LEAST_SHARE) return value.map((inner) => cut(inner, share));
  const kept: [string, Value][] = [];
  for (const [key, inner] of value.entries()) {
    const entry: [string, Value] = [key, cut(inner, LEAST_SHARE)];
    if ((room -= sizeOf(entry)) > 0) kept.push(entry);
  }
  const missing = value.keys.length - kept.length;
  return Struct.of(missing ? new Map(kept).set("[Truncated]", `${missing} more keys`) : kept);
}

/** The record in about `room` bytes. Some formats tell the bound fields from the call's own. */
function cutEntry({ time, rank, message, bound, own, size, origin }: Entry, room: number): Entry {
  const parts = [message, bound.struct, own];
  const share = shareOf(parts, room);
  const [text, shared, fields] = parts.map((part) => cut(part, share)) as [string, Struct, Struct];
  return new Entry(time, rank, text, new BoundFields(shared, 0), fields, size, origin);
}

/** An encoder like `encoder` whose records take at most `maxRecordSize` bytes, if that is given. */
export function limitSize(
  encoder: Encoder,
  maxRecordSize: unknown,
  check: Check,
  min = 256,
): Encoder {
  if (maxRecordSize === undefined) return encoder;
  const limit = check.size("maxRecordSize", maxRecordSize, { min });
  const encode: Encoder["encode"] = (entry, out) => {
    const start = out.length;
    encoder.encode(entry, out);
    // Each format adds its own overhead, so the room shrinks by the amount of each miss.
    for (
      let room = limit;
      out.length - start > limit;
      room *= 0.97 * limit / (out.length - start)
    ) {
      if (room < 1) throw new RangeError(`it cannot be cut to ${limit} bytes`);
      out.rewind(start);
      encoder.encode(cutEntry(entry, room), out);
    }
  };
  // Whether a caller's format is binary is learnt later, so the rest is inherited and not copied.
  return Object.setPrototypeOf({ encode }, encoder);
}
