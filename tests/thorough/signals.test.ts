// What a signal costs a program that has no handler for it, and how flushOnSignals ends one that has.
import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { spawnSync } from "node:child_process";
import process from "node:process";
import { createLogger, FileWriter, httpOutput, streamOutput } from "../../mod.ts";
import { assertSequence, capture, nextTurn, parseLines, range, until } from "./helpers/logs.ts";
import { httpCollector } from "./helpers/servers.ts";
import {
  command,
  readText,
  rounds,
  start,
  systemTest as test,
  tempFolder,
  testWith,
  UNSHARE,
} from "./helpers/system.ts";

/** Runs steps.ts, sends it `signal` during its last step, and checks that all its records are there. */
async function interruptSteps({ toFile, signal, ...options }) {
  using folder = tempFolder();
  const path = toFile ? folder.file("app.log") : undefined;
  await using running = start(command("steps.ts", [JSON.stringify({ path, ...options })]));
  await until(() => running.stderr.endsWith("\n"));
  running.child.kill(signal);
  const ended = await running.ended;
  assertEquals(ended.signal, signal);
  const records = parseLines(path ? readText(path) : ended.stdout);
  assertSequence(records.map(({ n }) => n), Number(ended.stderr));
}

test("a script that logs between synchronous steps loses nothing to a signal", async () => {
  const step = fc.record({
    ms: fc.integer({ min: 12, max: 25 }),
    records: fc.integer({ min: 1, max: 3 }),
  });
  const script = fc.record({
    steps: fc.array(step, { minLength: 2, maxLength: 12 }),
    toFile: fc.boolean(),
    awaits: fc.boolean(),
    isLate: fc.boolean(),
    signal: fc.constantFrom("SIGINT", "SIGTERM", "SIGKILL"),
  });
  await fc.assert(fc.asyncProperty(script, interruptSteps), { seed: 38, numRuns: rounds(24, 500) });
});

test("the first record, and an error after a burst, are written before the program hangs", async () => {
  const cases = [
    { steps: [{ ms: 0, records: 1 }] },
    { steps: [], isLate: true, endsInError: true },
    { steps: [{ ms: 0, records: 300 }], endsInError: true, toFile: true },
  ];
  for (const options of cases) await interruptSteps({ ...options, signal: "SIGINT" });
});

test("a burst stays batched, even if it is all errors", async () => {
  using folder = tempFolder();
  for (const level of ["info", "error"]) {
    const logger = createLogger({ output: streamOutput(new FileWriter(folder.file(level))) });
    const startedAt = Date.now();
    let [writes, written] = [0, 0];
    for (let n = 0; n < 20_000; n++) {
      logger[level]("Numbered", { n });
      if (logger.stats().written > written) {
        [writes, written] = [writes + 1, logger.stats().written];
      }
    }
    const periods = (Date.now() - startedAt) / 10 + 1;
    assert(writes <= 16 * periods + 3, `${writes} writes in ${periods} periods`);
    await logger.close();
  }
});

test(
  "SIGTERM costs a server with no handler none of the requests that it has answered",
  async () => {
    const stop = fc.record({ requests: fc.integer({ min: 10, max: 80 }), toFile: fc.boolean() });
    const property = fc.asyncProperty(stop, async ({ requests, toFile }) => {
      using folder = tempFolder();
      await using running = start(
        command("stopped_server.ts", toFile ? [folder.file("app.log")] : []),
      );
      await until(() => running.stderr.endsWith("\n"));
      const url = `http://127.0.0.1:${parseInt(running.stderr.replace(/\W\[\d+m/g, ""))}`;
      for (const n of range(requests)) await (await fetch(`${url}/${n}`)).text();
      // The response can leave a moment before its record, so the signal waits for the server to sleep.
      const state = () => readText(`/proc/${running.child.pid}/stat`).split(") ")[1][0];
      while (state() !== "S") await nextTurn();
      running.child.kill("SIGTERM");
      const { stdout } = await running.ended;
      const records = parseLines(toFile ? readText(folder.file("app.log")) : stdout);
      assertSequence(records.map(({ url }) => Number(url.slice(1))), requests);
    });
    await fc.assert(property, { seed: 38, numRuns: rounds(15, 300), endOnFailure: true });
  },
  { skip: process.platform !== "linux" },
);

test("an HTTP output that has been quiet sends at once, and then gathers until an error", async () => {
  await using collector = httpCollector();
  const { logger } = capture({ output: httpOutput({ url: collector.url }) });
  const sizes = () => collector.requests.map(({ text }) => parseLines(text).length);
  logger.info("First");
  await nextTurn().then(nextTurn);
  logger.info("Second");
  await nextTurn().then(nextTurn);
  logger.error("Third");
  await nextTurn().then(nextTurn);
  await until(() => sizes().length > 1);
  logger.info("Fourth");
  await logger.close();
  assertEquals(sizes(), [1, 2, 1]);
});

test("a flood of errors makes a bounded number of requests", async () => {
  await using collector = httpCollector();
  const { logger } = capture({ output: httpOutput({ url: collector.url }) });
  const startedAt = performance.now();
  for (const n of range(500)) {
    logger.error("Failed", { n });
    await new Promise((resolve) => setTimeout(resolve, 1));
  }
  await logger.close();
  const most = (performance.now() - startedAt) / 250 + 2;
  assert(collector.requests.length <= most, `${collector.requests.length} requests`);
  assertSequence(collector.requests.flatMap(({ text }) => parseLines(text)).map(({ n }) => n), 500);
});

const messagesAt = ({ requests }) =>
  requests.flatMap(({ text }) => parseLines(text)).map(({ message }) => message);

test("beside signal-exit, one signal flushes, runs its hooks and ends the program", async () => {
  const orders = [
    ["flushOnSignals", "signal-exit"],
    ["signal-exit", "flushOnSignals"],
    ["proper-lockfile", "flushOnSignals", "signal-exit"],
  ];
  for (const order of orders) {
    for (const signal of ["SIGTERM", "SIGINT"]) {
      await using collector = httpCollector();
      await using running = start(command("beside_signal_exit.ts", [collector.url, ...order]));
      await until(() => running.stderr.includes("ready"));
      running.child.kill(signal);
      const ended = await running.ended;
      assertEquals(
        [ended.signal, ended.stdout, messagesAt(collector)],
        [signal, "Cleaned up\n", ["job interrupted"]],
        order.join(),
      );
    }
  }
});

testWith(
  "unshare",
  "util-linux",
  "as a container's first process, it exits with the signal's status",
  async () => {
    assertEquals(
      spawnSync(UNSHARE[0], [...UNSHARE.slice(1), "true"]).status,
      0,
      "unshare is refused",
    );
    for (const [signal, status] of [["SIGTERM", 143], ["SIGINT", 130]]) {
      for (const others of [[], ["signal-exit"]]) {
        await using collector = httpCollector();
        const args = [collector.url, "flushOnSignals", ...others];
        await using running = start([...UNSHARE, ...command("beside_signal_exit.ts", args)]);
        await until(() => running.stderr.includes("ready"));
        const { pid } = running.child;
        process.kill(parseInt(readText(`/proc/${pid}/task/${pid}/children`)), signal);
        const ended = await running.ended;
        assertEquals(
          [ended.status, ended.stderr, ended.stdout, messagesAt(collector)],
          [status, "ready 1\n", others.length ? "Cleaned up\n" : "", ["job interrupted"]],
        );
      }
    }
  },
);
