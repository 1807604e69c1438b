// Its first write is slow, so its second goes to another thread. An error then wants to be written at once.
import process from "node:process";
import { createLogger, FileWriter, jsonOutput } from "../../../mod.ts";

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const logger = createLogger({ output: jsonOutput(new FileWriter(process.argv[2])) });
logger.info("Written", { n: 0 });
await new Promise((resolve) => setImmediate(resolve));
await pause(20);
logger.info("Written", { n: 1 });
await pause(20);
logger.error("Failed", { n: 2 });
await pause(300);
await logger.close();
