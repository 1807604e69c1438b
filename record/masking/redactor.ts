import { detach } from "../../internal/text.ts";
import type { Shape } from "../shape.ts";
import { isList, mapValues, Struct, type Value } from "../value.ts";
import { findNamedValues, startOfFrames } from "./named_values.ts";
import {
  areNames,
  builtInMatch,
  isOAuthMessage,
  isSecret,
  isSubject,
  maskTokens,
  type Match,
  mayNameCredential,
  NO_MATCH,
  PARAMETER,
  RULED,
  TOKENS,
} from "./names.ts";
import { findQueryParameters, maskQueryParameters, mayCarryQuery } from "./query_parameters.ts";
import { mask, REDACTED, type Secret } from "./secret.ts";
import {
  findMatches,
  findPathTokens,
  findQuotedCredentials,
  findTokens,
  findUrlPasswords,
  MAY_HAVE_PATH_TOKEN,
  MAY_HAVE_TOKEN,
} from "./tokens.ts";

/** A name or a dotted path in lower case, or a pattern for names. */
export type KeyRule = string | RegExp;

/**
 * Gives what stands for a masked value, or `undefined` to leave its field out. It never throws. `name` is
 * the value's key, and `path` has all the keys and indexes that lead to it.
 */
export type FieldCensor = (
  value: Value,
  name: string,
  path: readonly string[],
) => Value | undefined;

/** The dotted paths that match so far, each as the steps that it has left. */
type Paths = readonly (readonly string[])[];

/** What a {@linkcode Redactor} masks, besides the passwords of URLs. */
export interface Rules {
  readonly keys: readonly KeyRule[];
  /** Global patterns for text. */
  readonly texts: readonly RegExp[];
  /** Whether to mask the credentials that can be recognised by their name, their place or their shape. */
  readonly credentials?: boolean;
  /** Whether to mask every message. */
  readonly message?: boolean;
  /** The censor for the fields that `keys` match. */
  readonly censor?: FieldCensor;
  /** Whether `censor` needs the whole path of a value. Keeping track of that makes masking slower. */
  readonly tracksPath?: boolean;
  /** Whether `censor` is given credentials too, and not only the fields that `keys` match. */
  readonly censorsCredentials?: boolean;
  /** The redactors that mask a value before this one does, as those of a pino logger with a censor do. */
  readonly earlier?: readonly Redactor[];
  /** What their censors write for every value. It gives nothing away, so it is not masked again. */
  readonly markers?: readonly Value[];
}

/** What is known of a key. */
interface Verdict {
  /** The steps that it takes along a path, in lower case. */
  readonly parts: readonly string[];
  readonly match: Match;
  /** The key itself, masked if it holds a secret, as a URL can. */
  readonly shown: string;
  /** Whether the key is one such as `query` or `headers`, whose members came from a request. */
  readonly holdsParameters: boolean;
}

/** What stands beside a name that has a value, or before a bearer's token. */
const NAME = /[=:]|["'],|%3[AD]|--|earer |EARER |row contains /;
const ANY_CLUE = new RegExp(
  [NAME, MAY_HAVE_TOKEN, MAY_HAVE_PATH_TOKEN].map(({ source }) => source).join("|"),
);
const HOLDS_PARAMETERS = /(?:headers|query|params)$/i;
const VALUE_KEYS = ["value", "Value"];
const NO_PATHS: Paths = [];
const CACHED_KEYS = 2048;
const CACHED_KEY_LENGTH = 128;
/**
 * Remembering a clean text costs nearly as much as searching it, and most texts never come again. So only
 * one in this many is remembered, and a text that recurs soon has its turn. A prime number is unlikely
 * to fall in step with the texts of a request.
 */
const REMEMBER_EVERY = 17;

/** Masks secrets in copied values. A value that holds none is returned as it is. */
export class Redactor {
  readonly rules: Rules;
  /** Whether it masks credentials, and has no censor that could show a part of one. */
  readonly masksAllCredentials: boolean;
  readonly #names: ReadonlySet<string>;
  readonly #patterns: readonly RegExp[];
  readonly #paths: Paths;
  readonly #hasKeys: boolean;
  /** Text that does not match this has no secret. Most text is dealt with by this one test. */
  readonly #clue: RegExp | undefined;
  /** Whether no key of a shape is of any concern, so that only its values need a look. */
  readonly #plainShapes = new WeakMap<Shape, boolean>();
  #uncensored: Redactor | undefined;
  /** The keys that lead to the value that is being masked. They are kept only with `tracksPath`. */
  #trail: string[] | undefined;
  readonly #verdicts = new Map<string, Verdict>();
  readonly #namesInText = new Map<string, Match>();
  /** Texts that had a clue but no secret, as a user agent has. They come again and again. */
  readonly #cleanTexts = new Map<string, true>();
  #cleanSearches = 0;

  constructor(rules: Rules) {
    const names = rules.keys.filter((rule) => typeof rule === "string");
    this.rules = rules;
    this.masksAllCredentials = rules.credentials === true && !rules.censor && !rules.earlier;
    this.#names = new Set(names);
    this.#hasKeys = rules.keys.length > 0;
    if (rules.texts.length === 0) this.#clue = rules.credentials ? ANY_CLUE : NAME;
    this.#patterns = rules.keys.filter((rule) => rule instanceof RegExp);
    this.#paths = names.filter((name) => name.includes(".") || name === "*")
      .flatMap(withBothErrorKeys).map((path) => path.split("."));
  }

  /** A redactor that has these rules, which are a child's, and those of its parent. */
  with(parent: Redactor | undefined): Redactor {
    if (!parent) return this;
    const [ours, theirs] = [this.rules, parent.rules];
    // A parent's rules apply to what a child's censor leaves, so a child can never soften them.
    const earlier = [...ours.earlier ?? [], ...theirs.earlier ?? []];
    return new Redactor({
      ...theirs,
      keys: [...theirs.keys, ...ours.keys],
      message: ours.message || theirs.message,
      earlier: earlier.length > 0 ? earlier : undefined,
      markers: [...ours.markers ?? [], ...theirs.markers ?? []],
    });
  }

  fields(fields: Struct): Struct {
    return (this.rules.earlier
      ? this.value(fields)
      : this.#struct(fields, this.#paths, false)) as Struct;
  }

  value(value: Value): Value {
    for (const redactor of this.rules.earlier ?? []) value = redactor.value(value);
    // A censor may log, and that record has a trail of its own.
    const outer = this.#trail;
    this.#trail = this.rules.tracksPath ? [] : undefined;
    const masked = this.#value(value, this.#paths, "");
    this.#trail = outer;
    return masked;
  }

  /** Masks the secrets in a record's message. */
  message(message: string): string {
    if (this.rules.message) return REDACTED;
    return this.text(
      this.rules.earlier?.reduce((text, each) => each.text(text), message) ?? message,
    );
  }

  /** Whether a name or a pattern of the user's matches `name`. */
  hasRuleFor(name: string): boolean {
    return this.#verdictOn(name).match === RULED ||
      this.rules.earlier?.some((each) => each.hasRuleFor(name)) === true;
  }

  /** Masks the secrets in `text`. All are sought in it as it came, so no mask hides another's name. */
  text(text: string): string {
    if (this.#clue?.test(text) === false) return text;
    const isKnown = text.length <= CACHED_KEY_LENGTH && this.#cleanTexts.has(text);
    return isKnown ? text : this.#search(text);
  }

  #search(text: string): string {
    const { texts, credentials } = this.rules;
    const found: Secret[] = [];
    const beforeFrames = text.slice(0, startOfFrames(text));
    if (this.#hasKeys || mayNameCredential(beforeFrames)) {
      findNamedValues(beforeFrames, this.#matchInText, found);
    }
    findUrlPasswords(text, found);
    if (credentials) {
      findQuotedCredentials(beforeFrames, found);
      findQueryParameters(text, found);
      if (MAY_HAVE_TOKEN.test(beforeFrames)) findTokens(beforeFrames, found);
      if (MAY_HAVE_PATH_TOKEN.test(beforeFrames)) findPathTokens(beforeFrames, found);
    }
    for (const pattern of texts) findMatches(text, pattern, found);
    if (found.length === 0 && ++this.#cleanSearches % REMEMBER_EVERY === 0) {
      remember(this.#cleanTexts, text, true);
    }
    return mask(text, found);
  }

  /** `name` is the key of the nearest field. */
  #value(value: Value, paths: Paths, name: string): Value {
    if (typeof value === "string") return this.text(value);
    if (isList(value)) return this.#list(value, paths, name);
    if (!(value instanceof Struct)) return value;
    return this.#struct(value, paths, this.#verdictOn(name).holdsParameters);
  }

  /** `isNested` says that the list is an item of another, as each pair of `Object.entries` is. */
  #list(list: readonly Value[], paths: Paths, name: string, isNested = false): Value {
    let isListOfNames: boolean | undefined;
    const maskItem = (item: Value, index: number): Value => {
      // A pair, a flat list of them such as Node's `rawHeaders`, or an option on a command line.
      const previous = index > 0 ? list[index - 1] : undefined;
      const isOption = typeof previous === "string" && previous.startsWith("--");
      const label = isOption || (index % 2 === 1 && list.length % 2 === 0) ? previous : undefined;
      const match = this.#matchOfPair(label);
      if (match && isSecret(match, label as string, item, this.#verdictOn(name).holdsParameters)) {
        const isPairs = isNested || name.startsWith("raw");
        isListOfNames ??= !isPairs && areNames(list);
        const isTag = !isPairs && !/headers$/i.test(name) && isSubject(label as string);
        if (match === RULED || !(isListOfNames || isTag)) {
          return this.#masked(item, label as string, match) ?? null;
        }
      }
      // A path reaches into a list with an index, with `*`, or with nothing at all.
      const inner = paths.length === 0 ? paths : [...paths, ...follow(paths, String(index))];
      if (endsHere(inner)) return this.#masked(item, name, RULED, inner) ?? null;
      return isList(item) ? this.#list(item, inner, name, true) : this.#value(item, inner, name);
    };
    return mapValues(list, (item, index) => {
      this.#trail?.push(String(index));
      const masked = maskItem(item, index);
      this.#trail?.pop();
      return masked;
    });
  }

  #struct(struct: Struct, paths: Paths, areParameters: boolean): Struct {
    const { shape, values } = struct;
    const isPlain = paths.length === 0 && !areParameters && !this.#trail &&
      (this.#plainShapes.get(shape) ?? this.#judgeShape(shape));
    if (!isPlain) return this.#structByKeys(struct, paths, areParameters);
    let masked: Value[] | undefined;
    for (let index = 0; index < values.length; index++) {
      const given = values[index]!;
      if (typeof given === "number") continue;
      const value = this.#value(given, paths, shape.keys[index]!);
      if (value !== given) (masked ??= values.slice())[index] = value;
    }
    return masked ? new Struct(shape, masked) : struct;
  }

  #structByKeys(struct: Struct, paths: Paths, areParameters: boolean): Struct {
    if (this.rules.credentials && mayCarryQuery(struct.keys)) struct = maskQueryParameters(struct);
    const { keys, values } = struct;
    areParameters ||= isOAuthMessage(keys);
    let masked: (Value | undefined)[] | undefined;
    let renamed: string[] | undefined;
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index]!;
      const given = values[index]!;
      const { parts, match, shown } = this.#verdictOn(key);
      const inner = paths.length === 0 ? paths : parts.reduce(follow, paths);
      const beside = this.#secretNameBeside(struct, key, given);
      let value: Value | undefined;
      this.#trail?.push(key);
      if (endsHere(inner)) value = this.#masked(given, key, RULED, inner);
      else if (isSecret(match, key, given, areParameters)) {
        value = this.#masked(given, key, match, inner);
      } else if (beside) value = this.#masked(given, beside, this.#match(beside));
      else value = this.#value(match === TOKENS ? maskTokens(given, key) : given, inner, key);
      this.#trail?.pop();
      if (value !== given) (masked ??= values.slice())[index] = value;
      // Its place tells it from other keys that are now masked alike.
      if (shown !== key) (renamed ??= keys.slice())[index] = `${shown} #${index + 1}`;
    }
    if (masked?.includes(undefined)) {
      return Struct.of((renamed ?? keys).map((key, index) => [key, masked[index]]));
    }
    const result = masked ? new Struct(struct.shape, masked as Value[]) : struct;
    return renamed ? result.renamed(renamed) : result;
  }

  /** Whether no key of `shape` needs masking. Only a shared shape recurs, so only that is judged and stored. */
  #judgeShape(shape: Shape): boolean {
    if (!shape.isShared) return false;
    const isPlain = !mayCarryQuery(shape.keys) && !isOAuthMessage(shape.keys) &&
      shape.keys.every((key) => {
        const { match, shown } = this.#verdictOn(key);
        return (match === NO_MATCH || match === PARAMETER) && shown === key &&
          !VALUE_KEYS.includes(key);
      });
    this.#plainShapes.set(shape, isPlain);
    return isPlain;
  }

  /** What stands for a secret value, which `paths` have reached. */
  #masked(value: Value, name: string, match: Match, paths = NO_PATHS): Value | undefined {
    const { censor, censorsCredentials, markers } = this.rules;
    if (markers?.includes(value)) return value;
    if (!censor || (match !== RULED && !censorsCredentials)) return REDACTED;
    const shown = censor(value, name, this.#trail ?? []);
    // What the censor keeps of a value may hold other secrets.
    this.#uncensored ??= new Redactor({ ...this.rules, censor: undefined });
    return shown &&
      this.#uncensored.#value(shown, paths.filter((rest) => rest.length > 0), name);
  }

  #verdictOn(key: string): Verdict {
    // The verdict holds the key, which may be a slice that would keep a long text alive.
    return this.#verdicts.get(key) ?? this.#judge(detach(key));
  }

  #judge(key: string): Verdict {
    // A field that was moved aside for a clash is still what it was.
    const name = key.replace(/^(fields\.)+/i, "");
    const match = Math.max(this.#match(key), this.#match(name)) as Match;
    const holdsParameters = HOLDS_PARAMETERS.test(key);
    const verdict = {
      parts: name.toLowerCase().split("."),
      match,
      shown: this.text(key),
      holdsParameters,
    };
    return remember(this.#verdicts, key, verdict);
  }

  #match(name: string): Match {
    if (this.#names.has(name.toLowerCase()) || this.#patterns.some((rule) => rule.test(name))) {
      return RULED;
    }
    return this.rules.credentials ? builtInMatch(name) : NO_MATCH;
  }

  /** Whether a value is itself the name of a secret, as the first of a pair can be. */
  #matchOfPair(value: Value | undefined): Match {
    const isName = typeof value === "string" && /^[\w.-]{1,128}$/.test(value);
    return isName ? this.#match(value) : NO_MATCH;
  }

  /** The secret's name, if `struct` is like `{ name: "Authorization", value }` or a validator's `{ path, value }`. */
  #secretNameBeside(struct: Struct, key: string, value: Value): string | undefined {
    if (!VALUE_KEYS.includes(key)) return undefined;
    const path = struct.get("path");
    const last = typeof path === "string" ? path.slice(-128).split(/[./]/).at(-1) : undefined;
    return [...["name", "Name", "key", "Key"].map((each) => struct.get(each)), last]
      .find((name) => isSecret(this.#matchOfPair(name), String(name), value)) as string | undefined;
  }

  /** Also sees through percent-encoding, `user[password]`, `db.password` and `--password`. */
  readonly #matchInText = (written: string): Match => {
    const known = this.#namesInText.get(written);
    if (known !== undefined) return known;
    const [name = ""] = /[%+]/.test(written) ? new URLSearchParams(written).keys() : [written];
    const parts = name.split(/[[\]]+/).filter(Boolean);
    const last = parts.at(-1)?.split(".").at(-1)?.replace(/^-+/, "") ?? "";
    const spellings = new Set([name, parts.join("."), last, ...parts]);
    const match = Math.max(...[...spellings].map((each) => this.#match(each))) as Match;
    return remember(this.#namesInText, written, match);
  };
}

/** pino logs an error under `err`, and Spillway under `error`. A path for either serves both. */
function withBothErrorKeys(path: string): string[] {
  const rest = /^err(?:or)?(\..*)$/.exec(path)?.[1];
  return rest ? [`err${rest}`, `error${rest}`] : [path];
}

/** Adds to a bounded cache. */
function remember<Known>(cache: Map<string, Known>, key: string, known: Known): Known {
  if (cache.size >= CACHED_KEYS) cache.clear();
  // A name that was cut out of a text would keep all of that text alive.
  if (key.length <= CACHED_KEY_LENGTH) cache.set(detach(key), known);
  return known;
}

/** Whether one of `paths` has been followed to its end. */
function endsHere(paths: Paths): boolean {
  return paths.length > 0 && paths.some((rest) => rest.length === 0);
}

/** The paths that go on through the key `name`. */
function follow(paths: Paths, name: string): Paths {
  let next: Paths[number][] | undefined;
  for (let index = 0; index < paths.length; index++) {
    const rest = paths[index]!;
    if (rest.length > 0 && rest[0] !== name && rest[0] !== "*") continue;
    (next ??= []).push(rest.slice(1));
  }
  return next ?? NO_PATHS;
}
