/** Puts together what a program wrote: the lines that a container's runtime split, and indented JSON. */

import type { Struct } from "../../record/value.ts";
import { type Input, LONGEST_RECORD, TOO_LONG } from "../input.ts";
import { outsideQuotes, parseObject } from "./pairs.ts";
import { fromDocker, type Line, streamKeyOf } from "./wrappers.ts";

/** What may stand between the objects of an array. */
const GAP = /^[\s,[\]]*$/;
/** A line inside an indented object. An object at the very start of a line is the next record. */
const INNER_LINE =
  /^(?:\s*["}[\],]|\s+\{|\s*(?:-?[\d.eE+-]+|true|false|null|NaN|-?Infinity),?\s*$)/;
const MOST_IN_A_LINE = 100_000;

/** Finds the objects in lines of JSON that are not one object each: indented ones, and those of an array. */
export class JsonJoiner {
  #depth = 0;
  /** The start of the object that is open. */
  #text = "";

  /** Whether `line` can be the first that is given to a joiner. */
  static mayStart(line: string): boolean {
    return /^\s*(?:[[,]\s*)?(?:\{\s*(?:["}]|$)|$)/.test(line) && /[{}[\],]$/.test(line.trimEnd());
  }

  /** Whether an object is waiting for more lines. */
  get isOpen(): boolean {
    return this.#depth > 0;
  }

  /** The objects that `line` completes, or nothing if it shows that this is not JSON. */
  push(line: string): Struct[] | undefined {
    if (this.isOpen && !INNER_LINE.test(line)) return undefined;
    const objects: Struct[] = [];
    let start = 0;
    for (const { 0: brace, index } of outsideQuotes(line, /["{}]/g)) {
      if (brace === "{" && this.#depth++ === 0) {
        if (!GAP.test(line.slice(start, index))) return undefined;
        start = index;
      } else if (brace === "}" && --this.#depth <= 0) {
        const object = this.#depth === 0 && parseObject(this.#text + line.slice(start, index + 1));
        if (!object || objects.push(object) > MOST_IN_A_LINE) return undefined;
        [this.#text, start] = ["", index + 1];
      }
    }
    if (this.isOpen) this.#text += `${line.slice(start)}\n`;
    return this.isOpen || GAP.test(line.slice(start)) ? objects : undefined;
  }
}

export const MOST_STREAMS = 1000;
/** What a line that is held back takes in memory besides its text. */
const LINE_OVERHEAD = 16;
/** An empty line of a container's. */
const ONLY_PREFIX = /[-_]\d+ *\||\dT\d|^\[pod/;

/** Takes a whole line, or else the object of JSON that ends in that line. */
type Emit = (line: Line, object?: Struct) => void;

/** What the last lines of one program's stdout or stderr have left unfinished. */
interface Stream {
  /** The pieces so far of a line that was split. */
  readonly pieces: Line[];
  /** The lines so far of an indented record. */
  readonly held: Line[];
  joiner: JsonJoiner | undefined;
  /** Whether the last thing in it was text, so that a `]` does not end an array of records. */
  wasText: boolean;
}

const sizeOf = (lines: readonly Line[]): number =>
  lines.reduce((size, { content }) => size + content.length + LINE_OVERHEAD, 0);

export class Assembler {
  readonly #input: Input;
  readonly #emit: Emit;
  readonly #streams = new Map<string, Stream>();
  /** The size of all the lines that the streams hold. */
  #heldSize = 0;

  constructor(input: Input, emit: Emit) {
    this.#input = input;
    this.#emit = emit;
  }

  /** Whether the lines of one record have passed the limit, which ends the reading. */
  get isRefused(): boolean {
    return this.#heldSize > LONGEST_RECORD;
  }

  /** Whether any record is waiting for more lines. */
  get isWaiting(): boolean {
    return [...this.#streams.values()].some(({ pieces, joiner }) =>
      pieces.length > 0 || joiner?.isOpen
    );
  }

  add(line: Line): void {
    const stream = this.#streamOf(streamKeyOf(line));
    if (!line.isPartial && stream.pieces.length === 0) return this.#addWhole(line, stream);
    this.#hold(stream.pieces, line, "a line that was split");
    if (!line.isPartial && !this.isRefused) this.#addWhole(this.#join(stream), stream);
  }

  /** Gives up all that it holds. Before a record, a lone `[` was the start of an array. */
  end(isBeforeRecord = false): void {
    if (this.#streams.size === 0) return;
    for (const stream of this.#streams.values()) {
      if (stream.pieces.length > 0) this.#addWhole(this.#join(stream), stream);
      this.#release(stream, isBeforeRecord && !stream.joiner?.isOpen);
    }
    this.#streams.clear();
  }

  #streamOf(key: string): Stream {
    let stream = this.#streams.get(key);
    if (stream) return stream;
    if (this.#streams.size >= MOST_STREAMS) this.end();
    this.#streams.set(key, stream = { pieces: [], held: [], joiner: undefined, wasText: false });
    return stream;
  }

  #hold(lines: Line[], line: Line, what: string): void {
    lines.push(line);
    this.#heldSize += sizeOf([line]);
    if (this.isRefused) this.#input.refuse(`${what} ${TOO_LONG}`);
  }

  /** The line that a stream's pieces make, with the time and the prefix of the first. */
  #join({ pieces }: Stream): Line {
    const first = pieces[0]!;
    this.#heldSize -= sizeOf(pieces);
    const rest = pieces.splice(0).slice(1).map(({ content }) => content).join("");
    return { ...first, whole: first.whole + rest, content: first.content + rest };
  }

  /** Lets go of the lines of an indented record. They are text after all, unless they `wereJson`. */
  #release(stream: Stream, wereJson: boolean): void {
    this.#heldSize -= sizeOf(stream.held);
    for (const line of stream.held.splice(0)) if (!wereJson) this.#addText(line, stream);
    if (!wereJson || !stream.joiner?.isOpen) stream.joiner = undefined;
  }

  #addWhole(line: Line, stream: Stream): void {
    const content = line.content.trim();
    if (content === "" && (line.whole.trim() === "" || ONLY_PREFIX.test(line.whole) || line.pod)) {
      return;
    }
    if (stream.joiner && this.#addToJoiner(line, stream)) return;
    const object = parseObject(content);
    if (object) return this.#addObject(object, line, stream);
    if (JsonJoiner.mayStart(line.content)) {
      stream.joiner = new JsonJoiner();
      if (this.#addToJoiner(line, stream)) return;
    }
    if (content !== "]" || stream.wasText) this.#addText(line, stream);
  }

  /** Returns whether the line was a part of JSON. */
  #addToJoiner(line: Line, stream: Stream): boolean {
    const objects = stream.joiner!.push(line.content);
    const isEmptyArray = objects?.length === 0 && stream.held.length > 0 && !stream.joiner!.isOpen;
    if (!objects || isEmptyArray) {
      this.#release(stream, false);
      return false;
    }
    if (objects.length > 0) this.#release(stream, true);
    for (const object of objects) this.#addObject(object, line, stream);
    if (stream.joiner) this.#hold(stream.held, line, "an indented record");
    return true;
  }

  #addObject(object: Struct, line: Line, stream: Stream): void {
    stream.wasText = false;
    const inner = line.stream ? undefined : fromDocker(object, line);
    if (inner) this.add(inner);
    else this.#emit(line, object);
  }

  #addText(line: Line, stream: Stream): void {
    stream.wasText = true;
    this.#emit(line);
  }
}
