// Logs keys that are slices of long texts, and prints the share of those texts that stays in memory.
import { createLogger, ecsFormat, streamOutput } from "../../../mod.ts";
import { heldMemory } from "../helpers/memory.ts";

const [TEXTS, LENGTH] = [200, 200_000];
const logger = createLogger({ output: streamOutput({ writeSync() {} }, { format: ecsFormat() }) });
const err = new Error("Refused");

const before = heldMemory();
for (let n = 0; n < TEXTS; n++) {
  const key = JSON.stringify([`customer-key-${n}`, "x".repeat(LENGTH)]).slice(2, 24);
  const child = logger.child(new Map([[key, 1]]));
  for (let row = 0; row < 30; row++) child.warn("Row failed", { err });
  await logger.flush();
}
console.log(JSON.stringify({ keptShare: (heldMemory() - before) / (TEXTS * LENGTH) }));
