// Ends in one of several ways, while a request and a task are under way.
import process from "node:process";
import * as spillway from "../../../mod.ts";
import { ADAPTERS, barrier, call } from "../helpers/adapters.ts";

const { annotate, log, logTask, timeStep } = spillway;
const [adapter, how, collector] = process.argv.slice(2);
const output = collector ? spillway.httpOutput({ url: collector }) : spillway.jsonOutput();
const logger = spillway.createLogger({
  level: "debug",
  output: spillway.untilErrorOutput(output, { trigger: "fatal" }),
});
spillway.setLogger(logger);
spillway.flushOnSignals(logger);

const bothStuck = barrier(3);
async function hang() {
  log.debug("Held");
  annotate({ cart: 7 });
  await timeStep("db", () => (bothStuck(), new Promise(() => {})));
}
const sample = { rate: 0 };
const server = await ADAPTERS[adapter]((path) => path === "/hang" ? hang() : 200, { sample });
await call(server, "/done");
logTask("done", () => {}, { sample });
logTask("job", hang, { sample });
call(server, "/hang").catch(() => {});
await bothStuck();

setTimeout(
  {
    exit: () => process.exit(3),
    throw: () => JSON.parse("{"),
    reject: () => Promise.reject(new Error("Unhandled")),
    fatal: () => log.fatal("Fatal"),
    signal: () => process.kill(process.pid, "SIGTERM"),
    close: () => logger.close().then(() => process.exit(3)),
  }[how],
);
