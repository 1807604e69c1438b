import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { test } from "node:test";
import {
  createLogger,
  FormatStream,
  jsonOutput,
  memoryOutput,
  multiOutput,
  outputChannel,
  streamOutput,
  uidOutput,
} from "../../mod.ts";
import {
  assertSequence,
  capture,
  collector,
  linesOf,
  nextTurn,
  parseLines,
  range,
  until,
} from "./helpers/logs.ts";
import { rounds, run, systemTest } from "./helpers/system.ts";

const record = (n) => ({ time: n, level: "info", message: "Piped", fields: { n } });
const recordsUpTo = (count) => ReadableStream.from(range(count).map(record));
const numbers = (sink) => sink.json().map(({ n }) => n);

/** A collector that takes a turn over each write. */
function slowCollector() {
  const sink = collector();
  const writer = sink.stream.getWriter();
  const stream = new WritableStream({
    write: (bytes) => nextTurn().then(() => writer.write(bytes)),
  });
  return { ...sink, stream };
}

for (const [name, open] of Object.entries({ jsonOutput, outputChannel })) {
  test(`batches that wait in the stream of a stalled ${name} fill its high-water mark`, async () => {
    const sink = collector({ stalled: true });
    const logger = createLogger({ output: open(sink.stream, { highWaterMark: "8MB" }) });
    for (const _ of range(300)) {
      logger.info("x".repeat(100_000));
      await nextTurn();
    }
    // An eighth is kept for errors.
    assertEquals(logger.stats(), { written: 0, dropped: 231, failed: 0, queued: 69 });

    sink.resume();
    await logger.flush();
    range(69).forEach(() => logger.info("x".repeat(100_000)));
    assertEquals([await logger.close(), logger.stats().written], [true, 138]);
  });
}

test("a batch is not formatted while the destination is busy with the one before", async () => {
  const sink = collector({ stalled: true });
  let formatted = 0;
  const format = () => `${++formatted}\n`;
  const logger = createLogger({ output: streamOutput(sink.stream, { format }) });
  for (const _ of range(8)) {
    logger.info("x".repeat(600_000));
    await nextTurn();
  }
  assertEquals(formatted, 1);
  sink.resume();
  assertEquals([await logger.close(), linesOf(sink.text()).length], [true, 8]);
});

test("a stalled output gathers the records of many turns into one write", async () => {
  const sink = collector({ stalled: true });
  const logger = createLogger({ output: jsonOutput(sink.stream) });
  for (const n of range(200)) {
    logger.info("Alone in its turn", { n });
    await nextTurn();
  }
  sink.resume();
  await logger.close();
  assertEquals([sink.chunks.length, numbers(sink)], [2, range(200)]);
});

test('under "drop-oldest" a long stall loses none of the room, and tells of every drop', async () => {
  const sink = collector({ stalled: true });
  const output = jsonOutput(sink.stream, { highWaterMark: 8000, overflow: "drop-oldest" });
  const logger = createLogger({ output });
  for (const n of range(5000)) {
    logger.info("Flood", { n });
    if (n % 10 === 0) await nextTurn();
  }
  const { queued, dropped } = logger.stats();
  assert(queued > 70 && queued < 82, `${queued} are queued`);
  sink.resume();
  await logger.close();
  assertEquals(sink.json().map(({ n, dropped }) => n ?? { dropped }), [
    0,
    { dropped },
    ...range(5000).slice(1 - queued),
  ]);
});

test("records that evict others just as a write ends arrive with no further call", async () => {
  // Each depth makes the queue leave its stream at another point on a batch's way through it.
  for (const depth of range(16)) {
    const written = [];
    const writes = [];
    const write = (bytes) => {
      written.push(...parseLines(new TextDecoder().decode(bytes)).map(({ n }) => n));
      return new Promise((resolve) => writes.push(() => resolve(bytes.length)));
    };
    const output = jsonOutput({ write }, { highWaterMark: 8000, overflow: "drop-oldest" });
    const { logger } = capture({ output });
    let n = 0;
    const logSome = (count) => range(count).forEach(() => logger.info("Flood", { n: n++ }));
    for (const _ of range(7)) {
      logSome(10);
      await nextTurn();
    }
    writes.shift()();
    for (const _ of range(depth)) await undefined;
    logSome(30);
    for (const _ of range(40)) {
      await nextTurn();
      writes.shift()?.();
    }
    assertEquals(written.at(-1), n - 1, `at the depth ${depth}`);
  }
});

test("a batch that was written synchronously passes through the stream as nothing", async () => {
  let text = "";
  const writeSync = (bytes) => (text += new TextDecoder().decode(bytes), bytes.length);
  const format = ({ message }) => `${message}\n`;
  // Each depth catches the batch at another point on its way through the streams.
  for (const depth of range(12)) {
    text = "";
    const logger = createLogger({ output: streamOutput({ writeSync }, { format }), exit() {} });
    logger.info("first");
    const flushed = logger.flush();
    for (const _ of range(depth)) await undefined;
    logger.fatal("second");
    assertEquals(text, "first\nsecond\n");
    logger.info("third");
    assertEquals([await flushed, await logger.close(), text], [
      true,
      true,
      "first\nsecond\nthird\n",
    ]);
  }
});

test("FormatStream gives one array of bytes for each chunk that has any", async () => {
  const format = ({ fields }) => fields.n === 2 ? "" : `${fields.n}\n`;
  const stream = ReadableStream.from([[record(0), record(1)], [], record(2), record(3)]);
  const chunks = await Array.fromAsync(stream.pipeThrough(new FormatStream(format)));
  assertEquals(chunks.map((bytes) => new TextDecoder().decode(bytes)), ["0\n1\n", "3\n"]);
});

test("output.writable waits for room, and closing it flushes and leaves the output open", async () => {
  const sink = slowCollector();
  const output = jsonOutput(sink.stream, { highWaterMark: 2000 });
  await recordsUpTo(500).pipeTo(output.writable);
  assertSequence(numbers(sink), 500);

  output.write(record(500));
  await ReadableStream.from([record(501)]).pipeTo(output.writable);
  assertSequence(numbers(sink), 502);
  await output.close();
  await assertRejects(() => recordsUpTo(1).pipeTo(output.writable), Error, "the output is closed");
});

test("output.writable waits for every buffer and async function behind it", async () => {
  const [first, second] = [slowCollector(), slowCollector()];
  const memory = memoryOutput();
  let [active, most] = [0, 0];
  const output = multiOutput(
    uidOutput("id", jsonOutput(first.stream, { highWaterMark: "1B", overflow: "drop-oldest" })),
    outputChannel(jsonOutput(second.stream, { highWaterMark: 1000 })),
    async () => (most = Math.max(most, ++active), await nextTurn(), active--),
    memory,
  );
  await recordsUpTo(200).pipeTo(output.writable);
  assertEquals([numbers(first), numbers(second)], [range(200), range(200)]);
  assertEquals([memory.records.length, most, output.stats().dropped], [200, 1, 0]);

  const inner = slowCollector();
  await recordsUpTo(200).pipeTo(
    outputChannel(jsonOutput(inner.stream, { highWaterMark: 1000 })).writable,
  );
  assertSequence(numbers(inner), 200);
});

test("output.writable leaves room for log calls, and can be aborted while it waits", async () => {
  const sink = collector({ stalled: true });
  const output = jsonOutput(sink.stream, { highWaterMark: 8000 });
  const writer = output.writable.getWriter();
  const writes = range(500).map((n) => writer.write(record(n)).catch(() => {}));
  await until(() => output.stats().queued > 30);
  await nextTurn();
  range(30).forEach(() => createLogger({ output }).info("Logged"));
  assertEquals(output.stats().dropped, 0);

  await writer.abort();
  await Promise.all(writes);
  sink.resume();
  assertEquals([await output.close(), output.writable.locked], [true, false]);
});

systemTest(
  "many records piped into a small, slow output all arrive, in flat memory",
  async () => {
    const count = rounds(150_000, 1_000_000);
    const { stdout, stderr } = await run("piped.ts", [count]);
    const { arrived, stats, growth } = JSON.parse(stdout);
    assertEquals([arrived, stats, stderr], [
      count,
      { written: count, dropped: 0, failed: 0, queued: 0 },
      "",
    ]);
    assert(growth < 2_000_000, `it grew by ${growth} bytes`);
  },
);

systemTest(
  "a write in flight at exit, to a writer that takes parts, is counted as failed",
  async () => {
    const { stdout, stderr } = await run("short_in_flight.ts");
    const whole = linesOf(stdout).filter((line) => line.endsWith("}")).map((line) =>
      JSON.parse(line).n
    );
    assertEquals([whole.slice(0, 4), whole.slice(-40)], [range(4), range(50).slice(-40)]);
    assertEquals(whole, [...new Set(whole)]);
    assertMatch(stderr, /^spillway: Cannot write to a writer: .* how much of a write it took\n$/);
  },
);

test("a record that is logged from inside the synchronous path is written in its turn", async () => {
  let text = "";
  const writeSync = (bytes) => (text += new TextDecoder().decode(bytes), bytes.length);
  const outputs = [
    (again) => outputChannel(({ message }) => (text += `${message}\n`, again())),
    (again) => streamOutput({ writeSync }, { format: ({ message }) => (again(), `${message}\n`) }),
  ];
  for (const make of outputs) {
    let count = 0;
    text = "";
    const logger = createLogger({
      exit() {},
      output: make(() => void (count < 2 && logger.info(`inner ${++count}`))),
    });
    logger.fatal("outer");
    logger.info("later");
    assertEquals([await logger.close(), text], [true, "outer\ninner 1\ninner 2\nlater\n"]);
  }
});

test("a destination that refuses the notice of a drop still gets the records", async () => {
  let written = 0;
  function write(bytes) {
    const text = new TextDecoder().decode(bytes);
    if (text.includes("dropped")) return Promise.reject(new Error("no such field"));
    written += linesOf(text).length;
    return Promise.resolve(bytes.length);
  }
  const logger = createLogger({
    output: jsonOutput({ write }, { highWaterMark: 2000 }),
    onError() {},
  });
  for (const count of [100, 5, 5]) {
    range(count).forEach(() => logger.info("Valid"));
    await logger.flush();
  }
  const { dropped, failed } = logger.stats();
  assertEquals([written, failed, dropped > 0], [110 - dropped, 0, true]);
});

test("the bound holds at every step of a batch's way through the streams", async () => {
  const queuedAfter = async (depth, overflow) => {
    const output = jsonOutput(collector({ stalled: true }).stream, {
      highWaterMark: 8000,
      overflow,
    });
    const logger = createLogger({ output, onError() {} });
    range(200).forEach(() => logger.info("Flood"));
    for (const _ of range(depth)) await undefined;
    range(200).forEach(() => logger.info("Flood"));
    const { queued } = logger.stats();
    await logger.close({ timeout: 0 });
    return queued;
  };
  for (const depth of range(16)) {
    assertEquals(await queuedAfter(depth, "drop"), 90);
    assert(await queuedAfter(depth, "drop-oldest") <= 90);
  }
});

test("a format's error is reported once for a batch, whatever lies between", async () => {
  const errors = [];
  const format = ({ fields }) => fields.n % 2 ? "" : JSON.parse("{");
  const output = streamOutput(collector().stream, { format });
  const logger = createLogger({ output, onError: (error) => errors.push(error) });
  range(100).forEach((n) => logger.info("Mixed", { n }));
  await logger.close();
  assertEquals([errors.length, logger.stats().failed], [1, 50]);
});

test("output.writable hides no loss from the next flush, and knows of a parent's close", async () => {
  const { logger, records } = capture();
  logger.info("Refused");
  const output = jsonOutput({ write: () => Promise.reject(new Error("full")) });
  await ReadableStream.from(records).pipeTo(output.writable);
  assertEquals([await output.flush(), await output.flush()], [false, true]);

  await multiOutput(output).close();
  await assertRejects(() => recordsUpTo(1).pipeTo(output.writable), Error, "the output is closed");
});

test("output.writable gets its turn at an async function that log calls keep busy", async () => {
  const seen = [];
  const output = multiOutput(async (
    { message },
  ) => (seen.push(message), await nextTurn(), await nextTurn()));
  const logger = createLogger({ output });
  logger.info("Logged");
  const piped = recordsUpTo(2).pipeTo(output.writable);
  for (const _ of range(20)) await nextTurn(logger.info("Logged"));
  assertEquals(seen.filter((message) => message === "Piped").length, 2);
  await piped;
});
