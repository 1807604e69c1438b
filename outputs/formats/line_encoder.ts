import { type BoundFields, UNBOUND } from "../../record/bound_fields.ts";
import type { Entry } from "../../record/entry.ts";
import { LEVELS } from "../../record/level.ts";
import type { Struct } from "../../record/value.ts";
import type { ByteBuffer } from "./byte_buffer.ts";
import type { Encoder } from "./format.ts";
import type { Layout } from "./layout.ts";

/** How one format of lines spells the parts of a record. */
export interface Syntax {
  readonly mediaType?: string;
  /** Writes the start of a line, up to where the value of `messageKey` goes. */
  open(out: ByteBuffer, head: Struct, messageKey: string): void;
  message(out: ByteBuffer, message: string): void;
  /**
   * Writes fields, each after a separator. It returns false if their keys could clash, and the
   * encoder then writes the line again with `whole`.
   */
  fields(out: ByteBuffer, fields: Struct): boolean;
  close(out: ByteBuffer): void;
  /** Writes a whole line from a record's pairs, whatever their keys. */
  whole(out: ByteBuffer, pairs: Struct): void;
}

/**
 * Writes records as lines. Only the message and the call's own fields are encoded each time. Within a
 * batch, the start of a line and the bound fields are copied from an earlier line.
 */
export class LineEncoder implements Encoder {
  readonly isOneLine = true;
  readonly mediaType: string | undefined;
  readonly #layout: Layout;
  readonly #syntax: Syntax;
  /** Where the start of the last line of each level was written. */
  readonly #heads = LEVELS.map(() => ({ time: NaN, use: 0, start: 0, end: 0 }));

  constructor(layout: Layout, syntax: Syntax) {
    this.mediaType = syntax.mediaType;
    this.#layout = layout;
    this.#syntax = syntax;
  }

  encode(entry: Entry, out: ByteBuffer): void {
    if (this.#layout.fileKey) entry = this.#layout.renameFile(entry);
    const start = out.length;
    const { bound, own } = entry;
    const isWritten = own.overlaps(bound.struct)
      ? this.#encodeInParts(entry, UNBOUND, entry.fields, out)
      : this.#encodeInParts(entry, bound, own, out);
    if (isWritten) return;
    out.rewind(start);
    this.#syntax.whole(out, this.#layout.flatten(entry));
  }

  /** Returns false if a key clashes, so that the parts cannot simply follow each other. */
  #encodeInParts(entry: Entry, bound: BoundFields, own: Struct, out: ByteBuffer): boolean {
    if (own.shape.overlaps(this.#layout.fixed)) return false;
    this.open(entry, out);
    if (!this.writeBound(bound, out) || !this.#syntax.fields(out, own)) return false;
    this.#syntax.close(out);
    return true;
  }

  /** Writes the start of a line, to the end of its message. */
  open({ time, rank, message }: Entry, out: ByteBuffer): void {
    this.#writeHead(time, rank, out);
    this.#syntax.message(out, message);
  }

  /** Writes bound fields, or repeats their bytes. Returns false if a key clashes. */
  writeBound(bound: BoundFields, out: ByteBuffer): boolean {
    const { written, struct } = bound;
    if (written?.use === out.use && written.encoder === this) {
      out.repeat(written.start, written.end);
      return true;
    }
    const start = out.length;
    if (struct.shape.overlaps(this.#layout.fixed) || !this.#syntax.fields(out, struct)) {
      return false;
    }
    bound.written = { encoder: this, use: out.use, start, end: out.length };
    return true;
  }

  #writeHead(time: number, rank: number, out: ByteBuffer): void {
    const head = this.#heads[rank]!;
    if (head.time === time && head.use === out.use) return out.repeat(head.start, head.end);
    const start = out.length;
    this.#syntax.open(out, this.#layout.head(time, rank), this.#layout.messageKey);
    this.#heads[rank] = { time, use: out.use, start, end: out.length };
  }
}
