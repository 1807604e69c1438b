// Exits while a write to a writer of its own has landed but not yet resolved.
import fs from "node:fs";
import process from "node:process";
import { createLogger, jsonOutput } from "../../../mod.ts";

const writeSync = (bytes) => fs.writeSync(1, bytes);
const write = (bytes) =>
  new Promise(() => {
    writeSync(bytes);
    setTimeout(() => (logger.info("b"), logger.info("c"), process.exit(0)));
  });
const logger = createLogger({ output: jsonOutput({ write, writeSync }) });
logger.info("a");
