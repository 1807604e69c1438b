// Writes large records to stdout, which other processes may share.
import process from "node:process";
import { createLogger, jsonOutput, stdout } from "../../../mod.ts";

const output = jsonOutput(stdout, { maxRecordSize: 4096, overflow: "block" });
const logger = createLogger({ output });
for (let n = 0; n < 500; n++) {
  logger.info("Large", { writer: process.argv[2], n, text: "x".repeat(20_000) });
  if (n % 50 === 0) await logger.flush();
}
