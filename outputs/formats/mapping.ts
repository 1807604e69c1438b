/** A reader's table, in the form that is quick to apply: as a tree of places, and key by key. */

import { Struct, type Value } from "../../record/value.ts";
import type { ByteBuffer } from "./byte_buffer.ts";
import type { LayoutDefaults } from "./layout.ts";
import { ANY, isAside, type Place, type Read } from "./places.ts";

/** What one reader of JSON lines needs. */
export interface Table extends LayoutDefaults {
  /** Up to 31 of them. A field that has found a place is not also written under its own key. */
  readonly places: readonly Place[];
  /** Keys that the reader would take for the level or the time, with all that is dotted onto them. */
  readonly reserved: readonly string[];
  readonly schema?: Schema;
  /** The bytes of the largest line that the reader takes whole. */
  readonly maxRecordSize?: number;
}

/** The types that a reader insists on, if it refuses a whole document over one. */
interface Schema {
  /** The keys that must be objects. */
  readonly objects: readonly string[];
  /**
   * A caller's own value with the type of the place that has this dotted name, if it can have that type.
   * The value's key goes on for `rest` more steps into that place.
   */
  conform(name: string, rest: readonly string[], value: Value): Value | undefined;
}

/** A place, or an object with places in it. */
interface Branch {
  readonly key: string;
  /** The keys that lead to it, with dots between them. */
  readonly name: string;
  /** A bit for each place in it, by the place's index. */
  bits: number;
  readonly children: Branch[];
  read: Read | undefined;
}

/** How a set of places is written: their indexes, and the text before, between and after them. */
export interface Template {
  readonly indexes: readonly number[];
  readonly between: readonly Uint8Array[];
}

/** A program fills a few sets of places. Past this many, the templates are made afresh. */
const MOST_TEMPLATES = 256;

/** What a table says of one key. */
export interface Rule {
  readonly places: readonly { readonly index: number; readonly read: Read; readonly on: number }[];
  /** The bits of those places. */
  readonly bits: number;
  /** The places that would be written under the same key. */
  readonly rivals: number;
  /** The key as it is written, and as it is written aside. */
  spelt: readonly Uint8Array[] | undefined;
  /** What to write under the key for a value that has found no place, unless it must move aside. */
  conform(value: Value): Value | undefined;
}

/** The branch that `path` leads to or through, with the steps that are left, unless it leaves the tree. */
function follow(branch: Branch, path: readonly string[]): [Branch, readonly string[]] | undefined {
  if (path.length === 0 || branch.read) return [branch, path];
  const child = branch.children.find(({ key }) => key === path[0]);
  return child && follow(child, path.slice(1));
}

/** A caller's value, `rest` steps into `branch`, with the types that the places there have, if it can be. */
function conformed(
  schema: Schema,
  [branch, rest]: [Branch, readonly string[]],
  value: Value,
): Value | undefined {
  if (value === null) return value;
  if (branch.read) return schema.conform(branch.name, rest, value);
  if (!(value instanceof Struct)) return undefined;
  const values = value.entries().map(([key, inner]) => {
    const found = follow(branch, key.split("."));
    return found ? conformed(schema, found, inner) : inner;
  });
  return values.includes(undefined) ? undefined : new Struct(value.shape, values as Value[]);
}

export class Mapping {
  readonly #tree: Branch = newBranch("");
  readonly #table: Table;
  readonly #reserved: ReadonlySet<string>;
  readonly #templates = new Map<number, Template>();
  /** By key. Any other key has a rule only if it is dotted onto one of these. */
  readonly #rules = new Map<string, Rule>();

  /** `fixed` are the keys that every record has. */
  constructor(table: Table, fixed: readonly string[]) {
    this.#table = table;
    table.places.forEach(([, to, read], index) => {
      let branch = this.#tree;
      for (const key of to) {
        const known = branch.children.find((child) => child.key === key);
        if (!known) branch.children.push(newBranch(key, branch));
        branch = known ?? branch.children.at(-1)!;
        branch.bits |= 1 << index;
      }
      branch.read = read;
    });
    this.#reserved = new Set([...fixed, ...table.reserved]);
    const named = table.places.flatMap(([from, to]) => [from, to[0]!]);
    for (const key of [...this.#reserved, ...named, ...table.schema?.objects ?? [], "fields"]) {
      for (const each of [key, stemOf(key)]) this.#rules.set(each, this.#makeRule(each));
    }
  }

  /** The rule for `key`, unless the reader makes nothing of it. */
  ruleFor(key: string): Rule | undefined {
    const rule = this.#rules.get(key);
    if (rule || !key.includes(".")) return rule;
    return this.#rules.has(stemOf(key)) ? this.#makeRule(key) : undefined;
  }

  /** The template for the places whose bits are in `filled`. It leaves `out` as it was. */
  templateFor(filled: number, out: ByteBuffer): Template {
    return this.#templates.get(filled) ?? this.#makeTemplate(filled, out);
  }

  #makeTemplate(filled: number, out: ByteBuffer): Template {
    const indexes: number[] = [];
    const texts = [""];
    const add = (text: string): string => texts[indexes.length] += text;
    function visit({ children }: Branch, opening: string): void {
      children.filter(({ bits }) => bits & filled).forEach((branch, position) => {
        add(`${position === 0 ? opening : ","}${JSON.stringify(branch.key)}:`);
        if (branch.read) texts[indexes.push(31 - Math.clz32(branch.bits))] = "";
        else visit(branch, "{"), add("}");
      });
    }
    visit(this.#tree, ",");
    const template = { indexes, between: out.spell(texts, (out, text) => out.utf8(text)) };
    if (this.#templates.size >= MOST_TEMPLATES) this.#templates.clear();
    this.#templates.set(filled, template);
    return template;
  }

  #makeRule(key: string): Rule {
    const stem = stemOf(key);
    const { places, schema } = this.#table;
    const found = follow(this.#tree, key.split("."));
    const isReserved = this.#reserved.has(key) || this.#reserved.has(stem) || isAside(key);
    const isObject = schema?.objects.includes(key);
    const own = places.flatMap(([from, , read, on = ANY], index) =>
      from === key ? [{ index, read, on }] : []
    );
    return {
      places: own,
      bits: own.reduce((bits, { index }) => bits | 1 << index, 0),
      rivals: this.#tree.children.find((child) => child.key === key)?.bits ?? 0,
      spelt: undefined,
      conform(value) {
        if (isReserved || (isObject && !(value instanceof Struct))) return undefined;
        return schema && found ? conformed(schema, found, value) : value;
      },
    };
  }
}

function newBranch(key: string, parent?: Branch): Branch {
  const name = parent?.name ? `${parent.name}.${key}` : key;
  return { key, name, bits: 0, children: [], read: undefined };
}

function stemOf(key: string): string {
  const dot = key.indexOf(".");
  return dot < 0 ? key : key.slice(0, dot);
}
