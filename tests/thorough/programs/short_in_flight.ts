// Exits while a write is in flight to a writer of its own that takes only part of what it is given.
import fs from "node:fs";
import process from "node:process";
import { createLogger, jsonOutput } from "../../../mod.ts";

let writes = 0;
const writeSync = (bytes) => fs.writeSync(1, bytes);
function write(bytes) {
  const count = writeSync(bytes.subarray(0, 100));
  return ++writes < 3 ? Promise.resolve(count) : new Promise(() => setTimeout(process.exit, 0, 0));
}
const logger = createLogger({ output: jsonOutput({ write, writeSync }, { time: false }) });
for (let n = 0; n < 50; n++) logger.info("Numbered", { n });
