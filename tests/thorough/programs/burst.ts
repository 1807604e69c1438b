// Logs many records without yielding once, and exits.
import process from "node:process";
import { createLogger, FileWriter, jsonOutput, stdout } from "../../../mod.ts";

const [count, path] = process.argv.slice(2);
const logger = createLogger({ output: jsonOutput(path ? new FileWriter(path) : stdout) });
for (let n = 0; n < Number(count); n++) logger.info("Burst", { n });
console.error(JSON.stringify(logger.stats()));
process.exit(0);
