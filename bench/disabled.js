// The cost of a call at a level that is off, and the memory that it allocates.
import process from "node:process";
import { SUBJECTS } from "./subjects.js";

const { subject, path } = JSON.parse(process.argv[2]);
const { bound, close } = await SUBJECTS[subject]({ path });
const COUNT = 200_000_000;

// Each call stands in a loop that does a little work, which the engine cannot remove.
const loop = subject.startsWith("pino")
  ? (count, sum) => {
    for (let n = 0; n < count; n++) (sum = sum + n | 0, bound.debug({ n }, "Off"));
    return sum;
  }
  : (count, sum) => {
    for (let n = 0; n < count; n++) (sum = sum + n | 0, bound.debug("Off", { n }));
    return sum;
  };
const repeat = (times, count) => Array.from({ length: times }).reduce((sum) => loop(count, sum), 0);
const heap = () =>
  globalThis.Bun
    ? process.getBuiltinModule("bun:jsc").heapStats().heapCapacity
    : process.memoryUsage().heapUsed;

repeat(2000, 10_000);
const start = performance.now();
const sum = repeat(COUNT / 10_000, 10_000);
const call = (performance.now() - start) * 1e6 / COUNT;

// Few enough calls that no collection would run to hide what they allocate.
globalThis.Bun ? Bun.gc(true) : gc();
heap();
const before = heap();
loop(50_000, 0);
const bytes = Math.max(heap() - before, 0) / 50_000;
await close();
console.error(JSON.stringify({ call, bytes, sum }));
