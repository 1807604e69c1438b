import process from "node:process";

/** The bytes that a child program's live objects and buffers take, after a full collection. */
export function heldMemory() {
  for (let pass = 0; pass < 2; pass++) globalThis.Bun ? Bun.gc(true) : gc();
  if (globalThis.Bun) return process.getBuiltinModule("bun:jsc").heapSize();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}
