/** Paths such as `user.id`. A dot leads into an object, or is part of a key. */

import { isList, Struct, type Value } from "../record/value.ts";

/** What is left of `path` after `key`, if it starts with that key. */
function after(key: string, path: string): string | undefined {
  if (path === key) return "";
  return path[key.length] === "." && path.startsWith(key) ? path.slice(key.length + 1) : undefined;
}

/** The value at `path`. It does not look into lists. */
export function valueAt(value: Value | undefined, path: string): Value | undefined {
  if (!(value instanceof Struct)) return undefined;
  const direct = value.get(path);
  if (direct !== undefined || !path.includes(".")) return direct;
  for (const [key, inner] of value.entries()) {
    const rest = after(key, path);
    const found = rest ? valueAt(inner, rest) : undefined;
    if (found !== undefined) return found;
  }
}

/** Whether a value at `path` passes `test`. Any item of a list will do. */
export function someAt(value: Value, path: string, test: (value: Value) => boolean): boolean {
  if (isList(value)) return value.some((item) => someAt(item, path, test));
  if (path === "") return test(value);
  return value instanceof Struct && value.keys.some((key, at) => {
    const rest = after(key, path);
    return rest !== undefined && someAt(value.values[at]!, rest, test);
  });
}

/** `fields` without the value at `path`, and without any object that this leaves empty. */
export function withoutPath(fields: Struct, path: string): Struct {
  return Struct.of(
    fields.entries().map(([key, value]) => {
      const rest = after(key, path);
      if (rest === "") return [key, undefined];
      if (rest === undefined || !(value instanceof Struct)) return [key, value];
      const left = withoutPath(value, rest);
      return [key, left.keys.length > 0 ? left : undefined];
    }),
  );
}

/** Only the values of `fields` that are at one of `paths`, in the objects that they were in. */
export function onlyPaths(fields: Struct, paths: readonly string[]): Struct {
  return Struct.of(
    fields.entries().map(([key, value]) => {
      const rests = paths.flatMap((path) => after(key, path) ?? []);
      if (rests.includes("")) return [key, value];
      const inner = rests.length > 0 && value instanceof Struct
        ? onlyPaths(value, rests)
        : undefined;
      return [key, inner?.keys.length ? inner : undefined];
    }),
  );
}
