import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { jsonOutput, logstashOutput, SocketWriter } from "../../mod.ts";
import { assertSequence, bytesOf, capture, nextTurn, range, total, until } from "./helpers/logs.ts";
import { datagramCollector, releasedUdpPort, streamCollector } from "./helpers/servers.ts";
import { isDeno, rounds, run, systemTest as test } from "./helpers/system.ts";

const host = "127.0.0.1";
const loggerTo = ({ port }, transport = "tcp", options) =>
  capture({ output: jsonOutput(new SocketWriter({ transport, host, port }), options) });

test("Logstash JSON goes over a socket that connects at the first record", async () => {
  await using collector = await streamCollector();
  const { logger } = capture({
    output: logstashOutput(new SocketWriter({ host, port: collector.port })),
  });
  await logger.flush();
  assertEquals(collector.connections, []);
  range(5000).forEach((n) => logger.info("Sent", { n }));

  assertEquals(await logger.close(), true);
  assertSequence(collector.numbers(), 5000);
  assertMatch(collector.lines()[0], /^\{"@timestamp":"[^"]+","@version":"1","level":"INFO"/);
});

test("records wait for a collector that is down at the start, or restarts midway", async () => {
  await using collector = await streamCollector();
  const { logger, errors } = loggerTo(collector);
  const refusals = () => errors.filter(({ message }) => message.includes("ECONNREFUSED"));
  for (const round of range(2)) {
    await collector.stop();
    for (const _ of range(5)) await nextTurn();
    range(100).forEach((n) => logger.info("Waiting", { n: 100 * round + n }));
    await until(() => refusals().length > round);
    await collector.listen();
    await until(() => collector.numbers().length === 100 * (round + 1));
  }
  assertSequence(collector.numbers(), 200);
  assertEquals([await logger.close(), refusals().length], [true, 2]);
  assertMatch(errors[0].message, /^Cannot write to tcp:\/\/127\.0\.0\.1:\d+: .*ECONNREFUSED/);
});

test("after a reset, delivery resumes with a whole record, and none comes twice", async () => {
  await using collector = await streamCollector();
  const { logger } = loggerTo(collector);
  let n = 0;
  for (const round of range(3)) {
    await until(() => {
      for (const _ of range(50)) logger.info("x".repeat(3000), { n: n++ });
      return collector.connections[round]?.text;
    });
    collector.reset();
  }
  await until(() => (logger.info("Again", { n: n++ }), collector.connections[3]?.text));
  await logger.close();

  const numbers = collector.numbers();
  assert(numbers.every((each, index) => index === 0 || each > numbers[index - 1]));
  assertEquals([numbers.at(-1), total(logger.stats())], [n - 1, n]);
});

test("a collector that never reads costs only the buffer, and close keeps its timeout", async () => {
  await using collector = await streamCollector({ reading: false });
  const { logger } = loggerTo(collector, "tcp", { highWaterMark: "1MB" });
  for (const _ of range(400)) {
    range(10).forEach(() => logger.info("x".repeat(10_000)));
    await nextTurn();
  }
  assert(
    logger.stats().queued <= 100 && logger.stats().dropped > 0,
    JSON.stringify(logger.stats()),
  );
  assertEquals(await logger.close({ timeout: 50 }), false);
  assertEquals([logger.stats().queued, total(logger.stats())], [0, 4000]);
});

test("a closed UDP port does no harm, and delivery starts when it opens", async () => {
  const port = await releasedUdpPort();
  const { logger } = loggerTo({ port }, "udp");
  for (const n of range(3)) {
    logger.info("Unheard", { n });
    await logger.flush();
  }
  await using collector = await datagramCollector(port);
  logger.info("x".repeat(70_000));
  logger.info("Heard");
  logger.info("Heard too");
  await until(() => collector.datagrams.length >= 2);
  await logger.close();

  assertEquals(collector.datagrams.map((bytes) => JSON.parse(bytes).message), [
    "Heard",
    "Heard too",
  ]);
  assert(logger.stats().failed >= 1 && total(logger.stats()) === 6);
});

test("a program that simply ends delivers, and its idle connection does not hold it", async () => {
  await using collector = await streamCollector();
  const options = { kind: "socket", host, port: collector.port, count: 20_000 };
  const { status, stderr } = await run("network.ts", [JSON.stringify(options)]);
  await until(() => collector.numbers().length >= 20_000);
  assertSequence(collector.numbers(), 20_000);
  assertEquals([status, stderr], [0, ""]);
});

test("a program ends, and says what it lost, if its collector is down or never reads", async () => {
  await using deaf = await streamCollector({ reading: false });
  const down = await streamCollector();
  await down.stop();
  const launch = ({ port }) =>
    run("network.ts", [JSON.stringify({ kind: "socket", host, port, count: 140, size: 100_000 })]);
  const ended = Promise.all([deaf, down].map(launch));
  // Each new connection would take a few more megabytes, and ten seconds to be given up.
  if (rounds(true, false)) await until(() => deaf.connections[0]).then(deaf.stopListening);
  for (const { status, stderr } of await ended) {
    assertEquals(status, 0);
    assertMatch(
      stderr,
      /Cannot (deliver \d+ records to tcp\S+: the program is ending|write to tcp.*took nothing)/,
    );
  }
});

test("each output's loss at exit is told, even after many other reports", async () => {
  await using first = await streamCollector();
  await using second = await streamCollector();
  const ports = [first.port, second.port];
  const lines = (await run("noisy_loss.ts", ports)).stderr.trim().split("\n");
  const lost = (port) =>
    `spillway: Cannot deliver 1 record to tcp://${host}:${port}: the program is ending`;
  assertEquals(lines.slice(10).filter((line) => line.startsWith("spillway: ")), [
    `${lost(ports[0])} (20 earlier reports were withheld)`,
    lost(ports[1]),
  ]);
});

test("a SocketWriter works on its own, and rejects when it cannot write", async () => {
  await using collector = await streamCollector();
  const writer = new SocketWriter({ host, port: collector.port });
  assertEquals(await writer.write(bytesOf("one\n")), 4);
  await writer.close();
  assertEquals(collector.lines(), ["one"]);
  await assertRejects(() => writer.write(bytesOf("late\n")), Error, "the writer is closed");

  await collector.stop();
  await using refused = new SocketWriter({ host, port: collector.port });
  await assertRejects(() => refused.write(bytesOf("two\n")), Error, "ECONNREFUSED");
});

test("bad socket options are refused", () => {
  assertThrows(() => new SocketWriter({ host }), TypeError, "port must be");
  assertThrows(() => new SocketWriter({ host: "tcp://a", port: 1 }), TypeError, "no scheme");
  assertThrows(() => new SocketWriter({ transport: "unix" }), TypeError, "path must be");
  assertThrows(
    () => new SocketWriter({ transport: "tcp", port: 1, tls: {} }),
    TypeError,
    "tls has no use",
  );
});

test("a collector that accepts and at once hangs up is reported", async () => {
  await using collector = await streamCollector({ reading: false });
  const { logger, errors } = loggerTo(collector);
  await until(() => (logger.info("Into the void"), collector.reset(), errors.length > 0));
  assertMatch(errors[0].message, /^Cannot write to tcp:/);
  await logger.close({ timeout: 10 });
});

test("closing a SocketWriter gives up on records that wait for a collector that is down", async () => {
  const collector = await streamCollector();
  await collector.stop();
  const writer = new SocketWriter({ host, port: collector.port });
  const { logger } = capture({ output: jsonOutput(writer) });
  logger.info("Waiting");
  await logger.flush({ timeout: 10 });
  await writer.close();
  await until(() => logger.stats().failed === 1);
  assertThrows(
    () => new SocketWriter({ port: 1, tls: { ca: "ca.pem" } }),
    TypeError,
    "not its path",
  );
});

test("without Deno's permission a socket is reported, and the program goes on", async () => {
  await using collector = await datagramCollector();
  const attempts = ["udp", "tcp"].flatMap((transport) =>
    [host, "localhost"].map(async (host) => {
      const options = { kind: "socket", transport, host, port: collector.port };
      const { status, stderr } = await run("network.ts", [JSON.stringify(options)], {
        permissions: [],
      });
      assertEquals(status, 0, stderr);
      assertMatch(stderr, /^spillway: Cannot write to .*(--allow-net|EPERM)/);
    })
  );
  await Promise.all(attempts);
}, { skip: !isDeno });
