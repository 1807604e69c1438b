// Breaks the queue, the drain, the escaping and the shared keys on purpose, one at a time, and
// expects a test to fail.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";

const MUTATIONS = [
  ["outputs/pipeline/backlog.ts", "this.dropped += count;", "", "model"],
  ["outputs/pipeline/backlog.ts", "this.size + entry.size <= limit", "true", "pipeline"],
  [
    "outputs/pipeline/backlog.ts",
    "entries.splice(0, end)",
    "entries.splice(0, end).reverse()",
    "model",
  ],
  ["outputs/pipeline/pipeline.ts", "if (this.#settled < needed) continue;", "", "model"],
  ["outputs/pipeline/pipeline.ts", " || backlog.length === 1", "", "routing"],
  ["outputs/pipeline/ending.ts", "holder.drainAtExit();", "void holder;", "ending"],
  ["runtime/process_end.ts", "listenForUncaught(exit);", "", "ending"],
  ["outputs/destinations/sink.ts", "if (!torn ||", "if (torn || !torn ||", "pipeline"],
  ["outputs/formats/json_value.ts", " && unit !== QUOTE", "", "formats"],
  ["outputs/formats/json_value.ts", " && !UNSAFE.test(text)", "", "formats"],
  ["outputs/formats/logfmt.ts", "unit === EQUALS || ", "", "formats"],
  ["record/shape.ts", "> MOST_WEIGHT", "> Infinity", "volume"],
  ["record/shape.ts", "id === this.#apartFrom ||", "this.#apartFrom > 0 ||", "formats"],
  ["support/text.ts", "unit < 0x20 || unit >= 0x7f", "unit < 0x20", "formats"],
];

// The breaking is done in a copy, so that an interrupted run cannot leave it in the source.
const copy = Deno.makeTempDirSync();
const passes = (suite) =>
  spawnSync(
    process.execPath,
    ["test", "-P", "--no-check", "--fail-fast", `tests/${suite}.test.js`],
    { cwd: copy },
  ).status === 0;
try {
  fs.cpSync(".", copy, {
    recursive: true,
    filter: (path) => !/(^|\/)(\.git|node_modules)$/.test(path),
  });
  for (const suite of new Set(MUTATIONS.map((mutation) => mutation[3]))) {
    if (!passes(suite)) throw new Error(`The ${suite} tests fail even with nothing broken`);
  }
  for (const [path, from, to, suite] of MUTATIONS) {
    const source = fs.readFileSync(path, "utf8");
    if (!source.includes(from)) throw new Error(`${path} no longer has ${from}`);
    fs.writeFileSync(`${copy}/${path}`, source.replace(from, to));
    const survived = passes(suite);
    fs.writeFileSync(`${copy}/${path}`, source);
    console.log(`${survived ? "SURVIVED" : "caught  "} ${path}: ${from}`);
    if (survived) process.exitCode = 1;
  }
} finally {
  fs.rmSync(copy, { recursive: true });
}
