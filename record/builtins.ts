/** What to log in place of the built-in objects that have no useful properties of their own. */

export const REDACTED = "[Redacted]";

const SECRET_HEADER = /^(?:(?:proxy-)?authorization|(?:set-)?cookie2?)$/i;

/** Whether a header's value must never be logged. */
export function isSecretHeader(name: string): boolean {
  return SECRET_HEADER.test(name);
}

/** Masks the password in the text of a URL. */
export function maskPassword(url: string): string {
  return url.includes("@") ? url.replace(/^([^/?#]*\/\/[^/?#:]*:)[^/?#]*@/, `$1${REDACTED}@`) : url;
}

function describeHeaders(headers: Headers): Map<string, string> {
  const shown = new Map<string, string>();
  for (const [name, value] of headers) shown.set(name, isSecretHeader(name) ? REDACTED : value);
  return shown;
}

/** Whether `value` is an Error, even one from another realm. */
export function isError(value: unknown): value is Error {
  return value instanceof Error ||
    (Error as { isError?(value: unknown): boolean }).isError?.(value) === true;
}

/** The bytes of a buffer or a view of one. */
export function bytesOf(value: object): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  return value instanceof ArrayBuffer ? new Uint8Array(value) : undefined;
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
export function standInFor(value: object): unknown {
  if (value instanceof Date) {
    return Number.isNaN(value.getTime()) ? "Invalid Date" : value.toISOString();
  }
  // Looking these classes up by name would make Deno load its fetch layer for any class instance.
  switch (
    (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag] ?? value.constructor?.name
  ) {
    case "URL":
      return value instanceof URL ? maskPassword(value.href) : value;
    case "URLSearchParams":
      return value instanceof URLSearchParams ? `?${value}` : value;
    case "Promise":
      return "[Promise]";
  }
  if (value instanceof RegExp) return String(value);
  if (value instanceof String || value instanceof Number || value instanceof Boolean) {
    return value.valueOf();
  }
  if (value instanceof BigInt || value instanceof Symbol) return value.valueOf();
  if ("getSetCookie" in value && value instanceof Headers) return describeHeaders(value);
  if (!("bodyUsed" in value)) return value;
  if (value instanceof Request) {
    return { method: value.method, url: maskPassword(value.url), headers: value.headers };
  }
  if (value instanceof Response) {
    const url = maskPassword(value.url) || undefined;
    return { status: value.status, url, headers: value.headers };
  }
  return value;
}
