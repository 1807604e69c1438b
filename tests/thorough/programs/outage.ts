// Logs to a collector in a way that once went wrong, and then simply ends.
import process from "node:process";
import * as spillway from "../../../mod.ts";

const { how, url, dir, port, count = 1, size = 0, ...options } = JSON.parse(process.argv[2]);
if (how === "rejected") options.rejected = async () => (await undefined, logger.info("Answered"));
const target = port
  ? spillway.jsonOutput(new spillway.SocketWriter({ transport: "tcp", host: "127.0.0.1", port }))
  : spillway.httpOutput({ url, ...options });
const logger = spillway.createLogger({
  output: dir ? spillway.spoolOutput(target, { dir }) : target,
});

if (how === "wrapped fetch") {
  const { fetch } = globalThis;
  globalThis.fetch = (...args) => fetch(...args).finally(() => logger.info("Fetched"));
}
for (let n = 0; n < count; n++) logger.info("Numbered", { n, text: "x".repeat(size) });
// The program lives on until its standard input closes, if it is to end with a request in flight.
if (how === "in flight") process.stdin.resume();
