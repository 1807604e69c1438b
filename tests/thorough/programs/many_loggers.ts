// Makes and closes 10,000 loggers, and prints what they left behind.
import process from "node:process";
import {
  createLogger,
  FileWriter,
  flushOnSignals,
  jsonOutput,
  sampleOutput,
} from "../../../mod.ts";
import { heldMemory } from "../helpers/memory.ts";

let n = 0;
async function make(count) {
  for (const end = n + count; n < end; n++) {
    await using logger = createLogger({
      output: sampleOutput(jsonOutput(new FileWriter(process.argv[2]))),
    });
    using _signals = flushOnSignals(logger);
    logger.info("Numbered", { n });
  }
  // The runtime lets go of pending turns and of closed signal listeners over many turns of its own.
  let memory = Infinity;
  for (let steady = 0; steady < 10;) {
    await new Promise((resolve) => setTimeout(resolve, 10));
    const held = heldMemory();
    steady = held < memory - 10_000 ? 0 : steady + 1;
    memory = Math.min(memory, held);
  }
  const listeners = process.eventNames().map((name) => process.listenerCount(name));
  return { memory, listeners: listeners.reduce((sum, count) => sum + count, 0) };
}
const [before, after] = [await make(2000), await make(8000)];
console.log(
  JSON.stringify({
    bytesEach: (after.memory - before.memory) / 8000,
    listeners: after.listeners - before.listeners,
  }),
);
