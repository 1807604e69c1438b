// Logs to a collector through a small buffer, with its reports on stderr, and exits.
import process from "node:process";
import { createLogger, httpOutput } from "../../../mod.ts";

const { count, end, ...options } = JSON.parse(process.argv[2]);
const logger = createLogger({ output: httpOutput({ ...options, highWaterMark: "200kB" }) });
for (let n = 0; n < count; n++) {
  logger.info("Numbered", { n });
  if (n % 1000 === 999) await new Promise((resolve) => setTimeout(resolve, 50));
}
if (end === "flush") await logger.flush({ timeout: "1min" });
if (end === "close") await logger.close({ timeout: 100 });
process.exit(0);
