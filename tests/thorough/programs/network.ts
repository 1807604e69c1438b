// Logs to the network output that it is given, and then simply ends, or calls fatal.
import process from "node:process";
import * as spillway from "../../../mod.ts";

const { kind, count = 100, size = 0, fatal, ...options } = JSON.parse(process.argv[2]);
const output = kind === "socket"
  ? spillway.jsonOutput(new spillway.SocketWriter(options))
  : spillway[`${kind}Output`](options);
const logger = spillway.createLogger({ output });
for (let n = 0; n < count; n++) logger.info("Numbered", { n, text: "x".repeat(size) });
if (fatal) {
  await logger.fatal(new Error("The end"));
  console.error("fatal returned");
}
