/**
 * A spooled record, in format version 1: a JSON line as `jsonFormat` writes it, with one more member at
 * its end, `"$spool":{…,"sum":"0123abcd"}`. The sum covers every byte before its digits. The other
 * members of `$spool` are there only when a record needs them, and hold what JSON alone would lose.
 */

import { Check } from "../../internal/options.ts";
import type { Report } from "../../internal/report.ts";
import { BoundFields, UNBOUND } from "../../record/bound_fields.ts";
import { Entry } from "../../record/entry.ts";
import { rankOf } from "../../record/level.ts";
import { Shape } from "../../record/shape.ts";
import { fromPlain, NO_FIELDS, Struct } from "../../record/value.ts";
import type { ByteBuffer } from "../formats/byte_buffer.ts";
import type { Encoder } from "../formats/format.ts";
import { JSON_SYNTAX, toJson, writeMembers } from "../formats/json.ts";
import { Layout } from "../formats/layout.ts";
import { LineEncoder } from "../formats/line_encoder.ts";

/** The members of `$spool` besides the sum. */
interface Extras {
  /** The flags of the record's trace. */
  flags?: number;
  /** The place that `callSite` found. */
  file?: string;
  /** The reentry depth, without which a logging loop could run on through the spool. */
  depth?: number;
  /** The fields that have the name of a fixed key. */
  fields?: object;
  /** The context's fields, if the call has a host, or has replaced a field of the request. */
  context?: object;
}

const FIXED = ["time", "level", "message", "$spool"];
const OF_REQUEST = ["url", "method", "ip"];
/** These name the machine that logs if they are the logger's, and another one if they are a call's. */
const HOSTS = ["host", "hostname"];
const FIXED_SHAPE = new Shape(FIXED);
const DEEPEST = 128;
/** The sum's eight digits, a quote and two braces end each line. */
const TAIL = 11;
const MOST_RESTARTS = 8;

const ascii = (text: string): Uint8Array => new TextEncoder().encode(text);
/** How most lines end, before the sum is filled in. */
const ENDING = ascii(',"$spool":{"sum":"00000000"}}\n');
const LINE_START = ascii('{"time":"');

function mix(sum: number, word: number): number {
  sum = Math.imul(sum ^ word, 0x9e3779b1);
  return sum ^ sum >>> 15;
}

/** A checksum against damage, not forgery. It keeps four sums, which a CPU can work on at the same time. */
function sumOf(view: DataView, start: number, end: number): number {
  let a = end - start, b = 1, c = 2, d = 3;
  for (; start + 16 <= end; start += 16) {
    a = mix(a, view.getInt32(start, true));
    b = mix(b, view.getInt32(start + 4, true));
    c = mix(c, view.getInt32(start + 8, true));
    d = mix(d, view.getInt32(start + 12, true));
  }
  for (; start + 4 <= end; start += 4) a = mix(a, view.getInt32(start, true));
  for (; start < end; start++) b = mix(b, view.getUint8(start));
  return mix(mix(mix(mix(0, a), b), c), d);
}

/** The four hexadecimal digits of 16 bits, as bytes. A branch on each digit would often be guessed wrong. */
function hexOf(bits: number): number {
  const digits = (bits & 0xf000) << 12 | (bits & 0xf00) << 8 | (bits & 0xf0) << 4 | bits & 0xf;
  const letters = (digits + 0x06060606) >> 4 & 0x01010101;
  return digits + 0x30303030 + 0x27 * letters;
}

/** Writes spooled records. */
export class SpoolEncoder implements Encoder {
  readonly #line = new LineEncoder(new Layout({}, new Check("create spool")), JSON_SYNTAX);
  /** Whether a shape has none of the keys that may need extras. */
  readonly #plainShapes = new WeakMap<Shape, boolean>();

  #isPlain({ shape }: Struct): boolean {
    let isPlain = this.#plainShapes.get(shape);
    if (isPlain !== undefined) return isPlain;
    isPlain = !shape.keys.some((key) =>
      FIXED.includes(key) || OF_REQUEST.includes(key) || HOSTS.includes(key)
    );
    if (shape.recurs()) this.#plainShapes.set(shape, isPlain);
    return isPlain;
  }

  encode(entry: Entry, out: ByteBuffer): void {
    const start = out.length;
    const { own, bound, origin: { span, file, reentryDepth } } = entry;
    const isUsual = !span && !file && reentryDepth === 0 && this.#isPlain(own) &&
      !own.overlaps(bound.struct) && !bound.struct.shape.overlaps(FIXED_SHAPE);
    if (isUsual && (this.#line.open(entry, out), this.#line.writeBound(bound, out))) {
      writeMembers(out, own);
      out.append(ENDING);
    } else {
      if (out.length > start) out.rewind(start);
      this.#encodeWithExtras(entry, out);
    }
    const at = out.length - 1 - TAIL;
    const sum = sumOf(out.view, start, at);
    out.view.setInt32(at, hexOf(sum >>> 16));
    out.view.setInt32(at + 4, hexOf(sum & 0xffff));
  }

  #encodeWithExtras(entry: Entry, out: ByteBuffer): void {
    const { fields, own, bound: { struct: context }, origin: { span, file, reentryDepth } } = entry;
    const clashing = FIXED.filter((key) => fields.keys.includes(key));
    const hidesRequest = context.keys.includes("req_id") &&
      OF_REQUEST.some((key) => own.keys.includes(key));
    const hasHost = HOSTS.some((key) => own.keys.includes(key));
    this.#line.open(entry, out);
    writeMembers(out, clashing.length > 0 ? fields.without(...clashing) : fields);
    const extras = Struct.of([
      ["flags", span && span.traceId === fields.get("trace_id") ? span.traceFlags : undefined],
      ["file", file],
      ["depth", reentryDepth || undefined],
      [
        "fields",
        clashing.length > 0 ? Struct.of(clashing.map((key) => [key, fields.get(key)])) : undefined,
      ],
      ["context", hidesRequest || hasHost ? context : undefined],
      ["sum", "00000000"],
    ]);
    out.utf8(`,"$spool":${toJson(extras)}}\n`);
  }
}

const decoder = new TextDecoder();

function isIntact(line: Uint8Array): boolean {
  const end = line.length - TAIL;
  if (end <= 0) return false;
  const sum = sumOf(new DataView(line.buffer, line.byteOffset), 0, end) >>> 0;
  return String.fromCharCode(...line.subarray(end)) === `${sum.toString(16).padStart(8, "0")}"}}`;
}

/** `line` if it is whole, or else a whole record at its end, which lost only the newline before it. */
function intactPart(line: Uint8Array): Uint8Array | undefined {
  if (isIntact(line)) return line;
  for (let at = line.length, tries = 0; --at > 0 && tries < MOST_RESTARTS;) {
    if (
      line[at] !== LINE_START[0] || !LINE_START.every((byte, index) => line[at + index] === byte)
    ) continue;
    if (isIntact(line.subarray(at))) return line.subarray(at);
    tries++;
  }
}

const structOf = (plain: object | undefined): Struct =>
  plain ? fromPlain(plain, DEEPEST) as Struct : NO_FIELDS;

/** The first fields of a line that has no `context`, as far as they include the logger's own host. */
function upToHost(fields: Struct): Struct {
  const contextAt = fields.keys.indexOf("req_id");
  const loggers = contextAt < 0 ? fields.keys : fields.keys.slice(0, contextAt);
  const end = loggers.findLastIndex((key) => HOSTS.includes(key)) + 1;
  return end > 0 ? Struct.of(fields.entries().slice(0, end)) : NO_FIELDS;
}

/** The entry in a line, which has no newline, unless the line is damaged. */
export function decodeLine(line: Uint8Array, report: Report): Entry | undefined {
  const intact = intactPart(line);
  if (!intact) return undefined;
  const { time, level, message, $spool, ...rest } = JSON.parse(decoder.decode(intact));
  const { flags, file, depth = 0, fields, context } = $spool as Extras;
  let own = structOf(rest).merge(structOf(fields));
  let bound = UNBOUND;
  const shared = context ? structOf(context) : upToHost(own);
  if (shared.keys.length > 0) {
    const isShared = (key: string): boolean => toJson(shared.get(key)!) === toJson(own.get(key)!);
    own = own.without(...shared.keys.filter(isShared));
    bound = new BoundFields(shared, 0);
  }
  const span = flags === undefined
    ? undefined
    : { traceId: rest.trace_id, spanId: rest.span_id, traceFlags: flags };
  const origin = { report, unit: undefined, reentryDepth: depth, span, file };
  return new Entry(Date.parse(time), rankOf(level)!, message, bound, own, line.length, origin);
}
