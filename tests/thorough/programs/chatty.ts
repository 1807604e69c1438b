// Logs for a number of turns, beside the program's own console.log if asked, and prints its counts.
import process from "node:process";
import { createLogger, FileWriter, jsonOutput, log } from "../../../mod.ts";

const { turns = 200, perTurn = 50, size = 100, mixed, direct, path } = JSON.parse(process.argv[2]);
const logger = direct ? log : createLogger({ output: jsonOutput(path && new FileWriter(path)) });
let n = 0;
let slowTurns = 0;
for (let turn = 0; turn < turns; turn++) {
  const start = performance.now();
  for (let i = 0; i < perTurn; i++) {
    logger.info("x".repeat(size), { n: n++ });
    if (mixed && i % 10 === 0) console.log(`console ${"y".repeat(100)}`);
  }
  await new Promise((resolve) => setTimeout(resolve, path ? 2 : 0));
  if (performance.now() - start > 280) slowTurns++;
}
if (!path) await logger.flush({ timeout: 30_000 });
console.error(JSON.stringify({ ...logger.stats(), slowTurns }));
process.exit(0);
