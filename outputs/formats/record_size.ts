/** Cuts a record that is too large for its destination. Only its values are cut, so it stays valid. */

import type { Check } from "../../internal/options.ts";
import { BoundFields } from "../../record/bound_fields.ts";
import { Entry } from "../../record/entry.ts";
import { fitted } from "../../record/text_size.ts";
import { isErrorValue, isList, Struct, type Value } from "../../record/value.ts";
import { bytesFrom } from "./byte_buffer.ts";
import type { Encoder } from "./format.ts";
import { writeValue } from "./json.ts";

/** The option that limits a record's size. */
export interface RecordSizeOptions {
  /**
   * The most bytes of one formatted record, as a number or as text such as `"48kB"`. It must be at
   * least 256, or 512 for OTLP and 1024 for Sentry.
   *
   * A larger record has its largest values cut first, each with a marker such as
   * `[Truncated: 120 more characters]`, and is formatted again. If that is not enough, its last
   * fields are left out, though errors and ids go last. A stack loses its message before its frames.
   * A record that still does not fit is counted as failed.
   */
  maxRecordSize?: number | string;
}

/** No value is cut to fewer bytes than this. */
const LEAST_SHARE = 64;
/** A cut must save more than the bytes of its marker. */
const MARKER = 32;

const sizeOf = (value: Value): number => bytesFrom((out) => writeValue(out, value)).length + 1;

/** The size to which the largest of `values` must be cut, so that all of them fit in `room`. */
function shareOf(values: readonly Value[], room: number): number {
  const sizes = values.map(sizeOf).sort((a, b) => b - a);
  while (sizes.length > 1 && sizes.at(-1)! * sizes.length <= room) room -= sizes.pop()!;
  return room / sizes.length;
}

/** `value` in about `room` bytes of JSON. `mark` is the key that counts an object's missing keys. */
function cut(value: Value, room: number, mark = "[Truncated]"): Value {
  if (sizeOf(value) <= Math.max(room, LEAST_SHARE) + MARKER) return value;
  if (typeof value === "string") return fitted(value, room).text;
  if (!isList(value)) return cutStruct(value as Struct, room, mark);
  const kept: Value[] = [];
  for (const item of value) {
    if (room < 0) return [...kept, `[Truncated: ${value.length - kept.length} more items]`];
    kept.push(cut(item, room));
    room -= sizeOf(item);
  }
  return kept;
}

/** A stack starts with its error's message, which must not crowd out the frames. */
function cutStack(stack: string, message: Value, room: number): Value {
  const found = typeof message === "string" ? stack.indexOf(message) : -1;
  const start = stack.indexOf("\n    at ", found < 0 ? 0 : found + String(message).length);
  const half = room / 2;
  if (start < 0 || half < LEAST_SHARE || sizeOf(stack) <= room) return cut(stack, room);
  const opening = cut(stack.slice(0, start), half);
  return `${opening}${cut(stack.slice(start), room - sizeOf(opening))}`;
}

/** Where fields must be left out, errors and ids such as `trace_id` are the last to go. */
const priorityOf = ([key, value]: [string, Value]): number =>
  Number(key.endsWith("_id") || isErrorValue(value));

function cutStruct(struct: Struct, room: number, mark: string): Struct {
  const share = shareOf(struct.values, room - sizeOf(struct.keys));
  const shorter = struct.map((inner, key) => {
    if (key === "stack" && isErrorValue(struct) && typeof inner === "string") {
      return cutStack(inner, struct.get("message")!, share);
    }
    return cut(inner, isErrorValue(inner) ? Math.max(share, room / 4) : share);
  });
  if (share >= LEAST_SHARE) return shorter;
  const kept = new Map(shorter.entries());
  // An error is known by its name, its message and its stack.
  for (
    const entry of [...kept].slice(isErrorValue(struct) ? 3 : 0).sort((a, b) =>
      priorityOf(b) - priorityOf(a)
    )
  ) {
    if (sizeOf(entry) > room) kept.delete(entry[0]);
    else room -= sizeOf(entry);
  }
  const missing = struct.keys.length - kept.size;
  return Struct.of(missing ? kept.set(mark, `${missing} more keys`) : kept);
}

/** The record in about `room` bytes. Some formats tell the bound fields from the call's own. */
function cutEntry({ time, rank, message, bound, own, size, origin }: Entry, room: number): Entry {
  const share = shareOf([message, bound.struct, own], room);
  const shared = new BoundFields(cut(bound.struct, share, "[Truncated context]") as Struct, 0);
  return new Entry(
    time,
    rank,
    cut(message, share) as string,
    shared,
    cut(own, share) as Struct,
    size,
    origin,
  );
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
