// Writes a thousand records of 8 kB, a few at a time, once the given moment has come.
import process from "node:process";
import { createLogger, jsonOutput } from "../../../mod.ts";

const logger = createLogger({ output: jsonOutput() });
await new Promise((resolve) => setTimeout(resolve, Number(process.argv[2]) - Date.now()));
for (let n = 0; n < 1000; n++) {
  logger.info("Large", { n, text: "x".repeat(8000) });
  await new Promise((resolve) => setTimeout(resolve, 1));
}
