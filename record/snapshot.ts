import { isObject } from "../internal/options.ts";
import { detach, head } from "../internal/text.ts";
import {
  bytesOf,
  classLabel,
  isCollection,
  isError,
  kindOf,
  standInFor,
  toBase64,
} from "./builtins.ts";
import { partsOf, sparingFrames } from "./error_parts.ts";
import { LazyValue, Serialized, type Serializers, withSerializers } from "./lazy.ts";
import { credentials, maskBytes, readWithShortBodies } from "./masking/credentials.ts";
import { maskHeaders, maskIfRequestLike } from "./masking/holders.ts";
import { read, readEach, readLiteral, remaining, unreadable } from "./properties.ts";
import { Shape } from "./shape.ts";
import { emitterSummaryOf, nodeSummaryOf, webSummaryOf } from "./summaries.ts";
import { fitted, writtenSize } from "./text_size.ts";
import { NO_FIELDS, Struct, type Value } from "./value.ts";

/** The most that one record holds, in estimated bytes. */
export const RECORD_LIMIT = 1024 * 1024;
const DEPTH_LIMIT = 32;
/**
 * The bytes that a top-level field must leave free, so that one huge value does not crowd out the
 * later fields.
 */
const RESERVE = 16 * 1024;
/** Text up to this length is measured by its length alone. Longer text is measured as written. */
const SHORT_TEXT = 2048;
/** Past this size a record is copied with care: all its text is measured as written. */
const SMALL_RECORD = 16 * 1024;
/** The estimated bytes of a number, and of the punctuation around any value. */
const SLOT = 8;

const TRUNCATED = "[Truncated]";

/**
 * Copies a caller's values into a record. Nothing here throws, whatever the values do, and the work
 * is bounded by {@linkcode RECORD_LIMIT}. A getter may log, and that record needs an instance of
 * its own.
 */
export class Snapshot {
  /** The estimated bytes copied so far. */
  size: number;
  /** The errors that were met, outermost first. */
  errors: Error[] | undefined;
  /** Whether a lazy value was left to be computed later. */
  deferred = false;
  /** What the fields at the top go through. */
  serializers: Serializers | undefined;

  /** Whether the copy will go through a pass that masks all credentials, so that none is needed here. */
  isMaskedLater = false;

  /** The size at which the field that is being copied is cut. */
  #limit: number;
  readonly #total: number;
  /** The objects that lead to the value that is being copied. */
  #path: object[] | undefined;
  /** Whether that value lies in an error or a summary, whose credentials are to be masked. */
  #isMasking = false;
  /**
   * Whether a request, a response or a Node object has been replaced by its summary. If so,
   * `maskIfRequestLike` checks the objects around it, which may be a framework's context or an HTTP
   * client's response.
   */
  #metSummary = false;
  readonly #defer: boolean;

  /** `size` is what the record holds already. With `defer`, lazy values stay in the copy. */
  constructor(size = 0, defer = false, total = RECORD_LIMIT) {
    this.#total = total;
    this.#limit = total - RESERVE;
    this.size = size;
    this.#defer = defer;
  }

  /** Lets go of the caller's objects, and is ready for another record once `size` is set. */
  cleared(): this {
    this.#limit = this.#total - RESERVE;
    this.errors = this.#path = undefined;
    this.#metSummary = false;
    return this;
  }

  /** Copies the fields of a call. What has no fields of its own goes under `error` or `data`. */
  fields(source: unknown): Struct {
    if (source === undefined || source === null || source === NO_FIELDS) return NO_FIELDS;
    this.#path = undefined;
    try {
      if (this.serializers) {
        source = withSerializers(isError(source) ? { error: source } : source, this.serializers);
      }
      if (isPlain(source)) return this.#literal(source);
      if (isError(source)) return this.#properties({ error: source }, 0);
    } catch (error) {
      return Struct.of([["data", this.text(unreadable(error))]]);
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
    const { length } = text;
    if (length > SHORT_TEXT) return this.#longText(text);
    this.size += this.size < SMALL_RECORD ? length : writtenSize(text);
    return text;
  }

  #longText(text: string): string {
    const kept = fitted(text, this.#limit - this.size);
    this.size += kept.size;
    return kept.text;
  }

  #object(source: object, depth: number): Value | undefined {
    const path = this.#path ??= [];
    if (path.includes(source)) return this.text("[Circular]");
    if (source instanceof LazyValue && this.#defer && !this.#isMasking) {
      this.deferred = true;
      return source as unknown as Value;
    }
    // The path also grows through `toJSON` and lazy values, which can lead to each other for ever.
    if (depth > DEPTH_LIMIT || path.length > 3 * DEPTH_LIMIT) return this.text(TRUNCATED);
    path.push(source);
    try {
      if (isPlain(source) && !this.#isMasking) return this.#properties(source, depth);
      return this.#nonPlainObject(source, depth);
    } finally {
      path.pop();
    }
  }

  #nonPlainObject(source: object, depth: number): Value | undefined {
    const { toJSON } = source as { toJSON?: unknown };
    if (Array.isArray(source) && !toJSON) return this.#list(source, source.length, depth);
    if (isError(source)) return this.#masked(() => this.#error(source, depth));
    if (source instanceof Struct) {
      return this.#maskIfRequestLike(
        source,
        this.#pairs(source.entries(), source.keys.length, depth),
      );
    }
    if (source instanceof LazyValue) return this.value(source.compute(), depth);
    if (source instanceof Serialized) return this.#serialized(source, depth);

    const kind = kindOf(source);
    const bytes = bytesOf(source, kind);
    if (bytes) return this.#bytes(bytes);
    let standIn = standInFor(source, kind);
    const summary = standIn === source && (webSummaryOf(source) ?? nodeSummaryOf(source));
    if (summary) {
      const copy = this.#masked(() => this.value(summary, depth)!);
      this.#metSummary = true;
      return copy;
    }
    if (standIn === source && typeof toJSON === "function") standIn = toJSON.call(source);
    if (standIn === source && this.#isMasking) standIn = emitterSummaryOf(source) ?? source;
    if (standIn !== source) return this.value(standIn, depth);

    const collection = source as Map<unknown, unknown> & Set<unknown>;
    if (isCollection(source, kind, Map)) {
      return this.#maskIfRequestLike(source, this.#pairs(collection, collection.size, depth));
    }
    if (isCollection(source, kind, Set)) {
      return this.#list(collection, collection.size, depth);
    }
    const copy = this.#properties(source, depth, this.#isMasking ? readWithShortBodies : readEach);
    const label = copy.values.length === 0 && classLabel(source, kind);
    return label ? this.text(label) : copy;
  }

  /** What a serializer makes of an error or a request is masked as they themselves would be. */
  #serialized({ source, serializer }: Serialized, depth: number): Value | undefined {
    const copy = (): Value => this.value(serializer(source), depth)!;
    if (isError(source)) (this.errors ??= []).push(source);
    else if (!isObject(source) || !(webSummaryOf(source) ?? nodeSummaryOf(source))) return copy();
    return this.#masked(copy);
  }

  /** Masks the credentials in what `copy` makes: once, however deep errors and summaries nest. */
  #masked(copy: () => Value): Value {
    if (this.#isMasking) return copy();
    this.#isMasking = true;
    try {
      return this.isMaskedLater ? copy() : credentials().value(copy());
    } finally {
      this.#isMasking = false;
    }
  }

  #bytes(bytes: Uint8Array): string {
    const room = Math.max(Math.floor((this.#limit - this.size) / 4) * 3, 48);
    const kept = bytes.subarray(0, room);
    const text = toBase64(this.#isMasking ? maskBytes(kept) : kept);
    this.size += text.length;
    return bytes.length > room ? `${text}[Truncated: ${bytes.length - room} more bytes]` : text;
  }

  #error(error: Error, depth: number): Struct {
    (this.errors ??= []).push(error);
    const { keys, values } = partsOf(error);
    const [, message, stack] = values;
    if (typeof message === "string" && typeof stack === "string" && stack.length > SHORT_TEXT) {
      values.splice(1, 2, ...sparingFrames(message, stack, this.#limit - this.size));
    }
    return this.#members(error, keys, values, depth);
  }

  /** The hot path: a call's fields are most often a few primitives, which are their own copies. */
  #literal(source: object): Struct {
    const keys = Object.keys(source);
    const values = readLiteral(source, keys);
    let size = 0;
    for (let index = 0; index < keys.length && size <= SHORT_TEXT; index++) {
      const value = values[index];
      size += keys[index]!.length + SLOT;
      if (typeof value === "string") size += value.length;
      else if (typeof value !== "boolean" && !Number.isFinite(value)) size = SMALL_RECORD;
    }
    if (size > SHORT_TEXT || this.size + size >= SMALL_RECORD || this.#metSummary) {
      return this.#maskIfRequestLike(source, this.#members(source, keys, values, 0));
    }
    this.size += size;
    return maskHeaders(new Struct(Shape.of(keys), values as Value[]));
  }

  #properties(source: object, depth: number, readValues = readEach): Struct {
    const keys = Object.keys(source);
    return this.#maskIfRequestLike(
      source,
      this.#members(source, keys, readValues(source, keys), depth),
    );
  }

  #maskIfRequestLike(source: object, copy: Struct): Struct {
    if (this.#isMasking) return copy;
    return maskHeaders(this.#metSummary ? maskIfRequestLike(source, copy) : copy);
  }

  /**
   * Copies an object's properties. It reuses the array `values` for the copy, and allocates nothing
   * for a primitive. `#pairs` copies the remaining properties more slowly if `values` is shorter
   * than `keys`, if a key is very long, or once the record reaches `SMALL_RECORD`.
   */
  #members(source: object, keys: string[], values: unknown[], depth: number): Struct {
    let kept = 0;
    let index = 0;
    for (; index < values.length; index++) {
      const key = keys[index]!;
      let value = values[index];
      if (this.size >= SMALL_RECORD || key.length > SHORT_TEXT) break;
      this.size += key.length + SLOT;
      const length = typeof value === "string" ? value.length : -1;
      if (length >= 0 && length <= SHORT_TEXT) this.size += length;
      else if (typeof value !== "boolean" && !Number.isFinite(value)) {
        if (value === undefined) continue;
        if (depth === 0) this.#path ??= [source];
        value = this.value(value, depth + 1);
        if (value === undefined) continue;
        values[index] = value;
      }
      if (kept !== index) {
        keys[kept] = key;
        values[kept] = value;
      }
      kept++;
    }
    if (kept === keys.length) return new Struct(Shape.of(keys), values as Value[]);

    const copied = new Struct(
      Shape.of(keys.slice(0, kept)),
      values.slice(0, kept) as Value[],
    );
    if (index === keys.length) return copied;
    return copied.merge(
      this.#pairs(remaining(source, keys, values, index), keys.length - index, depth),
    );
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
    const items = Array.isArray(source) ? undefined : source.values();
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
    const room = this.#total - this.size;
    this.#limit = this.#total - (room > 2 * RESERVE ? RESERVE : room >> 1);
    return room > 0;
  }
}

/** Whether `value` is an object literal with no `toJSON`. */
function isPlain(value: unknown): value is object {
  const object = value as { constructor?: unknown; toJSON?: unknown };
  // Data cannot make `constructor` be `Object`. If it hides it, the slower path copies it the same.
  return object.constructor === Object && typeof object.toJSON !== "function";
}
