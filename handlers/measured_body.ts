/** How a body ended. */
export type BodyEnd =
  | { readonly how: "complete" | "canceled" }
  | { readonly how: "failed"; readonly error: unknown };

/** A copy of `response` that reads its body only as the server does, and tells how it ended. */
export function measured(
  response: Response,
  body: ReadableStream<Uint8Array>,
  onEnd: (size: number, end: BodyEnd) => void,
): Response {
  const reader = body.getReader();
  let size = 0;
  let canceled = false;
  const counted = new ReadableStream<Uint8Array>({
    async pull(controller) {
      try {
        const { done, value } = await reader.read();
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
      return reader.cancel(reason);
    },
  }, { highWaterMark: 0 });
  return new Response(counted, response);
}
