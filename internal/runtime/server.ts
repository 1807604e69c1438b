/** What the runtimes' servers and responses tell, each in its own way. */

import { builtin, deno, isBun, requireBuiltin } from "./host.ts";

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

/** Node's own request, if a server for Node passes that beside the Web request that it has made of it. */
export function nodeRequestIn(server: unknown): object | undefined {
  return (server as ServerArgument | undefined)?.incoming;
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

// Looks at a response's body without changing how it is sent. Merely reading `response.body` makes a
// stream of a text, which Deno then sends in chunks, and which an older Bun sends with another type.

const FEED_TYPE = /event-stream|ndjson|jsonl|json-seq/i;
/** On Bun a look at a body takes two microseconds, so only these other types get one. */
const OFTEN_STREAMED_TYPE = /html|csv|x-component/i;

const typeOf = (response: Response): string => response.headers.get("content-type") ?? "";

let innerKey: symbol | undefined;

/** Deno keeps a body under a private symbol. The result is `undefined` if that has changed. */
function isStreamOnDeno(response: Response): boolean | undefined {
  innerKey ??= Object.getOwnPropertySymbols(new Response()).find((key) =>
    key.description === "response"
  );
  if (!innerKey) return undefined;
  return Reflect.get(response, innerKey)?.body?.streamOrStatic instanceof ReadableStream;
}

export function isStreamOnBun(response: Response | Request): boolean {
  const { inspect } = Reflect.get(globalThis, "Bun");
  return /^ {2}ReadableStream /m.test(inspect(response));
}

/** Whether Bun will answer `request`'s range from the file in `reply`. One look at the reply's headers would stop that. */
export function isRangeOfFile(request: Request, reply: unknown): boolean {
  if (!isBun() || !(reply instanceof Response) || !request.headers.has("range")) return false;
  if (reply.status !== 200 || reply.bodyUsed) return false;
  try {
    const copy = reply.clone();
    if (isStreamOnBun(copy)) copy.body!.cancel().catch(() => {});
    return /^ {2}FileRef /m.test(Reflect.get(globalThis, "Bun").inspect(copy));
  } catch {
    return false; // Its stream is locked.
  }
}

/**
 * Whether the body of `response` is a stream, as far as that can be seen cheaply. A feed is a stream
 * of events or of JSON lines.
 */
export function kindOfStream(response: Response): "feed" | "other" | undefined {
  const isKnown = deno && isStreamOnDeno(response);
  if (isKnown === false) return undefined;
  const type = typeOf(response);
  if (FEED_TYPE.test(type)) {
    // Bun does not show the body of a response from `fetch` as a stream until it is asked for.
    return !isBun() || response.url !== "" || isStreamOnBun(response) ? "feed" : undefined;
  }
  const isLikely = isBun() &&
    (OFTEN_STREAMED_TYPE.test(type) || response.headers.has("transfer-encoding"));
  return isKnown || (isLikely && isStreamOnBun(response)) ? "other" : undefined;
}

/**
 * The size of a body that the server has whole, such as a text or a file. Such a body must not be
 * replaced with a stream. The result is `undefined` for a stream, and where the runtime does not tell.
 */
export function sizeOfWholeBody(response: Response): Promise<number> | undefined {
  if (!isBun() && (!deno || isStreamOnDeno(response) !== false)) return undefined;
  const copy = response.clone();
  // Bun sends the stream of a Blob or a file whole too, which shows once it has been cloned.
  if (!isBun() || !isStreamOnBun(copy)) return copy.blob().then(({ size }) => size);
  copy.body!.cancel().catch(() => {});
}

/**
 * Calls `onError` if `stream` fails, without reading or locking it. That shows nothing on Bun 1.3, or
 * for a stream that the server reads without JavaScript, such as the body of a `fetch` on Deno.
 */
export function watchStream(stream: ReadableStream, onError: (error: unknown) => void): void {
  try {
    builtin("node:stream")?.finished(stream as never, (error) => error && onError(error));
  } catch { /* Bun 1.3 takes only Node's own streams here. */ }
}

// Only `request.signal` tells that a client of `Deno.serve` has left: `info.completed` settles after
// the handler does, and resolves even then. But once the signal has been read, Deno warns that it also
// aborts after a reply. Spillway allows for that, so that one warning is kept from the console.

const NOTICE = "Deno.serve: request.signal aborts on successful responses";

let isExpected = false;

/** Is called before a request's signal is read. Where the notice never comes, the filter stays. */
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
