// Holds its records until it is flushed, and waits for a signal.
import process from "node:process";
import { createLogger, flushOnSignals } from "../../../mod.ts";

const held = [];
const output = {
  write: (record) => held.push(record),
  async flush() {
    await new Promise((resolve) => setTimeout(resolve, 5));
    for (const { fields } of held.splice(0)) console.log(JSON.stringify(fields));
  },
};
const logger = createLogger({ output });
if (process.argv[2] === "own") {
  process.once("SIGTERM", () => setInterval(() => held.length || process.exit(7), 50));
}
flushOnSignals(logger);
for (let n = 0; n < 100; n++) logger.info("Held", { n });
setInterval(() => {}, 1000);
console.error("ready");
