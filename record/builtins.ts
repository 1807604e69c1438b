/** What to log in place of the built-in objects that have no useful properties of their own. */

import { maskUrl } from "./masking/credentials.ts";

/** The kind of a built-in object, as in `"Map"`. Unlike its class, that is the same in any realm. */
export function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** The name of the class of `value`. A property called `constructor` may be data, and does not count. */
export function classNameOf(value: object): string | undefined {
  const type: unknown = Object.getPrototypeOf(value)?.constructor;
  return typeof type === "function" && typeof type.name === "string" ? type.name : undefined;
}

/** Whether `value` is an Error, even one from another realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error ||
    ((Error as { isError?(value: unknown): boolean }).isError?.(value) ??
      kindOf(value) === "Error");
}

/** Whether `value` is a Map, or a Set, even one from another realm. */
export function isCollection(value: object, kind: string, type: typeof Map | typeof Set): boolean {
  return value instanceof type || (kind === type.name && Symbol.iterator in value);
}

/** The bytes of a buffer or a view of one. */
export function bytesOf(value: object, kind: string): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  return kind.endsWith("ArrayBuffer") ? new Uint8Array(value as ArrayBuffer) : undefined;
}

export function toBase64(bytes: Uint8Array): string {
  const native = (bytes as { toBase64?(): string }).toBase64;
  if (native) return native.call(bytes);
  let binary = "";
  for (let start = 0; start < bytes.length; start += 8192) {
    binary += String.fromCharCode(...bytes.subarray(start, start + 8192));
  }
  return btoa(binary);
}

/** Returns what stands for a built-in object in a record, or the object if it is none of them. */
export function standInFor(value: object, kind: string): unknown {
  // Looking classes up by name would make Deno load its URL layer for any class instance.
  switch (kind === "Object" ? classNameOf(value) : kind) {
    case "Date":
      if (kind !== "Date") return value;
      return Number.isNaN((value as Date).getTime())
        ? "Invalid Date"
        : (value as Date).toISOString();
    case "URL":
      return value instanceof URL ? maskUrl(value.href) : value;
    case "URLSearchParams":
      return value instanceof URLSearchParams ? maskUrl(`?${value}`) : value;
    case "Promise":
      return "[Promise]";
    case "RegExp":
      return String(value);
    case "String":
    case "Number":
    case "Boolean":
    case "BigInt":
    case "Symbol":
      return value.valueOf();
  }
  return value;
}

/** What stands for an instance that has nothing to show, if its class has a name. */
export function classLabel(value: object, kind: string): string | undefined {
  const name = classNameOf(value);
  const label = name && name !== "Object" ? name : kind;
  return label === "Object" ? undefined : `[${label}]`;
}
