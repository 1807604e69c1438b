// Logs a record a turn until some wait for others, and then ends in the given way.
import process from "node:process";
import { createLogger, FileWriter, flushOnSignals, jsonOutput, stdout } from "../../../mod.ts";

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));
const [ending, path] = process.argv.slice(2);
const slow = new WritableStream({ write: async (bytes) => void await stdout.write(bytes) });
const output = ending === "stream"
  ? jsonOutput(slow, { linger: "1h" })
  : jsonOutput(path ? new FileWriter(path) : stdout, { linger: "1h" });
const logger = createLogger({ output });
if (ending === "signal") flushOnSignals(logger);
for (let n = 0; n < 20; n++) {
  logger.info("Tick", { n });
  await nextTurn();
  // The first few do not wait, though a busy machine can take more than a turn to write one.
  while (n < (ending === "stream" ? 4 : 5) && logger.stats().queued > 0) await nextTurn();
}
console.error(`queued=${logger.stats().queued}`);

if (ending === "exit") process.exit(0);
if (ending === "throw") throw new Error("The end");
if (ending === "fatal") await logger.fatal("Tick", { n: 20 });
if (ending === "signal") {
  setTimeout(() => {}, 20_000);
  process.kill(process.pid, "SIGINT");
}
