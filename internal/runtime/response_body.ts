/**
 * Looks at a response's body without changing how it is sent. Merely reading `response.body` makes a
 * stream of a text, which Deno then sends in chunks, and which an older Bun sends with another type.
 */

import { builtin, deno, isBun } from "./host.ts";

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

function isStreamOnBun(response: Response): boolean {
  const { inspect } = Reflect.get(globalThis, "Bun");
  return /^ {2}ReadableStream /m.test(inspect(response));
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
