// The cost of a call at a level that is off.
import type { Logger } from "../../mod.ts";
import { given, tell, TURNS, waitForTurn } from "./channel.ts";
import { loadSpillway } from "./load_spillway.ts";
import { type Subject, SUBJECTS } from "./subjects.ts";

const options = given();
const subject = await SUBJECTS[options.subject!]!(options);
const { root, bound: child } = subject as Subject<Logger>;
const { log, setLogger } = await loadSpillway(options.module);
if (options.subject === "Spillway") {
  root.setLevel("info,db=debug");
  setLogger(root);
}
const loggers = { child, log, named: log.named("a").named("b") };
const bound: { debug(...args: unknown[]): void } = loggers[options.route ?? "child"];
const COUNT = 40_000_000;

// Each call stands in a loop that does a little work, which the engine cannot remove.
const loop = options.subject === "pino"
  ? (sum: number) => {
    for (let n = 0; n < 10_000; n++) (sum = sum + n | 0, bound.debug({ n }, "Off"));
    return sum;
  }
  : (sum: number) => {
    for (let n = 0; n < 10_000; n++) (sum = sum + n | 0, bound.debug("Off", { n }));
    return sum;
  };
const repeat = (times: number): number => Array(times).fill(0).reduce(loop, 0);

let sum = repeat(2000);
let total = 0;
for (let turn = 0; turn < TURNS; turn++) {
  waitForTurn();
  const start = performance.now();
  sum += repeat(COUNT / TURNS / 10_000);
  total += (performance.now() - start) * 1e6 / COUNT;
}
await subject.close();
tell({ total, sum, lines: 0 });
