import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import process from "node:process";
import { test } from "node:test";
import { createLogger, FileWriter, jsonOutput, streamOutput } from "../../mod.ts";
import { assertSequence, collector, linesOf, nextTurn, parseLines, until } from "./helpers/logs.ts";
import { readText, run, systemTest, tempFolder } from "./helpers/system.ts";

const twoTurns = () => nextTurn().then(nextTurn);

/** Logs a record every other turn until one is held back, and gives how many that took. */
async function sustain(logger, most = 200) {
  for (let n = 1; n <= most; n++) {
    logger.info("Tick");
    await twoTurns();
    if (logger.stats().queued > 0) return n;
  }
}

const lingering = (linger, sink = collector()) =>
  createLogger({ output: jsonOutput(sink.stream, { linger }) });

test("under sustained traffic records wait, and leave together in one write", async () => {
  const sink = collector();
  const logger = lingering("300ms", sink);
  assertEquals(await sustain(logger), 5);
  for (let n = 0; n < 9; n++) logger.info("Tick"), await nextTurn();
  const lastRecordAt = performance.now();
  await until(() => logger.stats().queued === 0);
  assertEquals([sink.chunks.length, sink.json().length], [5, 14]);

  // The quiet counts from the last record, and so began during the wait.
  await until(() => performance.now() - lastRecordAt > 320);
  logger.info("After a quiet spell");
  await twoTurns();
  assertEquals(sink.json().at(-1).message, "After a quiet spell");
});

test("a warning, a flush and a large batch each end the wait", async () => {
  const logger = lingering(1000);
  const ways = [
    () => logger.warn("Careful"),
    () => logger.flush(),
    () => Array.from({ length: 200 }, () => logger.info("x".repeat(1000))),
  ];
  for (const end of ways) {
    assert(await sustain(logger));
    end();
    await twoTurns();
    assertEquals(logger.stats().queued, 0, String(end));
  }
  await logger.close();
});

/** Whether a record is ever held back. One that is being written to a slow disk is queued too. */
async function everWaits(destination, options) {
  let formatted = 0;
  const format = () => `${++formatted}\n`;
  await using logger = createLogger({ output: streamOutput(destination, { format, ...options }) });
  for (let n = 1; n <= 200; n++) {
    logger.info("Tick");
    await twoTurns();
    const waited = formatted < n;
    if (logger.stats().queued > 0) await until(() => logger.stats().queued === 0);
    if (waited) return true;
  }
  return false;
}

systemTest(
  "files linger only while SIGTERM has a handler, and a caller's stream never does",
  async () => {
    using folder = tempFolder();
    const file = (name) => new FileWriter(folder.file(name));
    assertEquals(await everWaits(file("a")), false);
    const handler = () => {};
    process.on("SIGTERM", handler);
    using _ = { [Symbol.dispose]: () => process.off("SIGTERM", handler) };
    assertEquals(await everWaits(file("a")), true);
    assertEquals(await everWaits(file("b"), { linger: 0 }), false);
    assertEquals(linesOf(readText(folder.file("b"))).length, 200);
    assertEquals(await everWaits(collector().stream), false);
    assertThrows(() => lingering(-1), RangeError, "linger must be a whole number of milliseconds");
  },
);

systemTest("no ending loses a record that waits", async () => {
  using folder = tempFolder();
  const endings = ["natural", "exit", "throw", "fatal", "signal"];
  const cases = [...endings.flatMap((ending) => [[ending], [ending, folder.file(ending)]]), [
    "stream",
  ]];
  for (const [ending, path] of cases) {
    const { stdout, stderr } = await run("lingering.ts", path ? [ending, path] : [ending]);
    assertMatch(stderr, /queued=1[56]/, `${ending}: ${stderr}`);
    assertSequence(
      parseLines(path ? readText(path) : stdout).filter(({ type }) => type !== "crash").map((
        { n },
      ) => n),
      ending === "fatal" ? 21 : 20,
    );
  }
});
