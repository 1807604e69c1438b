import { Check } from "../../internal/options.ts";
import { SYSLOG_SEVERITIES } from "../../record/level.ts";
import { headOfBytes } from "../../record/text_size.ts";
import type { ByteBuffer } from "./byte_buffer.ts";
import { encoderOf, encodeUnterminated, type Format, textFormat } from "./format.ts";
import { jsonFormat } from "./json.ts";

const NEWLINE = 0x0a;
/** The journal starts a new entry, at the default level, after 48 KiB of a line. */
const LONGEST_LINE = 48_000;

const endsLine = (byte: number | undefined): boolean => byte === NEWLINE || byte === 0;

function writePrefix(out: ByteBuffer, rank: number): void {
  out.byte(0x3c);
  out.byte(0x30 + SYSLOG_SEVERITIES[rank]!);
  out.byte(0x3e);
}

/** Writes `text` as lines that each have the prefix, wherever the journal would end one. */
function writeLines(out: ByteBuffer, text: Uint8Array, rank: number): void {
  while (text.length > 0) {
    const part = headOfBytes(text, LONGEST_LINE);
    const end = part.findIndex(endsLine);
    const line = end < 0 ? part : part.subarray(0, end);
    writePrefix(out, rank);
    out.append(line);
    out.byte(NEWLINE);
    text = text.subarray(line.length + (endsLine(text[line.length]) ? 1 : 0));
  }
}

/**
 * Puts the level before each line of `format`, which is JSON by default, as `<4>` for warn. That is
 * how systemd's journal learns it from stdout.
 *
 * ```ts
 * import { createLogger, journalFormat, logfmtFormat, stdout, streamOutput } from "@spillway/log";
 *
 * const output = streamOutput(stdout, { format: journalFormat(logfmtFormat({ time: false })) });
 * createLogger({ output }).warn("Card declined"); // <4>level=warn message="Card declined"
 * ```
 *
 * A line of over 48,000 bytes becomes several, each with the prefix.
 */
export function journalFormat(format: Format<string> = jsonFormat()): Format<string> {
  const check = new Check("create journal format");
  const body = encoderOf(format, check);
  if (body.binary) check.refuse("the journal reads text from stdout, and this format is binary");
  return textFormat({
    encode(entry, out) {
      const start = out.length;
      writePrefix(out, entry.rank);
      const from = out.length;
      encodeUnterminated(body, entry, out);
      if (body.isOneLine && out.length - from <= LONGEST_LINE) return out.byte(NEWLINE);
      const text = out.copy(from);
      out.rewind(start);
      writeLines(out, text, entry.rank);
    },
  });
}
