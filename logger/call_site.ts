import { parseStack } from "../internal/stack.ts";

/** The frames of Spillway above the caller's: this function, `emit` and the method that was called. */
const OWN_FRAMES = 3;

/** The place of the log call, as in `main.ts:34`, or of the call `depth` frames further out. */
export function callSite(depth: number): string | undefined {
  const limit = Reflect.get(Error, "stackTraceLimit");
  Reflect.set(Error, "stackTraceLimit", OWN_FRAMES + depth + 2);
  try {
    const frame = parseStack(String(new Error().stack)).slice(OWN_FRAMES + depth)
      .find(({ line }) => line !== undefined);
    if (!frame) return undefined;
    const name = frame.file.split(/[\\/]/).at(-1)!;
    return `${frame.file.startsWith("file:") ? decodeURIComponent(name) : name}:${frame.line}`;
  } catch {
    return undefined; // A program's own `Error.prepareStackTrace` can throw.
  } finally {
    Reflect.set(Error, "stackTraceLimit", limit);
  }
}
