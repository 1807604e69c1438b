// Logs to the network while Sinon fakes everything, `process.nextTick` too, and prints what came of it.
import FakeTimers from "@sinonjs/fake-timers";
import process from "node:process";
import { createLogger, httpOutput, jsonOutput, multiOutput, SocketWriter } from "../../../mod.ts";

const [url, port] = process.argv.slice(2);
const socket = new SocketWriter({ host: "127.0.0.1", port: Number(port) });
const output = multiOutput(jsonOutput(socket), httpOutput({ url, batch: { age: 0 } }));
const logger = createLogger({ output });
const realTimeout = setTimeout;
const arrived = [];
// The second time, the connections are open already.
for (const n of [0, 1]) {
  const clock = FakeTimers.install();
  logger.info("Numbered", { n });
  await new Promise((resolve) => realTimeout(resolve, 100));
  clock.uninstall();
  arrived.push(await logger.flush());
}
console.log(JSON.stringify([arrived, await logger.close(), logger.stats().written]));
