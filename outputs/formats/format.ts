import { type Check, show } from "../../internal/options.ts";
import { Entry, type LogRecord } from "../../record/entry.ts";
import { type ByteBuffer, bytesFrom, textFrom } from "./byte_buffer.ts";

/** Turns a record into text or bytes. A format of lines includes the newline. */
export type Format<Result extends string | Uint8Array = string | Uint8Array> = (
  record: LogRecord,
) => Result;

/** A format as the pipeline uses it: it writes straight into a batch's bytes. */
export interface Encoder {
  /** Whether records may hold any byte, so that a newline does not mark their end. */
  readonly binary?: boolean;
  /** Whether each record is known to be one line of text. */
  readonly isOneLine?: boolean;
  /** The media type of a series of its records. */
  readonly mediaType?: string;
  encode(entry: Entry, out: ByteBuffer): void;
}

const encoders = new WeakMap<Format, Encoder>();

/** The public form of an encoder of text. */
export function textFormat(encoder: Encoder): Format<string> {
  const format: Format<string> = (record) =>
    textFrom((out) => encoder.encode(Entry.from(record), out));
  encoders.set(format, encoder);
  return format;
}

/** The public form of an encoder of bytes. */
export function binaryFormat(encoder: Encoder): Format<Uint8Array> {
  const format: Format<Uint8Array> = (record) =>
    bytesFrom((out) => encoder.encode(Entry.from(record), out));
  encoders.set(format, encoder);
  return format;
}

export function isBuiltInFormat(value: object): boolean {
  return encoders.has(value as Format);
}

/** The encoder behind a built-in format, or one that calls a caller's. */
export function encoderOf(format: Format, check: Check): Encoder {
  const known = encoders.get(check.function("format", format));
  if (known) return known;
  if (
    /^(json|logfmt|logstash|msgpack|terminal|googleCloud|ecs|datadog|journal)Format$/.test(
      format.name,
    )
  ) {
    if (format.length === 0) check.refuse(`format must be ${format.name}(), with the parentheses`);
  }
  const encoder = {
    binary: false,
    encode(entry: Entry, out: ByteBuffer): void {
      const result = format(entry.record);
      if (typeof result === "string") return out.utf8(result);
      if (!(result instanceof Uint8Array)) throw new TypeError(`the format gave ${show(result)}`);
      encoder.binary = true;
      out.append(result);
    },
  };
  return encoder;
}

/** Writes a record for a protocol that has its own framing, and so wants no newline after text. */
export function encodeUnterminated(encoder: Encoder, entry: Entry, out: ByteBuffer): void {
  const start = out.length;
  encoder.encode(entry, out);
  if (!encoder.binary && out.length > start && out.bytes[out.length - 1] === 0x0a) out.length--;
}
