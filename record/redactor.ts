import type { Check } from "../support/options.ts";
import { BoundFields } from "./bound_fields.ts";
import { REDACTED } from "./builtins.ts";
import { isList, mapValues, Struct, type Value } from "./value.ts";

/** The rest of each dotted path that matches so far. */
type Paths = readonly (readonly string[])[];

/** What is known of a key. */
interface Verdict {
  /** The steps that it takes along a path, in lower case. */
  readonly parts: readonly string[];
  /** Whether a name or a pattern matches it. */
  readonly isSecret: boolean;
  /** The key itself, masked if it is a URL with a secret. */
  readonly shown: string;
}

const NO_PATHS: Paths = [];
const CACHED_KEYS = 2048;
const CACHED_KEY_LENGTH = 128;

/** The name of a parameter in a URL or a form's body, and the value that follows one. */
const PARAMETER_NAME = /(?:^|[?&#])([^?&#=\s]{1,256})=/g;
const PARAMETER_VALUE = /[^&#\s"]*/y;

/** Masks secrets in copied values. A value that holds none is returned as it is. */
export class Redactor {
  readonly #names = new Set<string>();
  readonly #patterns: RegExp[] = [];
  readonly #paths: string[][] = [];
  readonly #verdicts = new Map<string, Verdict>();
  readonly #masked = new WeakMap<BoundFields, BoundFields>();

  constructor(rules: readonly (string | RegExp)[], check: Check) {
    rules.forEach((rule, index) => {
      if (rule instanceof RegExp) {
        // With `g` or `y` a pattern remembers its place, and would miss every other key.
        this.#patterns.push(new RegExp(rule.source, `${rule.flags.replace(/[giy]/g, "")}i`));
      } else if (
        typeof rule === "string" && !rule.split(".").includes("") && !/[[\]]/.test(rule)
      ) {
        this.#names.add(rule.toLowerCase());
        if (rule.includes(".")) this.#paths.push(rule.toLowerCase().split("."));
      } else {
        check.fail(`redact[${index}]`, 'a name, a path such as "cards.*.number" or a RegExp', rule);
      }
    });
  }

  fields(fields: Struct): Struct {
    return this.#struct(fields, this.#paths);
  }

  value(value: Value): Value {
    return this.#value(value, this.#paths);
  }

  bound(bound: BoundFields): BoundFields {
    let masked = this.#masked.get(bound);
    if (!masked) {
      masked = new BoundFields(this.fields(bound.struct), bound.size);
      this.#masked.set(bound, masked);
    }
    return masked;
  }

  /** Masks the secret parameters of any URL in `text`. */
  text(text: string): string {
    if (!text.includes("=")) return text;
    let masked = "";
    let copied = 0;
    for (const { 0: match, 1: name, index } of text.matchAll(PARAMETER_NAME)) {
      if (index < copied || !this.#isSecretParameter(name!)) continue;
      const start = PARAMETER_VALUE.lastIndex = index + match.length;
      masked += text.slice(copied, start) + REDACTED;
      copied = start + PARAMETER_VALUE.exec(text)![0].length;
    }
    return masked + text.slice(copied);
  }

  #value(value: Value, paths: Paths): Value {
    if (typeof value === "string") return this.text(value);
    if (typeof value !== "object" || value === null) return value;
    if (!isList(value)) return this.#struct(value, paths);
    // A path reaches into a list with an index, with `*`, or with nothing at all.
    return mapValues(value, (item, index) => {
      if (paths.length === 0) return this.#value(item, paths);
      return this.#child(item, [...paths, ...follow(paths, String(index))]);
    });
  }

  #struct(struct: Struct, paths: Paths): Struct {
    const { keys, values } = struct;
    let masked: Value[] | undefined;
    let renamed: string[] | undefined;
    for (let index = 0; index < keys.length; index++) {
      const { parts, isSecret, shown } = this.#judge(keys[index]!);
      const value = isSecret ? REDACTED : this.#child(values[index]!, parts.reduce(follow, paths));
      if (value !== values[index]) (masked ??= values.slice())[index] = value;
      // Its place tells it from other keys that are now masked alike.
      if (shown !== keys[index]) (renamed ??= keys.slice())[index] = `${shown} #${index + 1}`;
    }
    const result = masked ? new Struct(struct.shape, masked) : struct;
    return renamed ? result.renamed(renamed) : result;
  }

  #child(value: Value, paths: Paths): Value {
    for (let index = 0; index < paths.length; index++) {
      if (paths[index]!.length === 0) return REDACTED;
    }
    return this.#value(value, paths);
  }

  #judge(key: string): Verdict {
    let verdict = this.#verdicts.get(key);
    if (!verdict) {
      // A field that was moved aside for a clash is still what it was.
      const name = key.toLowerCase().replace(/^(fields\.)+/, "");
      const isSecret = this.#names.has(name) || this.#patterns.some((pattern) => pattern.test(key));
      verdict = {
        parts: name.split("."),
        isSecret,
        shown: key.includes("=") ? this.text(key) : key,
      };
      if (this.#verdicts.size >= CACHED_KEYS) this.#verdicts.clear();
      if (key.length <= CACHED_KEY_LENGTH) this.#verdicts.set(key, verdict);
    }
    return verdict;
  }

  /** Also sees through percent-encoding and the `user[password]` of forms. */
  #isSecretParameter(encoded: string): boolean {
    const [decoded = ""] = new URLSearchParams(encoded).keys();
    const name = decoded.replaceAll("=", "");
    const parts = name.split(/[[\]]+/).filter(Boolean);
    return [name, parts.join("."), ...parts].some((part) => this.#judge(part).isSecret);
  }
}

/** The paths that go on through the key `name`. */
function follow(paths: Paths, name: string): Paths {
  let next: (readonly string[])[] | undefined;
  for (let index = 0; index < paths.length; index++) {
    const path = paths[index]!;
    if (path.length === 0 || path[0] === name || path[0] === "*") (next ??= []).push(path.slice(1));
  }
  return next ?? NO_PATHS;
}
