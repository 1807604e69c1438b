// Logs a million records without yielding once, and exits.
import process from "node:process";
import { createLogger, FileWriter, jsonOutput, stdout } from "../../../mod.ts";

const [path] = process.argv.slice(2);
const logger = createLogger({ output: jsonOutput(path ? new FileWriter(path) : stdout) });
for (let n = 0; n < 1_000_000; n++) logger.info("Burst", { n });
console.error(JSON.stringify(logger.stats()));
process.exit(0);
