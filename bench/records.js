// One run of one logger on one workload. It prints its figures on stderr.
import process from "node:process";
import { SUBJECTS } from "./subjects.js";
import { WORKLOADS } from "./workloads.js";

const { subject, workload, count, ...options } = JSON.parse(process.argv[2]);
const setUp = (path) =>
  SUBJECTS[subject]({ ...options, path, redact: workload === "redaction" || undefined });

/** Logs `count` records, yielding after each thousand, and returns the time inside the calls. */
async function logAll(log, count) {
  let inCalls = 0;
  for (let n = 0; n < count;) {
    const start = performance.now();
    for (const end = n + 1000; n < end; n++) log(n);
    inCalls += performance.now() - start;
    await new Promise((resolve) => setImmediate(resolve));
  }
  return inCalls;
}

// Every workload warms the logger up, so that its code has met many shapes, as in a real program.
const warm = await setUp(options.warmUpPath);
const mix = Object.values(WORKLOADS).map((make) => make(warm));
await logAll((n) => mix[n % mix.length](n), 20_000);
await warm.close();

const logger = await setUp(options.path);
const start = performance.now();
const inCalls = await logAll(WORKLOADS[workload](logger), count);
await logger.close();
const total = performance.now() - start;

const peak = process.resourceUsage().maxRSS / 1024;
console.error(JSON.stringify({ total: total * 1e6 / count, call: inCalls * 1e6 / count, peak }));
