/** The ways in which `httpOutput` wraps a batch. */

import { type Check, show } from "../../internal/options.ts";
import { bytesFrom } from "../formats/byte_buffer.ts";
import type { Encoder } from "../formats/format.ts";
import type { Protocol } from "./http_sink.ts";

/** Makes a request's body of formatted records: text with no final newline, or else bytes. */
export type Envelope<Formatted = string> = (records: Formatted[]) => string | Uint8Array;

const JSON_LINES = "application/x-ndjson";

const unterminated = (record: Uint8Array): Uint8Array =>
  record.at(-1) === 0x0a ? record.subarray(0, -1) : record;

function jsonArray(records: readonly Uint8Array[]): Uint8Array {
  return bytesFrom((out) => {
    records.forEach((record, index) => {
      out.ascii(index === 0 ? "[" : ",");
      out.append(unterminated(record));
    });
    out.ascii("]");
  });
}

function msgpackArray(records: readonly Uint8Array[]): Uint8Array {
  return bytesFrom((out) => {
    out.byte(0xdd); // An array whose length has 32 bits.
    for (const shift of [24, 16, 8, 0]) out.byte(records.length >>> shift & 0xff);
    for (const record of records) out.append(record);
  });
}

function wrap(envelope: Envelope, records: readonly Uint8Array[], isBinary?: boolean): Uint8Array {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true });
  const body: unknown = envelope(
    records.map((record) =>
      isBinary ? record.slice() : decoder.decode(unterminated(record))
    ) as never,
  );
  if (typeof body === "string") return new TextEncoder().encode(body);
  if (body instanceof Uint8Array) return body;
  throw new TypeError(`body must return text or bytes, and gave ${show(body)}`);
}

/** Checks the option `body`, for records from `encoder`. */
export function readBody(
  given: unknown,
  encoder: Encoder,
  isBuiltIn: boolean,
  check: Check,
): Pick<Protocol, "contentType" | "body"> {
  const contentType = encoder.mediaType ?? "text/plain; charset=utf-8";
  if (typeof given === "function") {
    return { contentType, body: (records) => wrap(given as Envelope, records, encoder.binary) };
  }
  if (check.oneOf("body", given, ["lines", "array"]) === "lines") return { contentType };
  if (isBuiltIn && !encoder.binary && encoder.mediaType !== JSON_LINES) {
    check.refuse('body: "array" needs a format of JSON or msgpack');
  }
  return {
    contentType: encoder.binary ? contentType : "application/json",
    body: (records) => encoder.binary ? msgpackArray(records) : jsonArray(records),
  };
}
