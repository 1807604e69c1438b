// Logs between synchronous steps, and never gives the event loop a turn after the first of them.
import { writeSync } from "node:fs";
import process from "node:process";
import { createLogger, FileWriter, jsonOutput, stdout } from "../../../mod.ts";

const { path, steps, awaits, isLate, endsInError } = JSON.parse(process.argv[2]);
const work = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
const logger = createLogger({ output: jsonOutput(path ? new FileWriter(path) : stdout) });
let n = 0;
if (isLate) {
  logger.info("Step", { n: n++ });
  await new Promise((resolve) => setTimeout(resolve, 30));
}
for (const { ms, records } of steps) {
  work(ms);
  if (awaits) await undefined;
  for (let count = 0; count < records; count++) logger.info("Step", { n: n++ });
}
if (endsInError) logger.error("Step", { n: n++ });
writeSync(2, `${n}\n`);
work(60_000);
