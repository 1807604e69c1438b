/** Makes a copy of a response, to set a header on it or to follow its body. */

import { isDecoded, sizeOfWholeBody } from "../internal/runtime/server.ts";
import { runInScope, type Scope } from "../record/scope.ts";
import type { Reply } from "./handler.ts";

/** Whether a response can be made anew. An upgrade only works as the object that the runtime made. */
export function canCopy({ status, bodyUsed, body }: Response): boolean {
  return status >= 200 && status <= 599 && !bodyUsed && !body?.locked;
}

/** A response like `response`, with headers that can be changed, and with `body`. */
export function copyOf(response: Response, body: BodyInit | null = response.body): Response {
  // `@hono/node-server` replaces the global class with one that the runtime's own server refuses.
  const Own = response.constructor.name === "Response"
    ? response.constructor as typeof Response
    : Response;
  const copy = new Own(body, response);
  if (isDecoded(response)) {
    copy.headers.delete("content-encoding");
    copy.headers.delete("content-length");
  }
  return copy;
}

/** Sets a header on a reply, or on a copy of one whose headers are immutable. */
export function withHeader(reply: Reply, name: string, value: string): Reply {
  if (!(reply instanceof Response)) return reply;
  try {
    reply.headers.set(name, value);
    return reply;
  } catch {
    if (!canCopy(reply)) return reply;
    const copy = copyOf(reply);
    copy.headers.set(name, value);
    return copy;
  }
}

/** How a body ended. */
export type BodyEnd =
  | { readonly how: "complete" | "canceled" }
  | { readonly how: "failed"; readonly error: unknown };

function readerOf(response: Response): ReadableStreamDefaultReader<Uint8Array> | undefined {
  try {
    return canCopy(response) ? response.body?.getReader() : undefined;
  } catch {
    return undefined; // On Bun a body can be a file that does not exist.
  }
}

/** The size of a body that is no stream and so needs no counting. The promise gives none if it cannot be read. */
export function wholeSizeOf(response: Response): Promise<number | undefined> | undefined {
  try {
    return sizeOfWholeBody(response)?.catch(() => undefined);
  } catch {
    return Promise.resolve(undefined); // It has been used, or on Bun is a file that does not exist.
  }
}

/**
 * A copy of `response` that reads its body in `scope`, only as the server does, and tells how it ended.
 * There is none if it has no body that can be read.
 */
export function measured(
  response: Response,
  scope: Scope,
  onEnd: (size: number, end: BodyEnd) => void,
): Response | undefined {
  const reader = readerOf(response);
  if (!reader) return undefined;
  let body;
  try {
    body = counting(reader, scope, onEnd);
  } catch {
    return void reader.releaseLock(); // The oldest dates of workerd cannot make a stream.
  }
  return copyOf(response, body);
}

function counting(
  reader: ReadableStreamDefaultReader<Uint8Array>,
  scope: Scope,
  onEnd: (size: number, end: BodyEnd) => void,
): ReadableStream<Uint8Array> {
  let size = 0;
  let canceled = false;
  return new ReadableStream<Uint8Array>({
    async pull(controller) {
      try {
        const { done, value } = await runInScope(scope, () => reader.read());
        if (canceled) return;
        if (done) {
          onEnd(size, { how: "complete" });
          return controller.close();
        }
        // Bun also accepts text as a body's chunks.
        size += typeof value === "string" ? new Blob([value]).size : value.byteLength;
        controller.enqueue(value);
      } catch (error) {
        onEnd(size, { how: "failed", error });
        throw error;
      }
    },
    cancel(reason) {
      canceled = true;
      onEnd(size, { how: "canceled" });
      return runInScope(scope, () => reader.cancel(reason));
    },
  }, { highWaterMark: 0 });
}
