/**
 * Only `request.signal` tells that a client of `Deno.serve` has left: `info.completed` settles after
 * the handler does, and resolves even then. But once the signal has been read, Deno warns that it also
 * aborts after a reply. Spillway allows for that, so that one warning is kept from the console.
 */

import { deno } from "./host.ts";

const NOTICE = "Deno.serve: request.signal aborts on successful responses";

let isExpected = false;

/** Is called before a request's signal is read. */
export function expectSignalNotice(): void {
  if (isExpected || !deno) return;
  isExpected = true;
  const { warn } = console;
  const filter = (...args: unknown[]): void => {
    if (typeof args[0] !== "string" || !args[0].startsWith(NOTICE)) warn.apply(console, args);
    else if (console.warn === filter) console.warn = warn;
  };
  console.warn = filter;
}
