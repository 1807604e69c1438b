/** As much of the wire format of Protocol Buffers as OTLP's logs need. */

import type { ByteBuffer } from "../formats/byte_buffer.ts";

const [VARINT, FIXED64, DELIMITED, FIXED32] = [0, 1, 2, 5];

/** A field's number and type. A message's type is its own schema, given late since they recur. */
type Field = readonly [
  number,
  "string" | "hex" | "varint" | "fixed32" | "fixed64" | "double" | (() => Schema),
];

/** The fields of a message, by their names in its JSON. */
export type Schema = Readonly<Record<string, Field>>;

function writeVarint(out: ByteBuffer, value: number): void {
  if (value < 0) {
    let bits = BigInt.asUintN(64, BigInt(value));
    for (; bits > 0x7fn; bits >>= 7n) out.byte(Number(bits & 0x7fn) | 0x80);
    return out.byte(Number(bits));
  }
  for (; value > 0x7f; value = Math.floor(value / 0x80)) out.byte(value & 0x7f | 0x80);
  out.byte(value);
}

/** Writes field `number` with what `write` makes as its bytes, and their length before them. */
export function writeDelimited(out: ByteBuffer, number: number, write: () => void): void {
  writeVarint(out, number << 3 | DELIMITED);
  out.byte(0);
  const start = out.length;
  write();
  const length = out.length - start;
  if (length < 0x80) return void (out.bytes[start - 1] = length);
  const extra = Math.floor(Math.log2(length) / 7);
  out.reserve(extra).copyWithin(start + extra, start, out.length);
  out.length = start - 1;
  writeVarint(out, length);
  out.length += length;
}

function writeField(out: ByteBuffer, [number, type]: Field, value: unknown): void {
  if (typeof type === "function") {
    return writeDelimited(out, number, () => writeMessage(out, type(), value as object));
  }
  if (type === "string") return writeDelimited(out, number, () => out.utf8(value as string));
  if (type === "hex") {
    const pairs = (value as string).match(/../g)!;
    return writeDelimited(out, number, () => pairs.forEach((pair) => out.byte(parseInt(pair, 16))));
  }
  writeVarint(
    out,
    number << 3 | (type === "varint" ? VARINT : type === "fixed32" ? FIXED32 : FIXED64),
  );
  if (type === "varint") return writeVarint(out, Number(value));
  const view = new DataView(out.reserve(8).buffer, out.length);
  if (type === "fixed32") view.setUint32(0, value as number, true);
  else if (type === "fixed64") view.setBigUint64(0, BigInt(value as string), true);
  else view.setFloat64(0, value as number, true);
  out.length += type === "fixed32" ? 4 : 8;
}

/** Writes the fields of a message that is in its JSON form. An array is a repeated field. */
export function writeMessage(out: ByteBuffer, schema: Schema, message: object): void {
  for (const [name, value] of Object.entries(message)) {
    if (Array.isArray(value)) value.forEach((item) => writeField(out, schema[name]!, item));
    else if (value !== undefined) writeField(out, schema[name]!, value);
  }
}

/** The numbers and the bytes in a message, by field number. The last field may be cut short. */
export function readFields(bytes: Uint8Array): Map<number, number | Uint8Array> {
  const fields = new Map<number, number | Uint8Array>();
  let at = 0;
  function readVarint(): number {
    for (let value = 0, weight = 1; at < bytes.length; weight *= 0x80) {
      value += (bytes[at]! & 0x7f) * weight;
      if (bytes[at++]! < 0x80) return value;
    }
    return NaN;
  }
  while (at < bytes.length) {
    const tag = readVarint();
    const [number, wire] = [tag >>> 3, tag & 7];
    if (wire === VARINT) fields.set(number, readVarint());
    else if (wire === DELIMITED) {
      const length = readVarint();
      fields.set(number, bytes.subarray(at, at + length));
      at += length;
    } else at += wire === FIXED64 ? 8 : wire === FIXED32 ? 4 : Infinity;
  }
  return fields;
}
