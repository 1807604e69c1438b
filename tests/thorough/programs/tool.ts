// A command-line tool that logs for people, and gives two options that mean nothing.
import { consoleOutput, createLogger, jsonOutput, stderr } from "../../../mod.ts";

const logger = createLogger({
  output: consoleOutput(stderr, { hide: ["time", "level"], sync: true }),
});
logger.info("Copying", { files: 2 });
console.log("a.txt");
logger.warn("Skipped\nb.txt");
for (let n = 0; n < 2; n++) {
  logger.setLevel("info,[user=7]=debug");
  jsonOutput(stderr, { sync: true, linger: 5 });
}
