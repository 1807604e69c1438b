import { detach, head, messageOf } from "../support/text.ts";
import { bytesOf, isError, standInFor, toBase64 } from "./builtins.ts";
import { LazyValue } from "./lazy.ts";
import { NO_FIELDS, Struct, type Value } from "./value.ts";

/** The most that one record holds, in estimated bytes before escaping. */
export const RECORD_LIMIT = 1024 * 1024;
const DEPTH_LIMIT = 32;
/** What one field leaves for those after it, so that a huge value does not cost the small ones. */
const RESERVE = 16 * 1024;
/** Text up to this length is measured by its length alone. Longer text is measured in UTF-8. */
const SHORT_TEXT = 2048;
/** The estimated bytes of a number, and of the punctuation around any value. */
const SLOT = 8;
/** Up to this many properties are read in one go. */
const BULK_READ = 256;

const TRUNCATED = "[Truncated]";
const ERROR_KEYS = ["name", "message", "stack", "cause", "errors"];

const encoder = new TextEncoder();
let scratch: Uint8Array | undefined;

function unreadable(error: unknown): string {
  return `[Unreadable: ${messageOf(error)}]`;
}

/**
 * Copies a caller's values into a record. Nothing here throws, whatever the values do, and the work
 * is bounded by {@linkcode RECORD_LIMIT}. One instance serves one record, since a getter may log.
 */
export class Snapshot {
  /** The estimated bytes copied so far. */
  size: number;
  /** The errors that were met, outermost first. */
  errors: Error[] | undefined;
  /** Whether a lazy value was left to be computed later. */
  deferred = false;

  /** The size at which the field that is being copied is cut. */
  #limit = RECORD_LIMIT - RESERVE;
  /** The objects that lead to the value that is being copied. */
  #path: object[] | undefined;
  readonly #defer: boolean;

  /** `size` is what the record holds already. With `defer`, lazy values stay in the copy. */
  constructor(size = 0, defer = false) {
    this.size = size;
    this.#defer = defer;
  }

  /** Copies the fields of a call. What has no fields of its own goes under `error` or `data`. */
  fields(source: unknown): Struct {
    if (source === undefined || source === null) return NO_FIELDS;
    try {
      if (isPlain(source)) return this.#properties(source, 0);
      if (isError(source)) return this.#properties({ error: source }, 0);
    } catch (error) {
      return new Struct(["data"], [this.text(unreadable(error))]);
    }
    const copy = this.value(source, 0);
    return copy instanceof Struct ? copy : Struct.of([["data", copy]]);
  }

  /** Copies any value. `undefined` means that it is to be left out. */
  value(source: unknown, depth = 1): Value | undefined {
    this.size += SLOT;
    if (typeof source === "string") return this.text(source);
    if (typeof source === "number") return Number.isFinite(source) ? source : String(source);
    if (typeof source === "boolean" || source === undefined || source === null) return source;
    try {
      if (typeof source === "object") return this.#object(source, depth);
      if (typeof source === "function") {
        return this.text(`[Function: ${source.name || "anonymous"}]`);
      }
      return this.text(String(source));
    } catch (error) {
      return this.text(unreadable(error));
    }
  }

  /** Returns `text`, cut to the room that is left. */
  text(text: string): string {
    if (text.length > SHORT_TEXT) return this.#longText(text);
    this.size += text.length;
    return text;
  }

  #longText(text: string): string {
    const room = Math.max(this.#limit - this.size, 64);
    scratch ??= new Uint8Array(RECORD_LIMIT);
    const { read, written } = encoder.encodeInto(head(text, room), scratch.subarray(0, room));
    this.size += written;
    if (read === text.length) return text;
    return detach(`${text.slice(0, read)}[Truncated: ${text.length - read} more characters]`);
  }

  #object(source: object, depth: number): Value | undefined {
    const path = this.#path ??= [];
    if (path.includes(source)) return this.text("[Circular]");
    if (source instanceof LazyValue && this.#defer) {
      this.deferred = true;
      return source as unknown as Value;
    }
    // The path also grows through `toJSON` and lazy values, which can lead to each other for ever.
    if (depth > DEPTH_LIMIT || path.length > 3 * DEPTH_LIMIT) return this.text(TRUNCATED);
    path.push(source);
    try {
      if (isPlain(source)) return this.#properties(source, depth);
      return this.#exotic(source, depth);
    } finally {
      path.pop();
    }
  }

  #exotic(source: object, depth: number): Value | undefined {
    const { toJSON } = source as { toJSON?: unknown };
    if (Array.isArray(source) && !toJSON) return this.#list(source, source.length, depth);
    if (isError(source)) return this.#error(source, depth);
    if (source instanceof Struct) return this.#pairs(source.entries(), source.keys.length, depth);
    if (source instanceof LazyValue) return this.value(source.compute(), depth);

    const bytes = bytesOf(source);
    if (bytes) return this.#bytes(bytes);
    let standIn = standInFor(source);
    if (standIn === source && typeof toJSON === "function") standIn = toJSON.call(source);
    if (standIn !== source) return this.value(standIn, depth);

    if (source instanceof Map) return this.#pairs(source, source.size, depth);
    if (source instanceof Set) return this.#list(source, source.size, depth);
    return this.#properties(source, depth);
  }

  #bytes(bytes: Uint8Array): string {
    const room = Math.max(Math.floor((this.#limit - this.size) / 4) * 3, 48);
    const text = toBase64(bytes.subarray(0, room));
    this.size += text.length;
    return bytes.length > room ? `${text}[Truncated: ${bytes.length - room} more bytes]` : text;
  }

  #error(error: Error, depth: number): Struct {
    (this.errors ??= []).push(error);
    // A SuppressedError, thrown by `using`, keeps both of its errors out of `Object.keys`.
    const hidden = "suppressed" in error ? ["error", "suppressed"] : [];
    const keys = [...new Set([...ERROR_KEYS, ...hidden, ...Object.keys(error)])];
    return this.#pairs(readEach(error, keys), keys.length, depth);
  }

  /** The hot path: it fills the two arrays that the engine made, and allocates nothing else. */
  #properties(source: object, depth: number): Struct {
    const keys = Object.keys(source);
    const values = keys.length <= BULK_READ ? readAll(source) : undefined;
    if (values?.length !== keys.length) {
      return this.#pairs(readEach(source, keys), keys.length, depth);
    }

    let kept = 0;
    for (let index = 0; index < keys.length; index++) {
      const key = keys[index]!;
      const value = values[index];
      if (!this.#hasRoom(depth) || key.length > SHORT_TEXT) {
        const rest = keys.slice(index).map((key, offset) => [key, values[index + offset]] as const);
        const done = new Struct(keys.slice(0, kept), values.slice(0, kept) as Value[]);
        return done.merge(this.#pairs(rest, rest.length, depth));
      }
      this.size += key.length;
      if (depth === 0 && typeof value === "object") this.#path ??= [source];
      const copy = this.value(value, depth + 1);
      if (copy === undefined) continue;
      if (kept !== index) keys[kept] = key;
      values[kept++] = copy;
    }
    if (kept < keys.length) keys.length = values.length = kept;
    return new Struct(keys, values as Value[]);
  }

  #pairs(pairs: Iterable<readonly [unknown, unknown]>, count: number, depth: number): Struct {
    const copies = new Map<string, Value>();
    let seen = 0;
    for (const [name, value] of pairs) {
      if (!this.#hasRoom(depth)) {
        copies.set(TRUNCATED, `${count - seen} more keys`);
        break;
      }
      seen++;
      let key = typeof name === "object" && name !== null ? "[object]" : String(name);
      if (key.length > SHORT_TEXT) key = detach(head(key, SHORT_TEXT) + TRUNCATED);
      // A Map tells 1 from "1", and a record cannot.
      while (copies.has(key)) key += `#${seen}`;
      this.size += key.length;
      const copy = this.value(value, depth + 1);
      if (copy !== undefined) copies.set(key, copy);
    }
    return Struct.of(copies);
  }

  #list(source: readonly unknown[] | Set<unknown>, count: number, depth: number): Value[] {
    const items = source instanceof Set ? source.values() : undefined;
    const copies: Value[] = [];
    for (let index = 0; index < count; index++) {
      if (this.size >= this.#limit) {
        copies.push(`[Truncated: ${count - index} more items]`);
        break;
      }
      const item = items ? items.next().value : read(source, index);
      copies.push(this.value(item, depth + 1) ?? null);
    }
    return copies;
  }

  /** Whether another property fits. At the top, this also sets how much the next field may take. */
  #hasRoom(depth: number): boolean {
    if (depth > 0) return this.size < this.#limit;
    const room = RECORD_LIMIT - this.size;
    this.#limit = RECORD_LIMIT - (room > 2 * RESERVE ? RESERVE : room >> 1);
    return room > 0;
  }
}

/** Whether `value` is an object literal with no `toJSON`. */
function isPlain(value: unknown): value is object {
  const object = value as { constructor?: unknown; toJSON?: unknown };
  return object.constructor === Object && typeof object.toJSON !== "function";
}

/** All values at once, unless a getter throws. */
function readAll(source: object): unknown[] | undefined {
  try {
    return Object.values(source);
  } catch {
    return undefined;
  }
}

function read(source: object, key: string | number): unknown {
  try {
    return (source as Record<string | number, unknown>)[key];
  } catch (error) {
    return unreadable(error);
  }
}

function* readEach(source: object, keys: readonly string[]): Iterable<[string, unknown]> {
  for (const key of keys) yield [key, read(source, key)];
}
