// Logs records of the given sizes to one kind of destination, and ends by closing or by exiting.
import fs from "node:fs";
import process from "node:process";
import * as spillway from "../../../mod.ts";
import { messageOf } from "../helpers/messages.ts";

const { to, place, mode, format, sizes, perTurn } = JSON.parse(process.argv[2]);
const turn = () => new Promise((resolve) => setImmediate(resolve));

let writes = 0;
/** Takes as much as it likes, as a writer may: nothing, a few bytes, or a lot. */
function takeSome(bytes) {
  const taken = bytes.subarray(0, [70_000, 1, 0, 4097, 300_000][writes++ % 5]);
  fs.appendFileSync(place, taken);
  return taken.length;
}

const destination = {
  stdout: () => spillway.stdout,
  stderr: () => spillway.stderr,
  file: () => new spillway.FileWriter(place),
  rotating: () => new spillway.RotatingWriter(place, { maxSize: "300kB" }),
  tcp: () => new spillway.SocketWriter({ host: "127.0.0.1", port: place }),
  writeSync: () => ({ writeSync: takeSome }),
  write: () => ({ write: async (bytes) => (await turn(), takeSome(bytes)) }),
  stream: () => new WritableStream({ write: (bytes) => fs.promises.appendFile(place, bytes) }),
}[to]();

const output = spillway.streamOutput(destination, {
  format: {
    text: ({ message }) => `${message}\n`,
    bare: ({ message }) => message,
    json: spillway.jsonFormat({ time: false }),
    msgpack: spillway.msgpackFormat({ time: false }),
  }[format],
  ...mode === "sync" && { sync: true },
  ...mode === "block" && { overflow: "block", highWaterMark: "100kB" },
});
const logger = spillway.createLogger({ output });

for (const [index, size] of sizes.entries()) {
  if (index % perTurn === 0) await turn();
  logger.info(messageOf(size, index, format === "msgpack" ? "\n" : " "));
}
if (mode === "exit") process.exit(0);
const arrived = await logger.close({ timeout: 60_000 });
process.exit(arrived && logger.stats().written === sizes.length ? 0 : 9);
