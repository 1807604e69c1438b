// A shop with an API, a second service, a job and a WebSocket, whose parts are in shop/. It logs to
// the terminal and to rotating files, and then finds everything that one purchase did by one id.
import {
  consoleOutput,
  createLogger,
  filterOutput,
  jsonOutput,
  log,
  multiOutput,
  RotatingWriter,
  setLogger,
} from "@spillway/log";
import { mkdtempSync, readdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { run } from "../read/command/run.ts";
import { startApi } from "./shop/api.ts";
import { runWorker, stopWorker } from "./shop/jobs.ts";
import { startStock } from "./shop/stock.ts";

const folder = mkdtempSync(join(tmpdir(), "spillway-demo-"));
const [apiPath, stockPath] = [join(folder, "api.log"), join(folder, "stock.log")];
const apiFile = jsonOutput(new RotatingWriter(apiPath, { maxSize: "200kB", compress: true }));
const stockFile = jsonOutput(new RotatingWriter(stockPath, { interval: "1d" }));
const terminal = filterOutput(({ fields }) => fields.url !== "/ping", consoleOutput());

// This stands for a collector that is having a bad day.
const slowCollector = new WritableStream<Uint8Array>({
  write: () => new Promise((resolve) => setTimeout(resolve, 200)),
});
const slow = jsonOutput(slowCollector, { highWaterMark: "16kB" });

setLogger(createLogger({ output: multiOutput(terminal, apiFile, slow) }).named("api"));
const stockLogger = createLogger({ output: multiOutput(terminal, stockFile) }).named("stock");

const stock = startStock(stockLogger);
const api = startApi(stock.url);
const worker = runWorker();

/** Buys something, and gives the order's number and the id that the API gave the request. */
async function buy(user: number, sku: string): Promise<{ order?: number; id: string | null }> {
  const body = JSON.stringify({ user, sku });
  const response = await fetch(`${api.url}/checkout`, { method: "POST", body });
  const text = await response.text();
  return { ...response.ok && JSON.parse(text), id: response.headers.get("Request-Id") };
}

function track(order?: number): Promise<unknown> {
  const socket = new WebSocket(`${api.url.replace("http", "ws")}/tracking`);
  socket.onopen = () => socket.send(String(order));
  socket.onmessage = () => socket.close();
  return new Promise((resolve) => socket.onclose = resolve);
}

log.info("Two customers check out at once");
const [purchase] = await Promise.all([buy(7, "A-1"), buy(8, "B-22")]);
await stopWorker();
await worker;
await track(purchase.order);

log.info("Sending 3,000 more requests, which the terminal does not show");
const ping = () => fetch(`${api.url}/ping`).then((response) => response.text());
for (let round = 0; round < 300; round++) await Promise.all(Array.from({ length: 10 }, ping));

await Promise.all([api.stop(), stock.stop()]);
await log.flush();
const [fileStats, slowStats] = [apiFile.stats(), slow.stats()];
log.info("The file has every record", { ...fileStats, folder, files: readdirSync(folder).length });
log.warn("The slow output dropped and counted", slowStats);
await stockLogger.flush();
await log.close();
await stockLogger.close();

console.log("\nOne purchase, read back from both services' files and their gzipped backups:");
await spillway(apiPath, stockPath, "--merge", "--where", `req_id=${purchase.id}`);
console.log("\nAnd where its time went:");
await spillway(apiPath, stockPath, "--timeline", `${purchase.id}`);

/** Shows a command line, and runs it. */
function spillway(...args: string[]): Promise<number> {
  console.log(`  spillway ${args.join(" ")}\n`);
  return run(args);
}
