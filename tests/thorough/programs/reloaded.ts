// A service that is saved again and again. Each run logs, and says what the process then holds.
import process from "node:process";
import * as spillway from "../../../mod.ts";

export async function main(run) {
  const { createLogger, jsonOutput, RotatingWriter, SocketWriter } = spillway;
  const [path, port] = process.argv.slice(2);
  const logger = createLogger({
    output: spillway.multiOutput(
      jsonOutput(),
      jsonOutput(new RotatingWriter(path, { maxSize: "2kB" })),
      jsonOutput(new spillway.FileWriter(`${path}.all`)),
      jsonOutput(new SocketWriter({ host: "127.0.0.1", port: Number(port) })),
    ),
  });
  spillway.flushOnSignals(logger);
  globalThis.alive ??= setInterval(() => {}, 1000);
  for (let n = 0; n < 10; n++) logger.info("Numbered", { n: 10 * run + n });
  await logger.flush();

  // This one waits for more records, so only a signal or the end sends it.
  const url = `http://127.0.0.1:${process.argv[4]}`;
  const batching = createLogger({ output: spillway.httpOutput({ url, batch: { age: "1h" } }) });
  spillway.flushOnSignals(batching);
  batching.info("Held", { n: run });

  const events = ["SIGINT", "SIGTERM", "exit", "beforeExit", "removeListener"];
  console.error(`run ${run} has ${events.map((name) => process.listenerCount(name))}.`);
}
