import { decodeMulti } from "@msgpack/msgpack";
import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { test } from "node:test";
import {
  createLogger,
  discardOutput,
  filterOutput,
  jsonOutput,
  levelOutput,
  logfmtOutput,
  memoryOutput,
  minLevelOutput,
  msgpackOutput,
  multiOutput,
  outputChannel,
  sampleOutput,
  streamOutput,
  trimOutput,
  uidOutput,
  untilErrorOutput,
} from "../../mod.ts";
import { assertSequence, capture, collector, linesOf, nextTurn, range } from "./helpers/logs.ts";
import { readRecords, run, systemTest, tempFolder } from "./helpers/system.ts";

const messages = ({ records }) => records.map(({ message }) => message);

test("outputs that stall, throw or reject do not hold up the others", async () => {
  const [everything, failures, stalled] = [collector(), collector(), collector({ stalled: true })];
  const { logger, errors } = capture({
    output: multiOutput(
      jsonOutput(stalled.stream, { highWaterMark: 1000 }),
      () => JSON.parse("{"),
      () => Promise.reject(new Error("rejected")),
      msgpackOutput(everything.stream),
      minLevelOutput("error", logfmtOutput(failures.stream, { time: false })),
    ),
  });
  range(1000).forEach((n) => logger[n % 500 ? "info" : "error"]("Routed", { n }));
  await nextTurn();
  await nextTurn();

  assertSequence([...decodeMulti(everything.bytes())].map(({ n }) => n), 1000);
  assertEquals(linesOf(failures.text()), [0, 500].map((n) => `level=error message=Routed n=${n}`));
  assertEquals(errors.length, 2);
  stalled.resume();
  await logger.close();
});

test("filterOutput and levelOutput choose where a record goes", () => {
  const [audit, info, error] = [memoryOutput(), memoryOutput(), memoryOutput()];
  const logger = createLogger({
    output: multiOutput(
      filterOutput(({ fields }) => fields.audit, audit),
      levelOutput({ info, warn: discardOutput, error }),
    ),
  });
  logger.info("a", { audit: true });
  logger.warn("b");
  logger.error("c");
  logger.log("fatal", "d");
  assertEquals([audit, info, error].map(messages), [["a"], ["a"], ["c"]]);
  assertThrows(() => levelOutput({ warning: info }), TypeError, '"warning" is unknown');
  assertThrows(() => multiOutput(info, "console"), TypeError, "output 2 must be");
});

test("uidOutput and trimOutput change only their own copy of a record", () => {
  const [changed, some, sibling] = [memoryOutput(), memoryOutput(), memoryOutput()];
  const output = multiOutput(
    uidOutput("uid", trimOutput(4, changed)),
    trimOutput(4, uidOutput("uid", some), { fields: ["deep"] }),
    sibling,
  );
  const fields = { deep: [{ text: "abc😀" }], accent: "abce\u0301", family: "a👨‍👩‍👧", n: 123456 };
  createLogger({ output }).info("A long message", fields);

  const [{ message, fields: { uid: _, ...trimmed } }] = changed.records;
  assertEquals([message, trimmed], ["A lo", {
    deep: [{ text: "abc" }],
    accent: "abc",
    family: "a",
    n: 123456,
  }]);
  const { uid, ...rest } = some.records[0].fields;
  assertMatch(uid, /^[0-9a-v]{20}$/);
  assertEquals([messages(some), rest], [["A long message"], {
    ...fields,
    deep: [{ text: "abc" }],
  }]);
  assertEquals([messages(sibling), sibling.records[0].fields], [["A long message"], fields]);
});

test("flush, close and stats reach through any wrappers, and a shared output counts once", async () => {
  const sink = collector();
  let closes = 0;
  const shared = jsonOutput(sink.stream, { closeDestination: true });
  const custom = { write() {}, close: () => void closes++ };
  const nested = uidOutput(
    "id",
    trimOutput(99, sampleOutput(untilErrorOutput(filterOutput(() => true, shared)))),
  );
  const logger = createLogger({
    output: multiOutput(
      levelOutput({ info: nested, error: shared }),
      custom,
      minLevelOutput("warn", custom),
    ),
  });
  logger.info("Deep");
  logger.error("Shallow");
  assertEquals(logger.stats().queued, 2);

  assertEquals([await logger.flush(), sink.json().length, sink.closed], [true, 2, false]);
  assertEquals([await logger.close(), await logger.close(), sink.closed, closes], [
    true,
    true,
    true,
    1,
  ]);
  assertEquals(logger.stats(), { written: 2, dropped: 0, failed: 0, queued: 0 });
});

systemTest(
  "the drain at exit reaches through wrappers, channels and a caller's own output",
  async () => {
    using folder = tempFolder();
    const { stderr } = await run("nested_exit.ts", [folder.file("app.log")]);
    const records = readRecords(folder.file("app.log"));
    assertEquals([stderr, records.map(({ n, sampled }) => n ?? { sampled })], ["", [0, 1, 2, {
      sampled: 7,
    }]]);
  },
);

test("an output, a format or a getter that logs causes no endless loop", async () => {
  const echoes = {
    output: (again) => again,
    "async output": (again) => async () => (await nextTurn(), again()),
    channel: (again) => outputChannel(again),
    "async channel": (again) => outputChannel(async () => (await nextTurn(), again())),
    format: (again) => streamOutput(collector().stream, { format: () => (again(), "x") }),
    stream: (again) => jsonOutput(new WritableStream({ write: again })),
    "async stream": (again) =>
      jsonOutput(new WritableStream({ write: () => nextTurn().then(again) })),
    "async writer": (again) => jsonOutput({ write: () => nextTurn().then(again) }),
  };
  for (const [name, make] of Object.entries(echoes)) {
    const seen = memoryOutput();
    const { logger, errors } = capture({
      output: multiOutput(seen, make(() => logger.info("Echo"))),
    });
    logger.info("First");
    for (let turn = 0; turn < 20; turn++) await nextTurn();
    assertEquals([messages(seen), logger.stats().dropped], [["First", "Echo", "Echo"], 1], name);
    assertMatch(errors[0].message, /in a loop/);
  }

  const { logger, records } = capture();
  const noisy = {
    get value() {
      logger.debug("Read", noisy);
      return 1;
    },
  };
  logger.info("Outer", noisy);
  assert(records.length === 3 && records.every(({ fields }) => fields.value === 1));
});
