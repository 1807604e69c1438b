// Logs far more than the buffer holds to a stdout that nobody reads, and reports on stderr.
import process from "node:process";
import { createLogger, jsonOutput, stdout } from "../../../mod.ts";
import { heldMemory } from "../helpers/memory.ts";

const highWaterMark = 4 * 1024 * 1024;
const logger = createLogger({ output: jsonOutput(stdout, { highWaterMark }) });
const before = heldMemory();
let logged = 0;
let ticks = 0;
await new Promise((resolve) => {
  const timer = setInterval(() => {
    for (let i = 0; i < 5000; i++) logger.info("Unread", { n: logged++, text: `${i}`.repeat(40) });
    if (++ticks === 40) resolve(clearInterval(timer));
  }, 1);
});
const held = (heldMemory() - before) / highWaterMark;
console.error(JSON.stringify({ logged, ticks, held, stats: logger.stats() }));
if (process.argv[2] === "exit") process.exit(0);
