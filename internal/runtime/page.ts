/** What a browser's page needs from an output over HTTP. */

import { deno, isolatesRequests, nodeProcess } from "./host.ts";

const page = globalThis as { document?: { baseURI?: string }; location?: { href: string } };

/** A browser lets the requests with `keepalive` that are under way have 64 KiB of bodies in all. */
let room = 65_536;
let isLeaving = false;
let isWatching = false;
const waiting = new Set<() => void>();

export function isBrowser(): boolean {
  return !deno && !nodeProcess() && !isolatesRequests();
}

/** The address that a relative URL starts from, in a browser. */
export function pageAddress(): string | undefined {
  return isBrowser() ? page.document?.baseURI ?? page.location?.href : undefined;
}

/** Whether the page is going away. From then on, no timer fires and no answer arrives. */
export function isPageLeaving(): boolean {
  return isLeaving;
}

/** How many more bytes can be sent in requests that outlive the page. */
export function keepaliveRoom(): number {
  return isBrowser() ? room : 0;
}

/** Listens for the end of the page. It calls `flush` after the page's own listeners, which may log. */
export function watchPage(flush: () => void): void {
  if (isWatching || !isBrowser()) return;
  isWatching = true;
  globalThis.addEventListener?.("pageshow", () => isLeaving = false);
  globalThis.addEventListener?.("pagehide", () => {
    isLeaving = true;
    for (const resume of waiting) resume();
    addEventListener("pagehide", flush, { once: true });
    addEventListener("visibilitychange", flush, { once: true });
  }, { capture: true });
}

/**
 * Waits for a request or a pause. If the page leaves first, this gives nothing, so that the next request
 * can be made at once. `size` is how much of the room for `keepalive` it takes.
 */
export function whilePageStays<Result>(
  request: Promise<Result>,
  size = 0,
): Promise<Result | undefined> {
  room -= size;
  return new Promise((resolve, reject) => {
    const resume = (): void => resolve(undefined);
    if (isLeaving) resume();
    waiting.add(resume);
    request.finally(() => {
      room += size;
      waiting.delete(resume);
    }).then(resolve, reject);
  });
}
