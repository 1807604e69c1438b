import { deno, requireBuiltin } from "./host.ts";

/** What a server passes to a handler after the request: Deno's `info` or Bun's `server`. */
interface ServerArgument {
  readonly remoteAddr?: { readonly hostname?: string };
  requestIP?(request: Request): { readonly address: string } | null;
  /** Hono's server for Node passes Node's own request. */
  readonly incoming?: { readonly socket?: { readonly remoteAddress?: string } };
  /** Hono's programs for Bun often pass the server among other things. */
  readonly server?: ServerArgument;
}

function bunServerIn(argument: unknown): ServerArgument | undefined {
  const given = argument as ServerArgument | undefined;
  return given?.requestIP ? given : given?.server?.requestIP ? given.server : undefined;
}

/** The address at the other end of a request's connection, if the server tells. */
export function peerAddress(request: Request, server: unknown): string | undefined {
  try {
    const given = server as ServerArgument | undefined;
    return bunServerIn(server)?.requestIP?.(request)?.address ?? given?.remoteAddr?.hostname ??
      given?.incoming?.socket?.remoteAddress;
  } catch {
    return undefined; // The connection is gone, or the request is a copy that the server never saw.
  }
}

/**
 * Whether Bun has made a WebSocket of a request. Frameworks then answer with a 200 that is never sent,
 * and the only sign is that the server no longer knows the request.
 */
export function isUpgradedByBun(request: Request, server: unknown): boolean {
  return bunServerIn(server) !== undefined && request.headers.has("upgrade") &&
    !request.signal.aborted && peerAddress(request, server) === undefined;
}

/**
 * Whether the request came from `Deno.serve`. Its `signal` is costly, and learns of a client that left
 * only a turn after it is first read.
 */
export function isDenoServe(server: unknown): boolean {
  return typeof server === "object" && server !== null && "completed" in server;
}

/** How many bytes a text is in one of Node's encodings, which is UTF-8 by default. */
export function byteLength(text: string, encoding: unknown): number {
  const name = typeof encoding === "string" ? encoding as "utf8" : undefined;
  return requireBuiltin("node:buffer").Buffer.byteLength(text, name);
}

/**
 * Whether Deno's `fetch` has decompressed the body and left the headers as they came. Its server
 * knows that of the original, but not of a copy.
 */
export function isDecoded({ url, headers }: Response): boolean {
  return deno !== undefined && url !== "" &&
    /^(gzip|br)$/i.test(headers.get("content-encoding") ?? "");
}

/** Whether `error` is how Deno tells a handler that the client left while sending its body. */
export function isUploadCutOff(error: unknown): boolean {
  return deno !== undefined && error instanceof Error && /^(BadResource|Http)$/.test(error.name) &&
    /\bbody\b/.test(error.message);
}
