import { levenshteinDistance } from "#std/text/levenshtein-distance";
import { show } from "../../internal/options.ts";
import { detach } from "../../internal/text.ts";
import type { ReadEntry } from "../read_entry.ts";
import { Field, pathsOf } from "./fields.ts";

/** So many names are gathered, from which to offer the nearest. */
const MOST_NAMES = 2000;
const LONGEST_NAME = 100;
/** After so many records, only one in this many is looked at for new names. */
const SAMPLE = 1009;

/** The name that is nearest to `wanted`, if one is near at all. */
function nearest(wanted: string, names: Iterable<string>): string | undefined {
  const plain = (name: string): string =>
    name.slice(0, LONGEST_NAME).toLowerCase().replace(/[_.-]/g, "");
  const target = plain(wanted);
  let best: string | undefined;
  let least = Math.max(2, target.length / 2) + 0.1;
  for (const name of names) {
    const other = plain(name);
    const hasIt = Math.min(target.length, other.length) > 2 &&
      (other.includes(target) || target.includes(other));
    const edits: number = levenshteinDistance(target, other);
    const score = hasIt ? Math.min(edits, 2 + edits / 1e4) : edits;
    if (score < least) [best, least] = [name, score];
  }
  return best;
}

/** Watches for the fields that a search names, so that a misspelt one does not pass for "no match". */
export class UnseenFields {
  #fields: Field[];
  readonly #names = new Set(["level", "message"]);
  #count = 0;

  constructor(paths: readonly string[]) {
    this.#fields = [...new Set(paths)].map((path) => new Field(path));
  }

  get isEmpty(): boolean {
    return this.#fields.length === 0;
  }

  get paths(): string[] {
    return this.#fields.map(({ path }) => path);
  }

  note(entries: readonly ReadEntry[]): void {
    for (const entry of entries) {
      if (this.#fields.length === 0) return;
      const isUnseen = (field: Field): boolean =>
        !field.some(entry) && field.valueIn(entry) === undefined;
      if (!this.#fields.every(isUnseen)) this.#fields = this.#fields.filter(isUnseen);
      if (++this.#count > SAMPLE && this.#count % SAMPLE !== 0) continue;
      for (const path of pathsOf(entry.fields)) {
        if (this.#names.size >= MOST_NAMES) break;
        if (path.length <= LONGEST_NAME && !this.#names.has(path)) this.#names.add(detach(path));
      }
    }
  }

  /** A message for each field that no record has had, if there has been any record. */
  notices(): string[] {
    if (this.#count === 0) return [];
    return this.paths.map((path) => {
      const near = nearest(path, this.#names);
      return `No record has the field ${show(path)}${near ? `; did you mean ${show(near)}?` : ""}`;
    });
  }
}
