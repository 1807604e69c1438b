// Does one thing 100,000 times after a warm-up, and prints the memory that each time left behind.
import process from "node:process";
import {
  createLogger,
  discardOutput,
  jsonOutput,
  log,
  logRequests,
  sampleOutput,
  untilErrorOutput,
} from "../../../mod.ts";
import { heldMemory } from "../helpers/memory.ts";

const held = createLogger({ level: "debug", output: untilErrorOutput(discardOutput) });
const handler = logRequests(() => (log.debug("Held", { text: "x".repeat(200) }), new Response()), {
  logger: held,
});
const sampled = createLogger({ output: sampleOutput(discardOutput, { interval: 3_600_000 }) });
const redacted = createLogger({ output: discardOutput, redact: [/secret/] });
const toFormat = createLogger({ output: jsonOutput({ writeSync() {} }) });
const stalled = createLogger({
  output: jsonOutput(new WritableStream({ write: () => new Promise(() => {}) }), {
    highWaterMark: 1000,
    overflow: "drop-oldest",
  }),
});
const layers = Array.from({ length: 401 }, (_, n) => toFormat.child({ [`layer${n}`]: n }));
const step = {
  merges: (n) => layers[n % 401].child({ [`key${n % 397}`]: n }).info("Merged"),
  stall: (n) => stalled.info("Evicted", { n }),
  requests: (n) => handler(new Request(`http://localhost/${n}`)),
  messages: (n) => sampled.info(`Message ${n} ${"x".repeat(40)}`),
  shapes: (n) => [..."abcde"].forEach((letter) => toFormat.info("Shapes", { [letter + n]: n })),
  keys: (n) => redacted.info("Keys", new Map([[`key ${n}`, n]])),
}[process.argv[2]];

let n = 0;
async function repeat(count) {
  for (const end = n + count; n < end; n++) {
    step(n);
    if (n % (process.argv[2] === "stall" ? 10 : 1000) === 0) {
      await new Promise((resolve) => setImmediate(resolve));
    }
  }
  return heldMemory();
}
const before = await repeat(50_000);
console.log(JSON.stringify({ bytesEach: (await repeat(100_000) - before) / 100_000 }));
