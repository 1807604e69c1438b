/** Text that is safe to show, and cuts that leave characters whole. */

/**
 * `text.charCodeAt(index)`, for a loop over a caller's text. V8 stores text in many ways, and once a
 * loop has met five of them it looks up that method, and `length`, anew for each character.
 */
export function unitAt(text: string, index: number): number {
  return String.prototype.charCodeAt.call(text, index);
}

/** As {@linkcode unitAt}, for `codePointAt`. */
export function pointAt(text: string, index: number): number {
  return String.prototype.codePointAt.call(text, index)!;
}

/**
 * Whether a UTF-16 unit could break a line, drive a terminal or reorder what a reader sees: C0 and
 * C1 controls, DEL, the line and paragraph separators, and the bidirectional controls.
 */
export function isUnsafe(unit: number): boolean {
  if (unit < 0xa0) return unit < 0x20 || unit >= 0x7f;
  if (unit < 0x200e) return unit === 0x061c;
  return unit <= 0x200f || (unit >= 0x2028 && unit <= 0x202e) || (unit >= 0x2066 && unit <= 0x2069);
}

/** Whether a UTF-16 unit is half of a surrogate pair. */
export function isSurrogate(unit: number): boolean {
  return (unit & 0xf800) === 0xd800;
}

const SHORT_ESCAPES: Readonly<Record<number, string>> = {
  0x09: "\\t",
  0x0a: "\\n",
  0x0d: "\\r",
  0x22: '\\"',
  0x5c: "\\\\",
};

/** The JSON escape for a UTF-16 unit. */
export function escapeUnit(unit: number): string {
  return SHORT_ESCAPES[unit] ?? `\\u${unit.toString(16).padStart(4, "0")}`;
}

/** Whether text is printable ASCII, in which each character is safe and takes one column. */
export function isPrintable(text: string): boolean {
  return !/[^ -~]/.test(text);
}

/** Replaces each unsafe character and lone surrogate with a visible escape. */
export function escapeUnsafe(text: string): string {
  if (isPrintable(text)) return text;
  return text.replace(/[^\x20-\x7e]/gu, (character) => {
    const unit = character.charCodeAt(0);
    const lone = character.length === 1 && isSurrogate(unit);
    return lone || isUnsafe(unit) ? escapeUnit(unit) : character;
  });
}

/** The first `length` UTF-16 units of `text`, or one fewer if that would split a pair. */
export function head(text: string, length: number): string {
  const splitsPair = (text.codePointAt(length - 1) ?? 0) > 0xffff;
  return text.slice(0, Math.max(0, splitsPair ? length - 1 : length));
}

/** A copy of `text` that does not keep a longer string alive, as a slice of one does. */
export function detach(text: string): string {
  return JSON.parse(JSON.stringify(text));
}

/** What an error says, whatever was thrown. */
export function messageOf(error: unknown): string {
  try {
    return head(String((error as Error | undefined)?.message || error), 500);
  } catch {
    return "unknown error";
  }
}

/** `text` without the codes that give it a colour or another style in a terminal. */
export function withoutStyles(text: string): string {
  // deno-lint-ignore no-control-regex
  return text.replace(/\x1b\[[\d;]*m/g, "");
}
