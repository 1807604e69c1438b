import { assert, assertEquals } from "@std/assert";
import { test } from "node:test";
import {
  createLogger,
  log,
  logRequests,
  memoryOutput,
  sampleOutput,
  untilErrorOutput,
  withFields,
  withLogger,
} from "../../mod.ts";
import { serve } from "./helpers/http.ts";
import { nextTurn, range, until } from "./helpers/logs.ts";
import { run, systemTest } from "./helpers/system.ts";

test("sampleOutput passes the first few, then every nth, and says how many it left out", async () => {
  const seen = memoryOutput();
  const logger = createLogger({
    output: sampleOutput(seen, { first: 2, thereafter: 4, interval: 60_000 }),
  });
  for (const n of range(10)) {
    logger.info("Hot", { n });
    logger.error("Hot", { n });
  }
  logger.warn("Hot", { n: 0 });
  await logger.flush();

  const at = (level) =>
    seen.records.filter((record) => record.level === level).map(({ fields }) => fields.n ?? fields);
  assertEquals(at("info"), [0, 1, 5, 9, { sampled: 6, sampled_message: "Hot" }]);
  assertEquals([at("error"), at("warn")], [range(10), [0]]);
});

test("the sampler starts afresh in each interval, and reports with no further record", async () => {
  const seen = memoryOutput();
  const output = sampleOutput(seen, { first: 1, thereafter: 0, interval: 10 });
  for (const time of [0, 9, 10, 11, 12]) {
    output.write({ time, level: "info", message: "Hot", fields: { time } });
  }
  await until(() => seen.records.length === 4);
  assertEquals(seen.records.map(({ fields }) => fields.time ?? [fields.sampled]), [0, [1], 10, [
    2,
  ]]);
});

test("a hot message stays sampled among a flood of different ones", async () => {
  const seen = memoryOutput({ capacity: 20_000 });
  const logger = createLogger({
    output: sampleOutput(seen, { first: 1, thereafter: 0, interval: 60_000 }),
  });
  for (const n of range(10_000)) {
    logger.info(`Unique ${n}`);
    logger.info("Hot");
  }
  await logger.flush();
  assertEquals([seen.records.length, seen.records.at(-1).fields.sampled], [10_002, 9999]);
});

systemTest("of overlapping requests, only one that fails shows its debug records", async () => {
  const seen = memoryOutput();
  const logger = createLogger({ level: "debug", output: untilErrorOutput(seen) });
  const everyoneIn = Promise.withResolvers();
  let arrived = 0;
  await using server = serve(logRequests(async (request) => {
    log.debug("First");
    if (++arrived === 20) everyoneIn.resolve();
    await everyoneIn.promise;
    withFields({ step: 2 }, () => log.debug("Second"));
    return new Response(null, { status: request.url.endsWith("/7") ? 500 : 200 });
  }, { logger }));
  await Promise.all(range(20).map((n) => server.get(`/${n}`)));

  const failed = seen.records.filter(({ fields }) => fields.url === "/7");
  assertEquals(failed.map(({ message }) => message), ["First", "Second", "GET /7 500"]);
  assertEquals(seen.records.length, 22);
});

test("untilErrorOutput holds the latest few, and after its trigger holds nothing", async () => {
  const seen = memoryOutput();
  const logger = createLogger({
    level: "trace",
    output: untilErrorOutput(seen, { capacity: 2, trigger: "warn" }),
  });
  logger.debug("outside");
  await withFields({ job: 1 }, async () => {
    for (const message of ["a", "b", "c"]) logger.trace(message);
    await nextTurn();
    logger.info("passes");
    logger.warn("trigger");
    logger.debug("after");
  });
  assertEquals(seen.records.map(({ message }) => message), [
    "passes",
    "b",
    "c",
    "trigger",
    "after",
  ]);
});

// Shapes and their unions fill tables of a few MB, which are then emptied.
const MOST_BYTES_EACH = { requests: 10, messages: 10, keys: 10, shapes: 40, merges: 40 };
for (const [what, most] of Object.entries(MOST_BYTES_EACH)) {
  systemTest(`memory stays flat over 100,000 different ${what}`, async () => {
    const { stdout, stderr } = await run("flat_memory.ts", [what]);
    assertEquals(stderr, "");
    assert(JSON.parse(stdout).bytesEach < most, stdout);
  });
}

systemTest(
  "a stalled buffer of keys that never recur takes under three times its size",
  async () => {
    for (const kind of ["flat", "nested"]) {
      const { stdout } = await run("distinct_keys.ts", [kind]);
      assert(Number(stdout) > 1 && Number(stdout) < 3, stdout);
    }
  },
);

systemTest("a Map's key that recurs does not keep the text that it was cut from", async () => {
  const { stdout, stderr } = await run("sliced_keys.ts");
  assertEquals(stderr, "");
  assert(JSON.parse(stdout).keptShare < 0.2, stdout);
});

systemTest(
  'memory stays flat while "drop-oldest" empties batches in a stalled stream',
  async () => {
    const { stdout } = await run("flat_memory.ts", ["stall"]);
    assert(JSON.parse(stdout).bytesEach < 10, stdout);
  },
);

test("jobs inside withLogger are held apart", () => {
  const seen = memoryOutput();
  withLogger(createLogger({ level: "debug", output: untilErrorOutput(seen) }), () => {
    for (const job of range(3)) {
      withFields({ job }, () => (log.debug("Step"), job === 1 && log.error("Failed")));
    }
  });
  assertEquals(seen.records.map(({ fields }) => fields.job), [1, 1]);
});
