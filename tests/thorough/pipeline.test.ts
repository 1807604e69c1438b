import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { test } from "node:test";
import { gunzipSync } from "node:zlib";
import {
  createLogger,
  jsonOutput,
  minLevelOutput,
  outputChannel,
  streamOutput,
} from "../../mod.ts";
import {
  capture,
  collector,
  concat,
  nextTurn,
  parseLines,
  range,
  total,
  until,
} from "./helpers/logs.ts";
import { readText, run, systemTest, tempFolder } from "./helpers/system.ts";

function stalled(options) {
  const sink = collector({ stalled: true });
  return {
    sink,
    ...capture({ output: jsonOutput(sink.stream, { highWaterMark: 8000, ...options }) }),
  };
}

test("the records of one turn leave as one write, with no flush", async () => {
  const sink = collector();
  const logger = createLogger({ output: jsonOutput(sink.stream) });
  range(100).forEach((n) => logger.info("Batched", { n }));
  assertEquals(logger.stats(), { written: 0, dropped: 0, failed: 0, queued: 100 });

  await nextTurn();
  await nextTurn();
  assertEquals([sink.chunks.length, sink.json().map(({ n }) => n)], [1, range(100)]);
});

test("a full buffer drops, counts, and leaves one notice where the gap is", async () => {
  const told = [];
  const { sink, logger } = stalled({ onDrop: (count) => told.push(count) });
  range(1000).forEach((n) => logger.info("Flood", { n }));
  const { queued, dropped } = logger.stats();
  assert(queued > 10 && dropped > 800);
  await until(() => told.length > 0);

  sink.resume();
  assertEquals(await logger.flush(), false);
  logger.info("Room again", { n: "after" });
  assertEquals(await logger.flush(), true);

  const records = sink.json();
  assertEquals(records.map(({ n }) => n), [...range(queued), undefined, "after"]);
  assertEquals([records[queued].level, records[queued].dropped], ["warn", dropped]);
  assertEquals(logger.stats(), { written: queued + 1, dropped, failed: 0, queued: 0 });
  assertEquals(told, [dropped]);
});

test("a batch in flight counts against the high-water mark", async () => {
  const { sink, logger } = stalled();
  for (let n = 0; n < 200; n++) {
    logger.info("x".repeat(100));
    await nextTurn();
  }
  sink.resume();
  await logger.close();
  assert(sink.bytes().length > 4000 && sink.bytes().length <= 8000);
});

for (const overflow of ["drop", "drop-oldest"]) {
  test(`under "${overflow}" a flood of info cannot push out errors`, async () => {
    const { sink, logger } = stalled({ overflow });
    for (let n = 0; n < 3000; n++) logger[n % 1000 === 500 ? "error" : "info"]("Flood", { n });
    sink.resume();
    await logger.close();
    const errors = sink.json().filter(({ level }) => level === "error");
    assertEquals([errors.map(({ n }) => n), total(logger.stats())], [[500, 1500, 2500], 3000]);
  });
}

test('"drop-oldest" keeps the newest records', async () => {
  const { sink, logger } = stalled({ overflow: "drop-oldest" });
  for (let n = 0; n < 1000; n++) {
    logger.info("Flood", { n });
    if (n === 50) await nextTurn();
  }
  sink.resume();
  await logger.close();

  const numbers = sink.json().map(({ n }) => n).filter((n) => n !== undefined);
  assertEquals(numbers.slice(-30), range(1000).slice(-30));
  assertEquals(numbers, numbers.toSorted((a, b) => a - b));
  assertEquals(sink.json().find(({ dropped }) => dropped).dropped, 1000 - numbers.length);
});

test("an empty buffer takes one record of any size, and still has room for an error", async () => {
  const { sink, logger } = stalled();
  logger.info("x".repeat(100_000));
  logger.error("Kept");
  sink.resume();
  await logger.close();
  assertEquals(sink.json().map(({ message }) => message.length), [100_000, 4]);
});

test('"block" drops nothing, and `sync` writes inside the call', async () => {
  const chunks = [];
  const writer = { writeSync: (bytes) => chunks[chunks.push(bytes.slice(0, 50)) - 1].length };
  const numbers = () => parseLines(new TextDecoder().decode(concat(chunks))).map(({ n }) => n);

  createLogger({ output: jsonOutput(writer, { sync: true }) }).info("At once", { n: 0 });
  assertEquals(numbers(), [0]);

  const audit = createLogger({
    output: jsonOutput(writer, { overflow: "block", highWaterMark: "500B" }),
  });
  for (let n = 1; n < 500; n++) audit.info("Audit", { n });
  assertEquals([await audit.close(), numbers()], [true, range(500)]);
});

test("flush and close give up at their timeout, and say so", async () => {
  const { logger, errors } = stalled();
  logger.info("Stuck");
  assertEquals(await logger.flush({ timeout: 10 }), false);
  logger.info("Behind it");
  assertEquals(await logger.close({ timeout: 10 }), false);

  assertEquals(logger.stats(), { written: 0, dropped: 1, failed: 1, queued: 0 });
  assertEquals(errors.map(String), [
    "Error: Cannot deliver 2 records to a stream: the output closed first",
  ]);
  await assertRejects(() => logger.flush({ timeout: -1 }), RangeError, "timeout");
});

test("a failing writer is reported once, and a torn record does not corrupt the next", async () => {
  let room = 60;
  let text = "";
  const write = (bytes) => {
    if (room === 0) return Promise.reject(new Error("disk full"));
    const taken = bytes.subarray(0, room);
    room -= taken.length;
    text += new TextDecoder().decode(taken);
    return Promise.resolve(taken.length);
  };
  const { logger, errors } = capture({ output: jsonOutput({ write }, { time: false }) });
  for (const message of ["whole", "torn in the middle", "lost"]) {
    logger.info(message);
    assertEquals(await logger.flush(), message === "whole");
  }
  room = Infinity;
  logger.info("again");

  assertEquals(await logger.close(), true);
  assertEquals(text.split("\n"), [
    '{"level":"info","message":"whole"}',
    '{"level":"info","message"',
    '{"level":"info","message":"again"}',
    "",
  ]);
  assertEquals(logger.stats(), { written: 2, dropped: 0, failed: 2, queued: 0 });
  assertEquals(errors.map(({ message }) => message), ["Cannot write to a writer: disk full"]);
});

test("a caller's stream is handed back open, unless closeDestination is set", async () => {
  const [kept, closed] = [collector(), collector()];
  await jsonOutput(kept.stream).close();
  await jsonOutput(closed.stream, { closeDestination: true }).close();
  assertEquals([kept.closed, kept.stream.locked, closed.closed], [false, false, true]);
});

test("a format of the caller's that throws loses only that record", async () => {
  const sink = collector();
  const format = ({ fields }) => `${fields.name.toUpperCase()}\n`;
  const { logger, errors } = capture({ output: streamOutput(sink.stream, { format }) });
  for (const name of ["a", undefined, "c"]) logger.info("Named", { name });
  await logger.close();
  assertEquals([sink.text(), logger.stats().failed], ["A\nC\n", 1]);
  assertMatch(errors[0].message, /^Cannot format a record: /);
});

test("`through` adds streams such as compression", async () => {
  const sink = collector();
  const through = [new TransformStream(), new CompressionStream("gzip")];
  const logger = createLogger({ output: jsonOutput(sink.stream, { through }) });
  range(500).forEach((n) => logger.info("Compressed", { n }));
  assertEquals(await logger.close(), true);
  assertEquals(parseLines(String(gunzipSync(sink.bytes()))).map(({ n }) => n), range(500));
});

systemTest("a program that simply ends finishes its `through` streams", async () => {
  using folder = tempFolder();
  const [path, plain] = [folder.file("app.log.gz"), folder.file("app.log")];
  const ended = await run("through.ts", [path], { shell: `"$@" && gzip -d ${path}` });
  assertEquals([ended.status, ended.stderr, parseLines(readText(plain)).length], [0, "", 100]);
});

test("outputChannel feeds an async function one record at a time, and counts failures", async () => {
  const stored = [];
  let active = 0;
  const output = outputChannel(async ({ fields }) => {
    assertEquals(++active, 1);
    await nextTurn();
    active--;
    if (fields.n === 2) throw new Error("refused");
    stored.push(fields.n);
  });
  const { logger, errors } = capture({ output });
  range(5).forEach((n) => logger.info("Stored", { n }));
  await logger.close();
  assertEquals([stored, errors.length], [[0, 1, 3, 4], 1]);
  assertEquals(logger.stats(), { written: 4, dropped: 0, failed: 1, queued: 0 });
});

test("outputChannel bounds a stream of records", async () => {
  const sink = collector({ stalled: true });
  const logger = createLogger({ output: outputChannel(sink.stream, { highWaterMark: "2kB" }) });
  range(100).forEach((n) => logger.info("Flood", { n }));
  sink.resume();
  await logger.close();
  const { written, dropped } = logger.stats();
  assertEquals(sink.chunks.map(({ fields }) => fields.n ?? fields), [...range(written), {
    dropped,
  }]);
});

test("an output of the caller's can change records and pass them on", async () => {
  const sink = collector();
  const json = jsonOutput(sink.stream);
  const output = {
    write: (record) => json.write({ ...record, message: record.message.toUpperCase() }),
    close: () => json.close(),
  };
  const logger = createLogger({ output });
  logger.info("quiet", { a: 1 });
  await logger.close();
  assertEquals([sink.json()[0].message, sink.json()[0].a], ["QUIET", 1]);
});

test("bad buffer options and destinations are refused at set-up", () => {
  const stream = () => new WritableStream();
  assertThrows(() => jsonOutput(stream(), { highWaterMark: 0 }), RangeError, "highWaterMark");
  assertThrows(() => jsonOutput(stream(), { overflow: "wait" }), TypeError, 'got "wait"');
  assertThrows(() => jsonOutput(stream(), { overflow: "block" }), TypeError, "synchronously");
  assertThrows(() => outputChannel(stream(), { sync: true }), TypeError, "synchronously");
  assertThrows(() => jsonOutput({ time: false }), TypeError, "options go second");
  assertThrows(() => jsonOutput("app.log"), TypeError, "new FileWriter(path)");
  assertThrows(() => streamOutput(stream(), { format: "json" }), TypeError, "format must be");
  assertThrows(() => jsonOutput(stream(), { through: [{}] }), TypeError, "through must be");
});

test('"drop-oldest" still delivers records under an overload that never ends', async () => {
  const sink = collector();
  const writer = sink.stream.getWriter();
  const write = async (bytes) => (await nextTurn(), await writer.write(bytes), bytes.length);
  const logger = createLogger({
    output: jsonOutput({ write }, { highWaterMark: 4000, overflow: "drop-oldest" }),
  });
  for (const turn of range(40)) {
    range(100).forEach(() => logger.info("Flood", { turn }));
    await nextTurn();
  }
  assert(sink.json().some(({ turn }) => turn > 30));
  await logger.close();
});

test("onError can log, and even end the program, while a batch is being formatted", async () => {
  let text = "";
  const writeSync = (bytes) => (text += new TextDecoder().decode(bytes), bytes.length);
  const format = ({ message }) => message === "bad" ? undefined : `${message}\n`;
  const logger = createLogger({
    output: streamOutput({ writeSync }, { format }),
    onError: () => logger.fatal("fatal"),
    exit() {},
  });
  for (const message of ["a", "bad", "b"]) logger.info(message);
  await nextTurn();
  await logger.close();
  assertEquals([text, logger.stats()], ["a\nb\nfatal\n", {
    written: 3,
    dropped: 0,
    failed: 1,
    queued: 0,
  }]);
});

test("outputChannel waits for an async function behind a wrapper", async () => {
  let [active, most] = [0, 0];
  const target = async () => (most = Math.max(most, ++active), await nextTurn(), active--);
  const logger = createLogger({ output: outputChannel(minLevelOutput("info", target)) });
  range(20).forEach(() => logger.info("One at a time"));
  assertEquals([await logger.close(), most], [true, 1]);
});

test("a writer that buffers is flushed after each batch", async () => {
  const calls = [];
  const writer = {
    write: (bytes) => (calls.push("write"), bytes.length),
    flush: () => calls.push("flush"),
  };
  const logger = createLogger({ output: jsonOutput(writer) });
  logger.info("Through");
  await logger.flush();
  assertEquals(calls, ["write", "flush"]);
  assertThrows(
    () => jsonOutput(Object.assign(new Blob(), writer)),
    TypeError,
    "new FileWriter(path)",
  );
});
