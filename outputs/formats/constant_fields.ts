import type { Struct, Value } from "../../record/value.ts";
import { toJson } from "./json.ts";

/** Stands for the value of a field that has turned out not to be constant. */
const VARIES = Symbol("varies");

const comparable = (value: Value | undefined): unknown =>
  value instanceof Object ? toJson(value) : value;

/** Finds the fields that a person has read already, because every record so far had the same value. */
export class ConstantFields {
  readonly #known = new Map<string, unknown>();

  /** The keys in the next record's `fields` that only repeat. `candidates` are the keys that may be constant. */
  repeatedIn(fields: Struct, candidates: readonly string[]): string[] {
    const repeated = [];
    for (const [key, known] of this.#known) {
      if (known === VARIES) continue;
      if (comparable(fields.get(key)) === known) repeated.push(key);
      else this.#known.set(key, VARIES);
    }
    for (const key of candidates) {
      const value = this.#known.has(key) ? undefined : fields.get(key);
      if (value !== undefined) this.#known.set(key, comparable(value));
    }
    return repeated;
  }
}
