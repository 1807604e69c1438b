import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import * as spillway from "../../mod.ts";
import {
  assertSequence,
  bytesOf,
  capture,
  collector,
  linesOf,
  parseLines,
  range,
  until,
} from "./helpers/logs.ts";
import { httpCollector, streamCollector } from "./helpers/servers.ts";
import { command, rounds, start, systemTest as test } from "./helpers/system.ts";

/** The bytes that `log` writes through an output with `options`. */
async function written(options, log) {
  const sink = collector();
  const { logger, errors } = capture({ output: spillway.streamOutput(sink.stream, options) });
  log(logger);
  await logger.close();
  return Object.assign(sink, { errors, stats: logger.stats() });
}

test("the largest values are cut first, with a marker, and the small ones stay whole", async () => {
  const sink = await written(
    { maxRecordSize: "4KiB" },
    (logger) =>
      logger.child({ service: "api" }).error("Upload failed", {
        body: "é".repeat(50_000),
        items: range(5000).map((n) => ({ n })),
        reply: { text: "x".repeat(9000), status: 502 },
        note: "n".repeat(300),
        error: new Error("boom"),
        id: 7,
      }),
  );
  const [record] = sink.json();
  assert(sink.bytes().length <= 4096 && sink.bytes().length > 3400, `${sink.bytes().length}`);
  assertMatch(record.body, /^é+\[Truncated: 49\d{3} more characters\]$/);
  assertEquals(record.items.at(-1), `[Truncated: ${5001 - record.items.length} more items]`);
  assertEquals(record.items.slice(0, 20), range(20).map((n) => ({ n })));
  assertEquals(
    [record.message, record.service, record.reply.status, record.note.length, record.id],
    ["Upload failed", "api", 502, 300, 7],
  );
  assertEquals(record.error.message, "boom");
});

test("a record of many small fields keeps the first ones, and says how many are missing", async () => {
  const fields = Object.fromEntries(range(3000).map((n) => [`key${n}`, n]));
  const sink = await written({ maxRecordSize: 2000 }, (logger) => logger.info("Wide", fields));
  const [{ time: _, level: __, message, "[Truncated]": marker, ...kept }] = sink.json();
  const count = Object.keys(kept).length;
  assertEquals([message, marker], ["Wide", `${3000 - count} more keys`]);
  assert(count > 100 && sink.bytes().length <= 2000);
  assertSequence(Object.values(kept), count);
});

test("errors and ids outlast other fields, and each missing field is counted", async () => {
  const many = (name, count) =>
    Object.fromEntries(range(count).map((n) => [name + n, "x".repeat(70)]));
  const options = { format: spillway.ecsFormat(), maxRecordSize: 4096 };
  const sink = await written(options, (logger) =>
    logger.child(many("bound", 100)).error("Wide", {
      ["K".repeat(2000)]: 1,
      ...many("own", 500),
      error: new RangeError("boom"),
      trace_id: "abc",
    }));
  const [record] = sink.json();
  assertEquals([record.error.type, record.trace.id, record.own0], [
    "RangeError",
    "abc",
    "x".repeat(70),
  ]);
  assertMatch(record.error.stack_trace, /^RangeError: boom\n +at /);
  const kept = Object.keys(record).filter((key) => /^(bound|own|K)/.test(key)).length;
  assertEquals(
    kept + parseInt(record["[Truncated]"]) + parseInt(record["[Truncated context]"]),
    601,
  );
});

test("an error with a long message keeps its frames", async () => {
  const error = new Error("x".repeat(20_000));
  const sink = await written({ maxRecordSize: 4096 }, (logger) => logger.error("Failed", error));
  assertMatch(
    sink.json()[0].error.stack,
    /^Error: x+\[Truncated: \d+ more characters\]\n +at .*record_size\.test\.ts/,
  );
});

test("any record fits in any format, stays valid, and is unchanged if it is small", async () => {
  const { decode } = await import("@msgpack/msgpack");
  const json = (bytes) => JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(bytes));
  const { default: logfmt } = await import("logfmt");
  const formats = [
    [spillway.jsonFormat(), json],
    [spillway.ecsFormat(), json],
    [spillway.datadogFormat(), json],
    [spillway.googleCloudFormat(), json],
    [spillway.msgpackFormat(), decode],
    [spillway.logfmtFormat(), (bytes) => logfmt.parse(new TextDecoder().decode(bytes))],
    [(record) => `${JSON.stringify(record, null, 2)}\n`, json],
  ];
  const text = fc.tuple(fc.string({ unit: "binary" }), fc.nat(300)).map(([t, n]) => t.repeat(n));
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      text,
      fc.jsonValue({ maxDepth: 1 }),
      text.map((message) => new Error(message)),
      fc.array(tie("value")),
      fc.dictionary(fc.oneof(fc.string(), text), tie("value")),
    ),
  }));
  const calls = fc.tuple(text, value, value, fc.integer({ min: 400, max: 9000 }));
  for (
    const [message, bound, own, limit] of await fc.sample(calls, {
      seed: 28,
      numRuns: rounds(60, 2000),
    })
  ) {
    const { logger, records } = capture();
    logger.child({ bound }).info(`Hi${message}`, { own });
    for (const [format, parse] of formats) {
      const sink = collector();
      const output = spillway.streamOutput(sink.stream, { format, maxRecordSize: limit });
      output.write(records[0]);
      assertEquals(await output.close(), true);
      const [bytes, whole] = [sink.bytes(), format(records[0])];
      const wholeBytes = typeof whole === "string" ? bytesOf(whole) : whole;
      assert(bytes.length <= limit);
      assertMatch(parse(bytes).message, /^Hi/);
      if (wholeBytes.length <= limit) assertEquals(bytes, wholeBytes);
      else assertMatch(new TextDecoder().decode(bytes), /\[Truncated/);
    }
  }
});

test("a record that cannot be cut enough fails alone, and a bad limit is refused", async () => {
  const format = ({ message }) => `${message === "Padded" ? " ".repeat(999) : ""}${message}\n`;
  const sink = await written({ format, maxRecordSize: 256 }, (logger) => {
    for (const message of ["Before", "Padded", "After"]) logger.info(message);
  });
  assertEquals([sink.text(), sink.stats.failed], ["Before\nAfter\n", 1]);
  assertMatch(sink.errors[0].message, /cannot be cut to 256 bytes/);
  for (const maxRecordSize of [0, 255, 1.5, "big", null]) {
    assertThrows(() => spillway.jsonOutput(undefined, { maxRecordSize }), Error, "maxRecordSize");
  }
  const url = "http://127.0.0.1:1";
  assertThrows(() => spillway.otlpOutput({ url, maxRecordSize: 300 }), RangeError, "512");
});

test("the cloud formats keep to their readers' limits with no set-up", () => {
  const { logger, records } = capture();
  logger.child({ dump: "b".repeat(400_000) }).error("Big", { text: "x".repeat(600_000), id: 7 });
  const limits = [[spillway.googleCloudFormat(), 250_000], [spillway.datadogFormat(), 900_000]];
  for (const [format, limit] of limits) {
    const line = format(records[0]);
    assert(line.length <= limit && line.length > 0.9 * limit, `${line.length}`);
    assertEquals(JSON.parse(line).id, 7);
  }
});

test("each network output keeps its records to maxRecordSize", async () => {
  await using server = httpCollector();
  await using daemon = await streamCollector();
  const [{ url }, maxRecordSize] = [server, 2000];
  const outputs = [
    spillway.httpOutput({ url, maxRecordSize }),
    spillway.otlpOutput({ url, maxRecordSize }),
    spillway.otlpOutput({ url, maxRecordSize, protocol: "http/protobuf" }),
    spillway.nsqOutput({ url, topic: "logs", maxRecordSize, maxMessageSize: 2000 }),
    spillway.sentryOutput({ dsn: `${url.replace("//", "//key@")}/1`, maxRecordSize }),
    spillway.syslogOutput({
      transport: "tcp",
      host: "127.0.0.1",
      port: daemon.port,
      framing: "newline",
      maxRecordSize,
    }),
  ];
  const { logger } = capture({ output: spillway.multiOutput(...outputs) });
  logger.error("Big", { text: "x".repeat(100_000), order: "A-17" });
  assertEquals([await logger.close(), logger.stats().written], [true, 6]);
  const [line] = await until(() => daemon.lines().length > 0 && daemon.lines());
  assertEquals(JSON.parse(line.slice(line.indexOf("{"))).order, "A-17");
  assertEquals(server.requests.length, 5);
  for (const { bytes, text } of server.requests) {
    // OTLP has the resource and the scope around the record.
    assert(bytes.length <= 2200 && bytes.length > 1500, `${bytes.length}`);
    assertMatch(text, /more characters\][^]*A-17/);
  }
});

test("with 4096, four processes share a full pipe and tear no record", async () => {
  const shell = '{ for id in a b c d; do "$@" $id & done; wait; } | { sleep 0.5; cat; }';
  const { stdout, stderr } = await start(command("large_records.ts"), { shell }).ended;
  const records = parseLines(stdout);
  assertEquals([stderr, linesOf(stdout).filter((line) => line.length >= 4096)], ["", []]);
  for (const id of "abcd") {
    assertSequence(records.filter(({ writer }) => writer === id).map(({ n }) => n), 500);
  }
});
