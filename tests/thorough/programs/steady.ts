// Logs numbered records, a few each millisecond, to a file that it or someone else rotates.
import process from "node:process";
import * as spillway from "../../../mod.ts";

const [path, count, format, maxSize] = process.argv.slice(2);
const file = maxSize
  ? new spillway.RotatingWriter(path, { maxSize, compress: true })
  : new spillway.FileWriter(path);
const logger = spillway.createLogger({ output: spillway[`${format}Output`](file) });
for (let n = 0; n < Number(count); n++) {
  logger.info("Tick", { n });
  if (n % 20 === 0) await new Promise((resolve) => setTimeout(resolve, 1));
}
await logger.close();
