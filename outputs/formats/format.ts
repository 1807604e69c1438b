import { Entry } from "../../record/entry.ts";
import type { LogRecord } from "../../record/log_record.ts";
import { type Check, show } from "../../support/options.ts";
import { failure } from "../../support/report.ts";
import { Chunk } from "../pipeline/chunk.ts";
import type { Settle } from "../pipeline/transport.ts";
import { borrowBuffer, type ByteBuffer, bytesFrom, returnBuffer, textFrom } from "./byte_buffer.ts";

/** Turns a record into text or bytes. A format of lines includes the newline. */
export type Format<Result extends string | Uint8Array = string | Uint8Array> = (
  record: LogRecord,
) => Result;

/** A format as the pipeline uses it: it writes straight into a batch's bytes. */
export interface Encoder {
  /** Whether records may hold any byte, so that a newline does not mark their end. */
  readonly binary?: boolean;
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
  if (/^(json|logfmt|logstash|msgpack|terminal)Format$/.test(format.name)) {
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

/**
 * Formats a batch. A record that a caller's format throws on is failed, and the rest go on.
 *
 * With `lend`, the chunk's bytes are only valid until it is done, which saves copying them. That
 * suits the operating system, but not a caller's writer, which may keep what it is given.
 */
export function encodeBatch(
  encoder: Encoder,
  entries: readonly Entry[],
  settle: Settle,
  lend = false,
): Chunk {
  const out = borrowBuffer();
  const ends: number[] = new Array(entries.length);
  let count = 0;
  const errors: unknown[] = [];
  for (let index = 0; index < entries.length; index++) {
    const before = out.length;
    try {
      encoder.encode(entries[index]!, out);
      if (out.length > before) ends[count++] = out.length;
    } catch (error) {
      out.rewind(before);
      errors.push(error);
    }
  }

  if (count < ends.length) ends.length = count;
  const bytes = lend ? out.bytes.subarray(0, out.length) : out.copy(0);
  const chunk: Chunk = new Chunk(
    bytes,
    ends,
    !encoder.binary && bytes.at(-1) === 0x0a,
    (settled, error) => {
      // After a failure, a write may still be in flight on another thread.
      if (lend && chunk.done && !error) returnBuffer(out);
      settle(settled, error);
    },
  );
  if (!lend) returnBuffer(out);

  const empty = entries.length - ends.length - errors.length;
  if (empty > 0) settle(empty);
  if (errors.length > 0) settle(errors.length, failure("format a record", errors[0]));
  return chunk;
}
