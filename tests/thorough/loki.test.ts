import { assertEquals, assertMatch } from "@std/assert";
import { otlpOutput, spoolOutput } from "../../mod.ts";
import { assertSequence, capture, range } from "./helpers/logs.ts";
import { mockLoki, refusal } from "./helpers/loki.ts";
import { recordsOf } from "./helpers/otlp.ts";
import { httpCollector } from "./helpers/servers.ts";
import { systemTest as test, tempFolder } from "./helpers/system.ts";

const lokiOutput = ({ url }, options) =>
  otlpOutput({
    endpoint: `${url}/otlp`,
    protocol: "http/protobuf",
    resource: { "service.name": "api", region: "eu" },
    ...options,
  });

const wide = (count) => Object.fromEntries(range(count).map((n) => [`key${n}`, n]));

test("records with one message all stay in Loki, in order, also from two outputs", async () => {
  await using loki = mockLoki();
  const loggers = range(2).map(() => capture({ output: lokiOutput(loki) }).logger);
  for (const id of range(1000)) {
    loggers.forEach((logger, from) => logger.info("Order shipped", { id, from }));
  }
  await Promise.all(loggers.map((logger) => logger.close()));
  for (const output of ["0", "1"]) {
    assertSequence(loki.kept().filter(({ from }) => from === output).map(({ id }) => +id), 1000);
  }
});

test("odd keys, many attributes and large values all arrive, with the manual's recipe", async () => {
  await using loki = mockLoki();
  const { logger, errors } = capture({ output: lokiOutput(loki, { maxRecordSize: "48kB" }) });
  logger.info("Odd", { 名前: "ann", "": 1, _: 2, 名ID: 5, 年ID: 6, user: { 年: 3, 月: 4 } });
  logger.info("Nested", { small: { a: 1 }, large: wide(200), id: 7 });
  logger.info("Wide", wide(300));
  logger.info("Large", { text: "x".repeat(200_000) });
  assertEquals([await logger.close(), errors, loki.requests.length], [true, [], 1]);
  const [odd, nested, flat, large] = loki.kept();
  assertEquals(
    [odd.u540d_u524d, odd.empty_key, odd.u5f, odd.user_u5e74, odd.user_u6708],
    ["ann", "1", "2", "3", "4"],
  );
  assertEquals([odd.u540d_ID, odd.u5e74_ID], ["5", "6"]);
  assertEquals([nested.small_a, JSON.parse(nested.large), nested.id], ["1", wide(200), "7"]);
  const own = Object.entries(flat).filter(([key]) => key.startsWith("key"));
  assertEquals(
    { ...Object.fromEntries(own.map(([key, n]) => [key, +n])), ...JSON.parse(flat.more_fields) },
    wide(300),
  );
  assertMatch(large.text, /x\[Truncated/);
});

test("at another address, a key that Loki refuses costs only its own record", async () => {
  await using loki = mockLoki();
  const { logger, errors } = capture({ output: otlpOutput({ url: loki.url }) });
  for (const n of range(50)) logger.info("Sent", n === 20 ? { 名: n } : { n });
  await logger.close();
  assertEquals([loki.kept().length, logger.stats().written, logger.stats().failed], [49, 49, 1]);
  assertMatch(errors[0].message, /answered 400: normalization for label name "名"/);
});

test("a 400 fails only the records that Loki left out, with or without a spool", async () => {
  using folder = tempFolder();
  for (const wrap of [(output) => output, (output) => spoolOutput(output, { dir: folder.path })]) {
    await using loki = mockLoki();
    const output = wrap(lokiOutput(loki));
    const { logger, errors } = capture({ output });
    for (const size of [70_000, 1, 70_000, 1, 80_000, 1, 1]) {
      logger.info("Sent", { text: "x".repeat(size) });
    }
    await logger.close();
    assertEquals([loki.kept().length, recordsOf(loki).length], [4, 7]);
    assertEquals(logger.stats(), { written: 4, dropped: 0, failed: 3, queued: 0 });
    assertMatch(errors[0].message, /400, and kept \d of the \d records: .*metadata too large/);
  }
});

test("Loki's other answers are counted as they say, or else said to be unsure", async () => {
  const cases = [
    [
      refusal("entry too far behind,\nuser 'a', total ignored: 2 out of 5 for stream: {}"),
      3,
      /kept 3/,
    ],
    [
      refusal("user 'a', total ignored: 2 out of 3 for stream: {}"),
      0,
      /may have kept some of the 5/,
    ],
    [
      refusal("a reason from a later version"),
      0,
      /may have kept .*: a reason from a later version \(5 records lost\)$/,
    ],
    [refusal("5 errors like: entry for stream '{}' has timestamp too new"), 0, /400: 5 errors/],
    [refusal("ingestion blocked for user 'a'", 260), 0, /rejected 5 of 5: ingestion blocked/],
  ];
  for (const [answer, written, report] of cases) {
    await using server = httpCollector(() => answer);
    const { logger, errors } = capture({ output: lokiOutput(server) });
    range(5).forEach(() => logger.info("Sent"));
    await logger.close();
    assertEquals(logger.stats(), { written, dropped: 0, failed: 5 - written, queued: 0 });
    assertMatch(errors[0].message, report);
  }
});
