/** Which of an error's properties are logged. */

import { isObject } from "../internal/options.ts";
import { classNameOf } from "./builtins.ts";
import { shortened } from "./masking/credentials.ts";
import { read, unreadable } from "./properties.ts";
import { fitted, writtenSize } from "./text_size.ts";

/** What leads from an error to others, and is not enumerable. The last two are from `using`. */
const LINKS = ["cause", "errors", "error", "suppressed"];
const BUILT_IN_NAME = /^(?:Aggregate|Eval|Range|Reference|Suppressed|Syntax|Type|URI)?Error$/;

/** An error's name, or its class's if that only inherits the name of a built-in one. */
export function nameOf(error: Error): unknown {
  const name = read(error, "name");
  const className = classNameOf(error);
  if (!className || className === name || className === "Object") return name;
  return BUILT_IN_NAME.test(String(name)) && !Object.hasOwn(error, "name") ? className : name;
}

const inherited = new WeakMap<object, readonly string[]>();

/** The getters and constants of the classes between `prototype` and the built-in ones. */
function inheritedKeys(prototype: object | null): readonly string[] {
  if (!prototype) return [];
  let keys = inherited.get(prototype);
  if (keys) return keys;
  const { constructor } = prototype;
  const isBuiltIn = !Object.getPrototypeOf(prototype) || (constructor?.prototype === prototype &&
    (constructor.name === "DOMException" || BUILT_IN_NAME.test(constructor.name)));
  keys = isBuiltIn ? [] : [
    ...Object.entries(Object.getOwnPropertyDescriptors(prototype))
      .filter(([key, { value }]) => key !== "constructor" && typeof value !== "function")
      .map(([key]) => key),
    ...inheritedKeys(Object.getPrototypeOf(prototype)),
  ];
  inherited.set(prototype, keys);
  return keys;
}

/** What stands in place of the error's own properties: its `toJSON`'s result, if it has one. */
function chosenBy(error: Error): object {
  try {
    const { toJSON } = error as { toJSON?: unknown };
    const chosen: unknown = typeof toJSON === "function" ? toJSON.call(error) : error;
    return isObject(chosen) && !(Symbol.iterator in chosen && chosen !== error as object)
      ? chosen
      : { data: chosen };
  } catch (failure) {
    return { data: unreadable(failure) };
  }
}

/** An error's keys and their values. Formats know an error by the first three. */
export function partsOf(error: Error): { keys: string[]; values: unknown[] } {
  const keys = ["name", "message", "stack"];
  const values: unknown[] = [
    nameOf(error) ?? "Error",
    read(error, "message") ?? "",
    read(error, "stack") ?? "",
  ];
  const source = chosenBy(error);
  for (const key of LINKS) {
    if (!(key in error)) continue;
    // An ordinary property that has a link's name is for `toJSON` to show or to hide.
    if (source !== error && key !== "cause" && Object.keys(error).includes(key)) continue;
    keys.push(key);
    values.push(read(error, key));
  }

  const last = keys.length - 1;
  const add = (key: string): void => {
    keys.push(key);
    values.push(shortened(key, read(source, key)));
  };
  for (const key of Object.keys(source)) if (keys.lastIndexOf(key, last) < 0) add(key);
  if (source !== error) {
    // Programs match errors by their `code`, so `toJSON` can change it but cannot leave it out.
    if (!keys.includes("code")) add("code");
    values[keys.indexOf("code")] ??= read(error, "code");
    return { keys, values };
  }
  for (const key of inheritedKeys(Object.getPrototypeOf(error))) {
    if (!Object.hasOwn(error, key) && !keys.includes(key)) add(key);
  }
  return { keys, values };
}

/** What a huge message leaves for its error's frames and causes. */
const FRAMES_ROOM = 64 * 1024;

/** A message and a stack for `left` bytes. A stack repeats the message, which could crowd out its frames. */
export function sparingFrames(message: string, stack: string, left: number): string[] {
  const room = left - Math.min(FRAMES_ROOM, left * 0.75);
  const length = message.length + stack.length;
  if (length < room && writtenSize(message) + writtenSize(stack) < room) return [message, stack];
  // The message may have been changed since the stack was made.
  const found = message ? stack.indexOf(message) : -1;
  const frames = stack.indexOf("\n    at ", found < 0 ? 0 : found + message.length);
  if (frames >= 0) stack = `${shortened("body", stack.slice(0, frames))}${stack.slice(frames)}`;
  return [fitted(message, room).text, stack];
}
