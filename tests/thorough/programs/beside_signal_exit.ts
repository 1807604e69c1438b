// Uses flushOnSignals beside the given packages, with a job under way and a collector to flush to.
import process from "node:process";
import { createLogger, flushOnSignals, httpOutput, logTask } from "../../../mod.ts";

const [url, ...order] = process.argv.slice(2);
const logger = createLogger({ output: httpOutput({ url, batch: { age: "1h" } }) });
const SET_UPS = {
  "flushOnSignals": () => flushOnSignals(logger),
  "signal-exit": async () => (await import("signal-exit")).onExit(() => console.log("Cleaned up")),
  "proper-lockfile": () => import("proper-lockfile"),
};
for (const name of order) await SET_UPS[name]();
logTask("job", () => new Promise((resolve) => setTimeout(resolve, 15_000)), { logger });
console.error(`ready ${process.pid}`);
