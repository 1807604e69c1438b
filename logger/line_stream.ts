import { head } from "../internal/text.ts";

/** A line is logged in parts of this length, so that a stream with no newlines cannot fill memory. */
const LONGEST_LINE = 256 * 1024;

/** A stream of text or UTF-8 that calls `onLine` for each line that is not empty. */
export function lineStream(onLine: (line: string) => void): WritableStream<string | Uint8Array> {
  const decoder = new TextDecoder();
  let partial = "";

  function emit(line: string): void {
    const text = line.endsWith("\r") ? line.slice(0, -1) : line;
    const rest = emitLongParts(text);
    if (rest) onLine(rest);
  }

  function emitLongParts(text: string): string {
    while (text.length > LONGEST_LINE) {
      const part = head(text, LONGEST_LINE);
      onLine(part);
      text = text.slice(part.length);
    }
    return text;
  }

  const finish = (): void => emit(partial + decoder.decode());
  return new WritableStream({
    write(chunk) {
      const text = typeof chunk === "string" ? chunk : decoder.decode(chunk, { stream: true });
      const lines = text.split("\n");
      lines[0] = partial + lines[0];
      const last = lines.pop()!;
      lines.forEach(emit);
      partial = emitLongParts(last);
    },
    close: finish,
    abort: finish,
  });
}
