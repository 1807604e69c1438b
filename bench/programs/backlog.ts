// Spools a backlog of `count` megabytes while the collector is down, and then sends it all.
import process from "node:process";
import v8 from "node:v8";
import vm from "node:vm";
import { createLogger, httpOutput, spoolOutput } from "../../mod.ts";
import { serve } from "../../examples/serve.ts";
import { heldMemory, peakMemory } from "../../tests/thorough/helpers/memory.ts";
import { given, tell, waitForTurn } from "./channel.ts";

const { count = 0, warmUpPath, collects } = given();
let status = 503;
const collector = serve(async (
  request,
) => (await request.arrayBuffer(), new Response(null, { status })));
const target = httpOutput({ url: collector.url, retry: { maxDelay: 200 } });
const output = spoolOutput(target, { dir: warmUpPath!, maxSize: "2GB" });
const logger = createLogger({ output, onError() {} });

waitForTurn();
// With its time, level and sum, each record takes 500 bytes.
const [records, text] = [count * 2000, "x".repeat(385)];
for (let n = 0; n < records; n++) {
  logger.info("Numbered", { n, text });
  if (n % 1000 === 0) await new Promise((resolve) => setImmediate(resolve));
}
let held = 0;
if (collects) {
  if (!("Bun" in globalThis)) {
    v8.setFlagsFromString("--expose-gc");
    Object.assign(globalThis, { gc: vm.runInNewContext("gc") });
  }
  held = heldMemory();
  setInterval(() => held = Math.max(held, heldMemory()), 500);
}
status = 200;
const start = performance.now();
await logger.close({ timeout: "100s" });
if (logger.stats().written !== records) throw new Error(JSON.stringify(logger.stats()));
const rate = 1000 * records / (performance.now() - start);
tell({ peak: peakMemory(), held: held / 2 ** 20, rate, lines: 0 });
process.exit(0);
