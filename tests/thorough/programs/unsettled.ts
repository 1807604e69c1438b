// Runs out of work while a task still waits, after a burst of others that ended in any order.
import { createLogger, jsonOutput, logTask } from "../../../mod.ts";

const logger = createLogger({ level: "error", output: jsonOutput() });
for (let n = 0; n < 1000; n++) {
  const wait = (resolve) => n % 400 !== 1 && setTimeout(resolve, n * 7 % 13);
  logTask(`job ${n}`, () => new Promise(wait), { logger });
}
