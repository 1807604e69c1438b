// Collectors that misbehave, with or without a spool.
import { assert, assertEquals, assertMatch } from "@std/assert";
import { createLogger, httpOutput, jsonOutput, log, SocketWriter } from "../../mod.ts";
import { assertSequence, capture, range, until } from "./helpers/logs.ts";
import { httpCollector, streamCollector } from "./helpers/servers.ts";
import { logNumbers, QUICK, switchable } from "./helpers/spool.ts";
import { command, rounds, start, systemTest as test, tempFolder } from "./helpers/system.ts";

const launch = (options) => start(command("outage.ts", [JSON.stringify(options)]));
const WAITS =
  /^spillway: The program's end waits to deliver \d+ records? to \S+: up to 30 s, or until it takes none for 5 s\n/;

for (const how of ["wrapped fetch", "rejected"]) {
  test(`a ${how} that logs each answer makes a few requests, and the program ends`, async () => {
    using folder = tempFolder();
    for (const dir of [undefined, folder.path]) {
      await using server = switchable();
      await using running = launch({ how, url: server.url, dir });
      await until(() => running.child.exitCode !== null);
      assertEquals(server.requests.length, 3);
      assertMatch((await running.ended).stderr, /^spillway: Cannot log a record: .* in a loop\n$/);
    }
  });
}

test("a wrapped fetch loses none of its records while ordinary ones keep coming", async () => {
  await using server = switchable();
  const rejected = async () => (await undefined, logger.info("Answered"));
  const { logger, errors } = capture({
    output: httpOutput({ url: server.url, rejected, batch: { age: "1h" } }),
  });
  for (const n of range(10)) await (logger.info("Numbered", { n }), logger.flush());
  assertEquals([errors, server.taken.length], [[], 19]);
  await logger.close();
});

test("the end gives up on collectors that never read or never answer, and says what it waits for", async () => {
  await using deaf = await streamCollector({ reading: false });
  const never = Promise.withResolvers();
  await using silent = switchable(() => never.promise);
  await using toDeaf = launch({ port: deaf.port, count: 140, size: 100_000 });
  await using toSilent = launch({ url: silent.url, timeout: "1h" });
  await until(() => toDeaf.child.exitCode !== null && toSilent.child.exitCode !== null).finally(
    () => never.resolve(503),
  );
  for (const { status, stderr } of [await toDeaf.ended, await toSilent.ended]) {
    assertMatch(stderr, /Cannot deliver \d+ records? to \S+: the program is ending\n(?:\{.*\n)+$/);
    assertEquals(status, 0);
  }
  assertMatch(toSilent.stderr, WAITS);
  assert(deaf.connections.length <= 2);
});

test("a request that was in flight at the end and timed out gets no further wait", async () => {
  const never = Promise.withResolvers();
  await using silent = switchable(() => never.promise);
  await using running = launch({
    how: "in flight",
    url: silent.url,
    timeout: "5s",
    batch: { age: 0 },
  });
  await until(() => silent.requests.length > 0);
  running.child.stdin.end();
  const { stderr } = await running.ended.finally(() => never.resolve(503));
  assertMatch(
    stderr,
    /timed out\n.*Cannot deliver 1 record to \S+: the program is ending\n\{.*\n$/,
  );
  assertEquals(silent.requests.length, 1);
});

test("the end says that it waits for a slow collector, which gets all that it takes in 30 seconds", async () => {
  const count = rounds(30, 600);
  await using slow = switchable(() => new Promise((resolve) => setTimeout(resolve, 100, 200)));
  await using running = launch({ how: "in flight", url: slow.url, count, batch: { count: 1 } });
  await until(() => slow.requests.length > 0);
  running.child.stdin.end();
  const { stderr } = await running.ended;
  assertMatch(stderr, WAITS);
  assertEquals(stderr.includes("Cannot deliver"), count > 300);
  assertSequence(slow.numbers(), count > 300 ? slow.taken.length : count);
});

test("a collector that answers 413 to everything gets few requests, and the records wait for it", async () => {
  await using server = switchable(413);
  const { logger } = capture({ output: httpOutput({ url: server.url }) });
  logNumbers(logger, 0, 5000);
  assertEquals([await logger.flush({ timeout: 1000 }), logger.stats().queued], [false, 5000]);
  assert(server.requests.length < 100, `${server.requests.length} requests`);
  server.status = 200;
  assertEquals(await logger.close({ timeout: "1min" }), true);
  assertSequence(server.numbers().sort((a, b) => a - b), 5000);
});

test("a collector's recovery is told once, and only after an outage", async () => {
  await using server = switchable();
  await using daemon = await streamCollector();
  const http = capture({ output: httpOutput({ url: server.url, ...QUICK }) });
  for (const status of [200, () => server.requests.length < 6 ? 503 : 200, 200]) {
    server.status = status;
    await (http.logger.info("Sent"), http.logger.flush());
  }
  await http.logger.close();
  assertEquals(http.errors.map(({ name }) => name), ["Error", "Recovery"]);
  assertEquals(http.errors[1].message, `Records reach ${server.url} again: it has recovered`);

  await daemon.stop();
  const socket = capture({
    output: jsonOutput(
      new SocketWriter({ transport: "tcp", host: "127.0.0.1", port: daemon.port }),
    ),
  });
  socket.logger.info("Sent");
  await until(() => socket.errors.length > 0);
  await daemon.listen();
  await socket.logger.close();
  assertEquals(socket.errors.map(({ name }) => name), ["Error", "Recovery"]);
});

test("the last of a long chain of children still follows a change of level anywhere above it", () => {
  for (const root of [createLogger(), log.child({})]) {
    const chain = [root];
    // If each child walked up the whole chain, this would take minutes.
    for (const n of range(200_000)) {
      assert(!chain[chain.push(chain[n].child({ n })) - 1].enabled("trace"));
    }
    root.setLevel("trace");
    assertEquals(chain.at(-1).level, "trace");
    chain[1000].setLevel("error");
    assertEquals([chain[999].level, chain.at(-1).level], ["trace", "error"]);
  }
});

test("a flush with a timeout returns while the collector is down, and keeps the records", async () => {
  let status = 503;
  await using server = httpCollector(() => status);
  const retry = { minDelay: 20, maxDelay: 20 };
  const { logger } = capture({ output: httpOutput({ url: server.url, retry }) });
  logger.info("First invocation");
  assertEquals([await logger.flush({ timeout: "100ms" }), logger.stats().queued], [false, 1]);
  status = 200;
  logger.info("Second invocation");
  assertEquals([await logger.close(), logger.stats().written], [true, 2]);
});
