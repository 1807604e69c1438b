// Logs an error to a collector, perhaps followed by a flood of large records, and exits 800 ms later.
import process from "node:process";
import { createLogger, httpOutput } from "../../../mod.ts";

const [url, how] = process.argv.slice(2);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const logger = createLogger({ output: httpOutput({ url }) });
logger.info("Started");
if (how === "error") { while (logger.stats().written === 0) await pause(5); }
logger.info("Working");
await pause(5);
logger.error("Failed", { password: "hunter2" });
if (how === "flood") {
  for (let n = 0; n < 5000; n++) {
    logger.info("Numbered", { n, text: "x".repeat(n < 4990 ? 10 : 9000) });
  }
}
await pause(800);
process.exit(1);
