// One run of one logger on one workload.
import { peakMemory } from "../../tests/thorough/helpers/memory.ts";
import { given, tell, TURNS, waitForTurn } from "./channel.ts";
import { SUBJECTS } from "./subjects.ts";
import { ODD_FIELDS, request, WORKLOADS } from "./workloads.ts";

type Log = (n: number) => void;

const options = given();
const { subject, workload, count = 0, burst = 1000, warmUpPath } = options;
const setUp = SUBJECTS[subject!]!;

function logBurst(log: Log, first: number): void {
  for (let n = first; n < first + burst; n++) log(n);
}

/** Logs `count` records, yielding after each burst, and returns the time inside the calls. */
async function logAll(log: Log, first: number, count: number): Promise<number> {
  let inCalls = 0;
  for (let n = first; n < first + count; n += burst) {
    const start = performance.now();
    logBurst(log, n);
    inCalls += performance.now() - start;
    await new Promise((resolve) => setImmediate(resolve));
  }
  return inCalls;
}

// Every workload warms the logger up, so that its code has met many shapes, as in a real program.
if (warmUpPath) {
  const warm = await setUp({ ...options, path: warmUpPath });
  const mix = Object.values(WORKLOADS).map((make) => make(warm));
  mix.push((n) => warm.info(warm.root, "Odd", { odd: ODD_FIELDS[(n >> 4) % ODD_FIELDS.length] }));
  await logAll((n) => mix[n % mix.length]!(n), 0, 20_000);
  await warm.close();
}

const logger = await setUp(options);
const log = (WORKLOADS[workload!] ?? request)(logger);
let total = 0;
let inCalls = 0;
// A fresh process gets no pause, in which it could compile off the clock.
const turns = warmUpPath ? TURNS : 1;
for (let turn = 0; turn < turns; turn++) {
  waitForTurn();
  const start = performance.now();
  inCalls += await logAll(log, turn * count / turns, count / turns);
  if (turn === turns - 1) await logger.close();
  total += performance.now() - start;
}

const peak = peakMemory();
tell({ total: total * 1e6 / count, call: inCalls * 1e6 / count, peak, lines: count });
