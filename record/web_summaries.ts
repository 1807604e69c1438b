/** Short stand-ins for the Web's objects, whose contents lie behind getters and methods. */

import { classNameOf } from "./builtins.ts";

/** Whether `value` has a method called `name`. Parsed data can have any key, but never a function. */
export function hasMethod(value: object, name: string): boolean {
  return typeof (value as Record<string, unknown>)[name] === "function";
}

/** Whether `value` is a Request or a Response. Libraries such as undici have classes of their own. */
export function isWebMessage(value: object): boolean {
  return "bodyUsed" in value && hasMethod(value, "arrayBuffer");
}

/** What is worth knowing of the usual kinds of event. */
const EVENT_PARTS = [
  "type",
  "message",
  "error",
  "filename",
  "lineno",
  "colno",
  "code",
  "reason",
  "wasClean",
  "data",
  "detail",
];

/** Pairs as a map, in which a name that recurs has all its values. */
export function grouped(pairs: Iterable<readonly [string, unknown]>): Map<string, unknown> {
  const groups = new Map<string, unknown[]>();
  for (const [name, value] of pairs) groups.get(name)?.push(value) ?? groups.set(name, [value]);
  return new Map(
    [...groups].map(([name, values]) => [name, values.length > 1 ? values : values[0]]),
  );
}

function describeEvent(event: Record<string, unknown>): object {
  const place = event.filename ? [] : ["lineno", "colno"];
  const parts = EVENT_PARTS.filter((key) => !place.includes(key) && (event[key] ?? "") !== "");
  const keys = [...parts, ...Object.keys(event).filter((key) => key !== "isTrusted")];
  return new Map(keys.map((key) => [key, event[key]]));
}

/**
 * The summary of a request, a response, headers, a form, a file or an event. A property is tested
 * before each class, because naming one would make Deno load its fetch layer for any instance.
 */
export function webSummaryOf(value: object): object | undefined {
  if (isWebMessage(value)) {
    const { method, url, status, headers } = value as Partial<Request & Response>;
    if (typeof method === "string") return { method, url, headers };
    return typeof status === "number" ? { status, url: url || undefined, headers } : undefined;
  }
  switch ((value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag]) {
    case "Headers":
    case "FormData":
      return Symbol.iterator in value ? grouped(value as FormData) : undefined;
    case "AxiosHeaders":
      return new Map(value as Iterable<[string, unknown]>);
    case "Blob":
    case "File": {
      const { name, type, size } = value as File;
      return { name, type, size };
    }
  }
  if ("getSetCookie" in value && value instanceof Headers) return grouped(value);
  const isEvent = "preventDefault" in value
    ? value instanceof Event
    : /^(?:Close|Error|Message)Event$/.test(classNameOf(value) ?? "");
  return isEvent ? describeEvent(value as Record<string, unknown>) : undefined;
}
