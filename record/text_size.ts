/** Measures and cuts text. No cut splits a character. */

import { detach, head, isSurrogate, isUnsafe, unitAt } from "../internal/text.ts";
import { isList, mapValues, Struct, type Value } from "./value.ts";

/** About how many bytes `text` takes once it is escaped and encoded. */
export function writtenSize(text: string): number {
  if (!/[^ !#-[\]-~]/.test(text)) return text.length;
  const { length } = text;
  let size = length;
  for (let index = 0; index < length; index++) {
    const unit = unitAt(text, index);
    if (unit === 0x0a || unit === 0x22 || unit === 0x5c) size += 1;
    else if (isUnsafe(unit)) size += 5;
    else if (unit >= 0x80) size += unit < 0x800 || isSurrogate(unit) ? 1 : 2;
  }
  return size;
}

/** As much of `text` as takes `room` bytes, with a mark if that is not all, and its size. */
export function fitted(text: string, room: number): { text: string; size: number } {
  room = Math.max(Math.floor(room), 64);
  let kept = head(text, room);
  let size: number;
  while ((size = writtenSize(kept)) > room) {
    kept = head(kept, Math.floor(kept.length * room / size));
  }
  if (kept.length === text.length) return { text, size };
  return { text: detach(`${kept}[Truncated: ${text.length - kept.length} more characters]`), size };
}

let segmenter: Intl.Segmenter | undefined;

/** Cuts each text in `value` to `length`, with no mark. A character keeps its accents and joined emoji. */
export function trimTexts(value: Value, length: number): Value {
  if (isList(value)) return mapValues(value, (item) => trimTexts(item, length));
  if (value instanceof Struct) return value.map((inner) => trimTexts(inner, length));
  if (typeof value !== "string" || value.length <= length) return value;
  segmenter ??= new Intl.Segmenter();
  const start = segmenter.segment(value.slice(0, length + 2)).containing(length)!.index;
  return detach(head(value, start || length));
}

/** As much of UTF-8 `text` as takes `room` bytes. */
export function headOfBytes(text: Uint8Array, room: number): Uint8Array {
  let end = Math.max(room, 0);
  // A character's first byte is followed by up to three that start with the bits 10.
  while (end > 0 && end > room - 3 && (text[end]! & 0xc0) === 0x80) end--;
  return text.subarray(0, end);
}
