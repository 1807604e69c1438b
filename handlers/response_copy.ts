import { isDecoded } from "../internal/runtime/server.ts";

/** Whether a response can be made anew. An upgrade only works as the object that the runtime made. */
export function canCopy({ status, bodyUsed, body }: Response): boolean {
  return status >= 200 && status <= 599 && !bodyUsed && !body?.locked;
}

/** A response like `response`, with headers that can be changed, and with `body`. */
export function copyOf(response: Response, body: BodyInit | null = response.body): Response {
  const copy = new Response(body, response);
  if (isDecoded(response)) {
    copy.headers.delete("content-encoding");
    copy.headers.delete("content-length");
  }
  return copy;
}
