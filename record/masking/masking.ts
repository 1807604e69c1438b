/** What stands in a secret's place. */
export const REDACTED = "[Redacted]";

/** Where a secret lies in a text. `quote` goes around its mask, to keep JSON well formed. */
export interface Secret {
  readonly start: number;
  readonly end: number;
  readonly quote?: string;
}

/** Puts one mask in the place of each of `secrets`, and of each run of them that overlap. */
export function mask(text: string, secrets: Secret[]): string {
  if (secrets.length === 0) return text;
  let masked = "";
  let copied = 0;
  for (const { start, end, quote = "" } of secrets.sort((a, b) => a.start - b.start)) {
    if (start > copied || !masked) masked += text.slice(copied, start) + quote + REDACTED + quote;
    copied = Math.max(copied, end);
  }
  return masked + text.slice(copied);
}

/** Where the global pattern `stop` next matches, or else the text's end. */
export function indexFrom(text: string, stop: RegExp, from: number): number {
  stop.lastIndex = from;
  return stop.exec(text)?.index ?? text.length;
}
