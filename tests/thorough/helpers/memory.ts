import fs from "node:fs";
import process from "node:process";

/** The bytes that a child program's live objects and buffers take, after a full collection. */
export function heldMemory() {
  for (let pass = 0; pass < 2; pass++) globalThis.Bun ? Bun.gc(true) : gc();
  if (globalThis.Bun) return process.getBuiltinModule("bun:jsc").heapSize();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** The most memory that this process has had, in MiB. */
export function peakMemory() {
  // On Linux, `maxRSS` starts at the size of the process that started this one.
  const status = process.platform === "linux" ? fs.readFileSync("/proc/self/status", "utf8") : "";
  return Number(/VmHWM:\s*(\d+)/.exec(status)?.[1] ?? process.resourceUsage().maxRSS) / 1024;
}
