// Logs numbered records through a spool to a collector, and then ends as it is told.
import process from "node:process";
import * as spillway from "../../../mod.ts";

const { dir, url, port, maxSize, run = 0, count = 0, size = 0, end, timeout, audit, isLoud } = JSON
  .parse(
    process.argv[2],
  );
const target = port
  ? spillway.jsonOutput(new spillway.SocketWriter({ transport: "tcp", host: "127.0.0.1", port }))
  : spillway.httpOutput({
    url,
    timeout,
    batch: { count: 50, age: 5 },
    retry: { minDelay: 5, maxDelay: 50 },
  });
const logger = spillway.createLogger({
  output: spillway.spoolOutput(target, { dir, maxSize }),
  // The default withholds reports that come close together.
  onError: isLoud ? ({ message }) => console.error(message) : undefined,
});
const turn = () => new Promise((resolve) => setTimeout(resolve, 1));
const fields = (n) => ({ run, n, text: "x".repeat(size) });

for (let n = 0; n < count; n++) {
  if (audit && n % 20 === 19) {
    await spillway.logAudit("Numbered", fields(n), { logger });
    console.log(n); // Every record up to this one is on the disk.
  } else logger.info("Numbered", fields(n));
  if (end === "wait" && n % 20 === 0) await turn();
}

if (end === "exit") process.exit(0);
if (end === "throw") throw new Error("Crash");
if (end === "fatal") await logger.fatal("Numbered", fields(count));
if (end === "close") {
  console.log(JSON.stringify([await logger.close({ timeout: "1min" }), logger.stats()]));
}
if (end === "wait" || end === "signal") {
  spillway.flushOnSignals(logger);
  setInterval(() => {}, 1000);
  await turn();
  console.log("ready");
}
