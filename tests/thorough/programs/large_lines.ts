// Writes records of 8 kB to stdout, and lets each be written before the next.
import { createLogger, jsonOutput } from "../../../mod.ts";

const logger = createLogger({ output: jsonOutput() });
for (let n = 0; n < 5; n++) {
  logger.info("Large", { n, text: "x".repeat(8000) });
  await logger.flush();
}
