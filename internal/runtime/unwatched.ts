/**
 * The time of day and random numbers, read where a framework does not notice. Next wraps `Date.now`,
 * `Math.random` and the methods of `crypto`, and refuses to prerender a page that has called one of them.
 */

import { builtin } from "./host.ts";

/** The `Date.now` that was there at the last call, and the function to use for it. */
let found: (() => number) | undefined;
let clock: () => number;

/** As `Date.now()`. It follows a test's fake clock. */
export function dateNow(): number {
  if (Date.now !== found) {
    found = Date.now;
    const isWrapped = found.name === "bound now" && "AsyncLocalStorage" in globalThis;
    // Next keeps the real function to itself, but a new realm has one of its own.
    const vm = isWrapped ? builtin("node:vm") : undefined;
    clock = vm?.runInNewContext("Date.now") ?? (() => Date.now());
  }
  return clock();
}

/** A method of `crypto`. Next's wrapper is on the object itself, and a test's stand-in may have no class. */
function unwrapped<Name extends "getRandomValues" | "randomUUID">(name: Name): Crypto[Name] {
  return (Object.getPrototypeOf(crypto)?.[name] ?? crypto[name]).bind(crypto);
}

/** Fills `numbers` at random. */
export function fillRandom<Numbers extends Uint8Array<ArrayBuffer> | Uint32Array<ArrayBuffer>>(
  numbers: Numbers,
): Numbers {
  return unwrapped("getRandomValues")(numbers);
}

/** As `Math.random()`. */
export function random(): number {
  return fillRandom(new Uint32Array(1))[0]! / 2 ** 32;
}

/** As `crypto.randomUUID()`. */
export function randomUUID(): string {
  return unwrapped("randomUUID")();
}
