// Breaks the streams, the drain, the writes, the masking, the escaping and the shared keys on
// purpose, one at a time, and expects a test to fail.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import process from "node:process";

const QUEUE = "outputs/streams/queue.ts";
const STREAM = "outputs/streams/dropping_stream.ts";
const PIPELINE = "outputs/streams/pipeline.ts";

/** The file, what to replace and with what, and the tests that must then fail. */
const MUTATIONS = [
  [STREAM, "size: (batch) => batch!.size", "size: () => 1", "streams"],
  [
    STREAM,
    "openStream({ highWaterMark,",
    "openStream({ highWaterMark: 2 * highWaterMark,",
    "streams",
  ],
  [STREAM, "this.#writer?.desiredSize ?? highWaterMark", "highWaterMark", "streams"],
  [STREAM, "if (this.#stale.size > 0) this.#leaveStream();", "", "streams"],
  [STREAM, "this.#writer!.abort().catch(() => {});", "", "streams"],
  [STREAM, "this.size + entry.size <= this.#limitFor(entry)", "true", "pipeline"],
  [QUEUE, "open === stream.batches[0] && ", "", "streams"],
  [QUEUE, "if (this.isBusy) this.continueDelivery();\n    else ", "if (!this.isBusy) ", "pipeline"],
  [QUEUE, "this.batches.toReversed()", "this.batches.slice(0, 1)", "model"],
  [PIPELINE, "}, strategy);", "});", "streams"],
  [PIPELINE, "return batch.whenDone();", "", "streams"],
  [
    PIPELINE,
    "encoder.encode(entries[index]!, out)",
    "encoder.encode(entries.at(-1 - index)!, out)",
    "model",
  ],
  [QUEUE, " && !endsWait", "", "linger"],
  [
    "outputs/streams/scheduler.ts",
    "this.#streak + 1 : 0",
    "this.#streak + 1 : this.#streak",
    "linger",
  ],
  ["outputs/streams/buffered_output.ts", "await this.#destination.makeDurable?.();", "", "audit"],
  [STREAM, " && !batch.listeners", "", "audit"],
  [
    "outputs/spool/sender.ts",
    "this.attempt(() => this.#folder.save(this.#folder.gap + this.onlyInMemory));",
    "",
    "spool_processes",
  ],
  ["outputs/spool/line_format.ts", "if (isIntact(line)) return line;", "return line;", "spool"],
  ["outputs/streams/fault_finder.ts", "while (randomBelow(2))", "while (false)", "fault_finding"],
  ["outputs/network/refusals.ts", "status !== 400 && status !== 409", "false", "fault_finding"],
  ["record/attachments.ts", "outer.inner = null;", "outer.inner = inner;", "isolation"],
  ["outputs/output_channel.ts", "{ write }, strategy", "{ write }", "streams"],
  ["outputs/streams/counts.ts", "this.dropped += count;", "", "model"],
  ["outputs/streams/output.ts", "!this.hasRoom(entry.size, 0, waits > 0)", "false", "streams"],
  ["outputs/streams/ending.ts", "holder.drainAtExit();", "void holder;", "ending"],
  ["internal/runtime/handle.ts", " || counter!() - before", "", "delivery"],
  ["internal/runtime/deno_stdio.ts", "held = piece;", ";", "delivery"],
  ["record/snapshot.ts", "credentials().value(copy())", "copy()", "masking"],
  ["internal/runtime/process_end.ts", "if (deno) hooks.exit();", "", "interrupted"],
  ["internal/runtime/uncaught.ts", "if (isHandled) listener", "if (false) listener", "crashes"],
  ["outputs/streams/scheduler.ts", "this.#isStuck = true;\n    if", ";\n    if", "signals"],
  ["logger/logger_fields.ts", "isBeside ? undefined : ", "", "shared_loggers"],
  ["outputs/streams/writer_loop.ts", "if (torn && ", "if (false && ", "pipeline"],
  ["outputs/formats/json.ts", " && unit !== QUOTE", "", "formats"],
  ["outputs/formats/json.ts", " && !UNSAFE.test(text)", "", "formats"],
  ["outputs/formats/logfmt.ts", "unit === EQUALS || ", "", "formats"],
  ["record/shape.ts", "> MOST_WEIGHT", "> Infinity", "volume"],
  ["record/shape.ts", "id === this.#apartFrom ||", "this.#apartFrom > 0 ||", "formats"],
  ["record/shape.ts", "> MOST_UNIONS", "> Infinity", "volume"],
  ["record/value.ts", "values[shape.keys.indexOf(key)]", "values[index]", "formats"],
  ["internal/text.ts", "unit < 0x20 || unit >= 0x7f", "unit < 0x20", "formats"],
];

// The breaking is done in a copy, so that an interrupted run cannot leave it in the source.
const copy = Deno.makeTempDirSync();
const testFile = (suite) => `tests/thorough/${suite}.test.ts`;
const passes = (suite) =>
  spawnSync(
    process.execPath,
    ["test", "-P", "--no-check", "--fail-fast", testFile(suite)],
    { cwd: copy, timeout: 300_000, killSignal: "SIGKILL" },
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
