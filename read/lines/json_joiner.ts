import type { Struct } from "../../record/value.ts";
import { outsideQuotes, parseObject } from "../json_text.ts";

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
