// Logs 100,000 records a second from a 1 ms timer, and measures the gaps between its ticks.
import process from "node:process";
import { SUBJECTS } from "./subjects.js";
import { WORKLOADS } from "./workloads.js";

const { subject, path, count } = JSON.parse(process.argv[2]);
const logger = await SUBJECTS[subject]({ path });
const log = WORKLOADS.fields(logger);
const gaps = [];
await new Promise((resolve) => {
  const start = performance.now();
  let last = start;
  let n = 0;
  const timer = setInterval(() => {
    const now = performance.now();
    gaps.push(now - last);
    last = now;
    for (const due = Math.min((now - start) * 100, count); n < due; n++) log(n);
    if (n >= count) resolve(clearInterval(timer));
  }, 1);
});
await logger.close();
gaps.sort((a, b) => a - b);
console.error(JSON.stringify({ p99: gaps[Math.floor(0.99 * gaps.length)], longest: gaps.at(-1) }));
