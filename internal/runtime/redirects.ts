/** Where the runtimes' `fetch` differ in following a redirect. */

import { deno, isBun } from "./host.ts";
import { isStreamOnBun } from "./server.ts";

/**
 * A copy of a request whose body the runtime could send twice. A stream gets none, since a copy would hold all of it.
 * Node does not tell what a body is, so there the caller's guess `isLikelyStream` decides.
 */
export function copyToResend(request: Request, isLikelyStream: boolean): Request | undefined {
  if (!deno && !isBun() && isLikelyStream) return undefined;
  const key = deno &&
    Object.getOwnPropertySymbols(request).find((key) => key.description === "request");
  if (key && Reflect.get(request, key)?.body?.source === null) return undefined;
  const copy = request.clone();
  if (!isBun() || !isStreamOnBun(copy)) return copy;
  copy.body!.cancel().catch(() => {});
}

/** The type that goes with a request's body even if a call replaces its headers. Only Bun sends one. */
export function impliedType(request: Request): string | null {
  return isBun() ? request.headers.get("content-type") : null;
}

/** The URL in a `Location` header, whose value has a character for each byte. Deno takes those for the URL's own. */
export function urlInLocation(location: string): string {
  if (deno) return location;
  return location.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}

/** How many redirects in a row are followed. */
export const mostRedirects = (): number => isBun() ? 126 : 20;

/**
 * The URL to ask for after a redirect from `from` to `to`. Bun pays no regard to the credentials in a location,
 * and keeps those that it had within one origin.
 */
export function urlToFollow(to: URL, from: URL): URL {
  if (!isBun()) return to;
  const { username = "", password = "" }: Partial<URL> = to.origin === from.origin ? from : {};
  return Object.assign(to, { username, password });
}
