/**
 * Looks at a response's body without changing how it is sent. Merely reading `response.body` makes a
 * stream of a text, which Deno then sends in chunks, and which an older Bun sends with another type.
 */

import { builtin, deno, isBun } from "./host.ts";

/** The types that are streamed as a rule. */
const STREAMED_TYPE = /event-stream|ndjson|jsonl|json-seq/i;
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

/** Whether the body of `response` is a stream, as far as that can be seen cheaply. */
export function isStreamed(response: Response): boolean {
  if (!isBun()) return (deno && isStreamOnDeno(response)) ?? STREAMED_TYPE.test(typeOf(response));
  const type = typeOf(response);
  const isLikely = STREAMED_TYPE.test(type) || OFTEN_STREAMED_TYPE.test(type) ||
    response.headers.has("transfer-encoding");
  return isLikely && isStreamOnBun(response);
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
 * Calls `onError` if `stream` fails, without reading or locking it. Returns whether the runtime can do
 * that, which workerd and Bun 1.3 cannot.
 */
export function watchStream(stream: ReadableStream, onError: (error: unknown) => void): boolean {
  try {
    const { finished } = builtin("node:stream")!;
    finished(stream as never, (error) => error && onError(error));
    return true;
  } catch {
    return false;
  }
}
