import { detach, head, isSurrogate, isUnsafe, unitAt } from "../internal/text.ts";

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
