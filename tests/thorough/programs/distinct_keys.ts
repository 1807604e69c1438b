// Fills a stalled buffer with records whose keys never recur, and prints its memory over its high-water mark.
import process from "node:process";
import { createLogger, jsonOutput } from "../../../mod.ts";
import { heldMemory } from "../helpers/memory.ts";

const fields = {
  flat: (n) => ({ [`k${n}`]: n }),
  nested: (n) => ({ stock: { [`sku-${n}`]: n } }),
}[process.argv[2]];
const stalled = new WritableStream({ write: () => new Promise(() => {}) });
const logger = createLogger({ output: jsonOutput(stalled), onError() {} });
const before = heldMemory();
for (let n = 0; logger.stats().dropped === 0;) {
  for (const end = n + 1000; n < end; n++) logger.info("Keys", fields(n));
  await new Promise((resolve) => setImmediate(resolve));
}
console.log((heldMemory() - before) / 2 ** 24);
process.exit(0);
