import { encode } from "@msgpack/msgpack";
import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { Buffer } from "node:buffer";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import {
  datadogFormat,
  ecsFormat,
  googleCloudFormat,
  journalFormat,
  jsonFormat,
  logfmtFormat,
  logstashFormat,
  msgpackFormat,
  readLogs,
  terminalFormat,
} from "../../mod.ts";
import { bytesOf, concat, range } from "./helpers/logs.ts";
import {
  formatted,
  NOON,
  numbered,
  numbersOf,
  read,
  readClean,
  streamOf,
} from "./helpers/reading.ts";
import { rounds, systemTest } from "./helpers/system.ts";

const check = (property, numRuns = rounds(200, 10_000)) =>
  fc.assert(property, { seed: 20261221, numRuns });
const FORMATS = [jsonFormat(), logfmtFormat(), logstashFormat(), msgpackFormat()];
const SAMPLE = {
  time: NOON,
  level: "warn",
  message: "Café closed 😀",
  fields: { user: { id: 7, tags: ["a"] }, ok: true, none: null, note: "" },
};
const textRecord = (message, time = NOON) => ({
  time,
  level: "info",
  message,
  fields: { type: "text" },
});

test("each format is told by its content, plain or gzipped, and text can be mixed", async () => {
  for (const formats of [FORMATS.slice(0, 3), Array(3).fill(msgpackFormat())]) {
    const all = concat(formats.map((format) => formatted([SAMPLE], format)));
    const joined = concat([gzipSync(all.slice(0, 9)), gzipSync(all.slice(9))]);
    for (const bytes of [all, gzipSync(all), joined]) {
      for (const size of [1, 7, Infinity]) {
        assertEquals(await readClean(streamOf(bytes, size)), Array(3).fill(SAMPLE));
      }
    }
  }
});

test("a file is text or msgpack by its start, and the other kind in it gets one message", async () => {
  const [packed, line] = [msgpackFormat(), jsonFormat()].map((format) => (n) =>
    formatted([numbered(n)], format)
  );
  const asMsgpack = await read(streamOf(concat([packed(0), line(1), packed(2)])));
  assertEquals([numbersOf(asMsgpack.records), asMsgpack.reports], [[0, 2], [
    "Cannot read all of the stream: it starts as msgpack, and some of it is damaged or is not msgpack",
  ]]);
  const asText = await read(streamOf(concat([line(0), packed(1), bytesOf("\n"), line(2)])));
  assertEquals([numbersOf(asText.records), asText.reports.length], [[0, undefined, 2], 1]);
  assertMatch(asText.reports[0], /some of its text is not UTF-8/);
});

const TRICKS = [...'\n\r\t\0"\\ =.{[|\x1b\x85\u2028\ufffdé😀', "null", "7", "level", "__proto__"];
const tricky = fc.oneof(
  fc.string({ unit: "binary" }).map((text) => text.replaceAll("\ufeff", "")),
  fc.string({ unit: fc.constantFrom(...TRICKS), maxLength: 4 }),
  fc.constantFrom("time", "message", "msg", "@timestamp", "@version", "timestamp", "status", "ts"),
);
const numbers = fc.double({ noNaN: true, noDefaultInfinity: true }).map((n) => n + 0);

function recordsOf(key, text) {
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: "small" },
      text,
      numbers,
      fc.maxSafeInteger(),
      fc.constantFrom(true, false, null),
      fc.array(tie("value"), { maxLength: 3 }),
      tie("object"),
    ),
    object: fc.dictionary(key, tie("value"), { maxKeys: 4, noNullPrototype: true }),
  }));
  const record = fc.record({
    time: fc.integer({ min: -8.64e15, max: 8.64e15 }),
    level: fc.constantFrom("trace", "debug", "info", "warn", "error", "fatal"),
    message: tricky,
    fields: object,
  }, { noNullPrototype: true });
  return fc.array(record, { maxLength: 5 });
}

function roundTrip(format, records, compare) {
  const cuts = fc.integer({ min: 1, max: 400 });
  return check(fc.asyncProperty(records, cuts, fc.boolean(), async (given, size, isGzipped) => {
    const bytes = formatted(given, format);
    compare(await readClean(streamOf(isGzipped ? gzipSync(bytes) : bytes, size)), given);
  }));
}

test("what was written as JSON, Logstash or msgpack is what is read", async () => {
  await roundTrip(jsonFormat(), recordsOf(tricky, tricky), assertEquals);
  await roundTrip(logstashFormat(), recordsOf(tricky, tricky), assertEquals);
  const packable = tricky.filter((key) => key !== "__proto__");
  await roundTrip(msgpackFormat(), recordsOf(packable, tricky), assertEquals);
});

test("so is logfmt, but for text that looks like another value and keys that it changes", async () => {
  const format = logfmtFormat();
  const plainKey = fc.stringMatching(/^[a-z_]{1,8}$/);
  const unlike = tricky.filter((text) => !/^([-\d[]|true$|false$|\{\}$)/.test(text));
  await roundTrip(format, recordsOf(plainKey, unlike), assertEquals);

  const namesakes = [{ ...SAMPLE, fields: { time: { a: { b: 1 }, c: 2 }, "level.x": 3 } }];
  assertEquals(await readClean(streamOf(formatted(namesakes, format))), namesakes);

  // Whatever the keys and the text, no pair is lost or changed.
  const pairsOf = (record) => format(record).trimEnd().split(" ").sort();
  await roundTrip(format, recordsOf(tricky, tricky), (found, given) => {
    assertEquals(found.map(pairsOf), given.map(pairsOf));
  });
});

test("a record near the limit of 1 MiB is read whole in each format", async () => {
  const record = { ...SAMPLE, fields: { list: range(3000).map(() => 'say "hi"\n'.repeat(25)) } };
  for (const format of FORMATS) {
    assertEquals(await readClean(streamOf(formatted([record], format), 1000)), [record]);
  }
});

test("usual keys, levels and times need no options, and others are given as to the format", async () => {
  const usual = { keys: { time: "ts", level: "severity", message: "msg" }, levels: { warn: 40 } };
  for (const time of ["epoch", "unix"]) {
    assertEquals(await readClean(streamOf(jsonFormat({ ...usual, time })(SAMPLE))), [SAMPLE]);
  }
  const own = { keys: { time: "at", level: "how", message: "what" }, levels: { warn: "hmm" } };
  assertEquals(await readClean(streamOf(logfmtFormat(own)(SAMPLE)), own), [SAMPLE]);

  const plain = { ...SAMPLE, fields: { n: 1 } };
  for (const format of [googleCloudFormat(), ecsFormat(), datadogFormat(), journalFormat()]) {
    const [{ time, level, message, fields }] = await readClean(streamOf(format(plain)));
    assertEquals([time, level, message, fields.n], [NOON, "warn", SAMPLE.message, 1]);
  }
});

systemTest("pino's lines are read, with their errors and custom levels", async () => {
  const { default: pino } = await import("pino");
  let text = "";
  const options = {
    base: { pid: 1 },
    customLevels: { audit: 35 },
    timestamp: () => `,"time":${NOON}`,
  };
  const logger = pino(options, { write: (line) => text += line });
  logger.warn({ message: "A field", user: 7 }, "Hi");
  logger.audit({ n: 1 });
  logger.error(new RangeError("Too far"));

  const records = await readClean(streamOf(text));
  assertEquals(records.slice(0, 2), [
    { time: NOON, level: "warn", message: "Hi", fields: { pid: 1, message: "A field", user: 7 } },
    { time: NOON, level: "info", message: "", fields: { pid: 1, n: 1 } },
  ]);
  assertMatch(terminalFormat({ color: false })(records[2]), /│ RangeError: Too far\n +│ +at /);
});

test("files as people have them read the same as clean ones", async () => {
  const records = [SAMPLE, numbered(1), numbered(2)];
  const eachLine = (prefix) => (text) => text.replace(/^(?=.)/gm, prefix);
  const utf16 = (text) => Buffer.from(text.replaceAll("\n", "\r\n"), "utf16le");
  const variants = {
    mark: (text) => `\ufeff${text}`,
    "joined files with marks": eachLine("\ufeff"),
    PowerShell: (text) => utf16(`\ufeff${text}`),
    "big-endian": (text) => utf16(`\ufeff${text}`).swap16(),
    "UTF-16 in gzip": (text) => gzipSync(utf16(`\ufeff${text}`)),
    CRLF: (text) => text.replaceAll("\n", "\r\n"),
    CR: (text) => text.replaceAll("\n", "\r"),
    stern: eachLine("api-7d9f api "),
    "empty lines": (text) => `\n${text.replaceAll("\n", "\n\n \r\n")}`,
    spaces: (text) => eachLine("  ")(text).replaceAll("\n", " \n"),
    zeros: (text) => "\0".repeat(5000) + text,
    compose: eachLine("shop-api-1  | "),
    "compose in colour": eachLine("\x1b[36mapi_1  | \x1b[0m"),
    "compose -t": eachLine("api-1 | 2026-01-02T12:00:00.123456789Z "),
    kubectl: eachLine("[pod/api-7d9f/api] 2026-01-02T12:00:00.123456789Z "),
    journalctl: eachLine("Jan 02 12:00:00 web-1 deno[412]: "),
    "Docker's file": (text) =>
      text.replace(/.*\n/g, (log) => `${JSON.stringify({ log, stream: "stdout" })}\n`),
    containerd: eachLine("2026-01-02T12:00:00.123456789+01:00 stdout F "),
  };
  for (const format of FORMATS.slice(0, 3)) {
    for (const [name, change] of Object.entries(variants)) {
      const data = change(records.map(format).join(""));
      for (const size of [3, Infinity]) {
        const found = await readClean(streamOf(data, size));
        const plain = found.map(({ fields: { service: _, pod: __, ...fields }, ...rest }) => ({
          ...rest,
          fields,
        }));
        assertEquals(plain, records, name);
      }
    }
  }
  assertEquals(await readClean(streamOf(jsonFormat()(SAMPLE).trimEnd())), [SAMPLE]);
  assertEquals(await readClean(streamOf("")), []);
});

test("other spellings of level and time are understood, and what is not stays a field", async () => {
  const one = async (pairs) =>
    (await readClean(streamOf(JSON.stringify({ ...pairs, msg: "Hi" }))))[0];
  const levels = [["WARNING", "warn"], [" Err ", "error"], ["CRITICAL", "fatal"], [
    "notice",
    "info",
  ]];
  for (const [level, expected] of [...levels, [20, "debug"], ["50", "error"], [4, "warn"]]) {
    for (const key of ["level", "severity", "levelname"]) {
      assertEquals((await one({ [key]: level })).level, expected);
    }
  }
  const time = NOON + 120;
  const spellings = [
    ...[time / 1e3, time, time * 1e3, `${time}000000`, String(time)],
    ...[
      "2026-01-02T13:00:00.12+01:00",
      "2026-01-02 07:00:00,120 -0500",
      "2026/01/02 12:00:00.120999 UTC",
      "2026-01-02 13:00:00.12 +0100 CET",
    ],
    { seconds: NOON / 1e3, nanos: 120e6 },
  ];
  for (const ts of spellings) assertEquals((await one({ ts })).time, time, String(ts));
  assertEquals((await one({ time: "2026-01-02 12:00" })).time, new Date(2026, 0, 2, 12).getTime());

  const odd = { time: "01/02/2026", level: "loud" };
  const { level, fields } = await one(odd);
  assertEquals([level, fields], ["info", odd]);
});

test("other text passes through as it is, with the time of the record before it", async () => {
  const lines = [
    "Listening on :8000",
    "    at main (app.ts:1:1)",
    "https://shop.test/?a=1",
    "=====",
    "db-1  | ready",
    "[1]",
  ];
  for (const format of FORMATS.slice(0, 3)) {
    const between = bytesOf(`${lines.join("\n")}\n`);
    const [first, second] = [0, 1].map((n) => formatted([numbered(n)], format));
    assertEquals(
      await readClean(
        streamOf(concat([bytesOf("Starting\n"), first, between, second, bytesOf("Bye")])),
      ),
      [
        textRecord("Starting"),
        numbered(0),
        ...lines.map((line) => textRecord(line)),
        numbered(1),
        textRecord("Bye", NOON + 1000),
      ],
    );
  }
});

test("a log that is cut anywhere gives the records before the cut, and one message", async () => {
  for (const format of [jsonFormat(), msgpackFormat()]) {
    const bytes = formatted(range(3).map(numbered), format);
    const size = bytes.length / 3;
    for (let cut = 2 * size + 1; cut < bytes.length - 1; cut++) {
      const { records, reports, error } = await read(streamOf(bytes.subarray(0, cut)));
      assertEquals([numbersOf(records), reports.length, error], [[0, 1], 1, undefined]);
      assertMatch(reports[0], /^Cannot read all of the stream: .* is cut off$/);
    }
  }
  const { records, reports } = await read(streamOf("level=warn message=Hi n=12"));
  assertEquals([numbersOf(records), reports], [[12], [
    "Cannot read all of the stream: its last line may be cut off",
  ]]);
});

test("a cut-off archive gives what is there, and one message", async () => {
  const archive = gzipSync(formatted(range(20_000).map(numbered), jsonFormat()));
  for (const [cut, least] of [[archive.length >> 1, 9000], [archive.length - 3, 20_000], [5, 0]]) {
    const { records, reports, error } = await read(streamOf(archive.subarray(0, cut), 10_000));
    assert(records.length >= least, `${records.length} records`);
    assertEquals([numbersOf(records), reports.length, error], [
      range(records.length),
      1,
      undefined,
    ]);
    assertMatch(reports[0], /the archive is cut off or damaged/);
  }
});

test("wrong bytes in an archive or after it get one message", async () => {
  const archive = gzipSync(formatted(range(20_000).map(numbered), jsonFormat()));
  const wrongSum = Uint8Array.from(archive).fill(0, -8, -4);
  const after = (...bytes) => concat([archive, Uint8Array.from(bytes)]);
  for (const bytes of [wrongSum, after(1, 2, 3), after(0, 0, 1, 2, 3), after(0x1f)]) {
    const { records, reports } = await read(streamOf(bytes, 10_000));
    assert(records.length > 19_000, `${records.length} records`);
    assertEquals([numbersOf(records), reports.length], [range(records.length), 1]);
    assertMatch(reports[0], /the archive is cut off or damaged/);
  }
});

test("msgpack carries on after a record that a crash tore", async () => {
  const [before, after] = [[0, 1], range(9).slice(2)].map((ns) =>
    formatted(ns.map(numbered), msgpackFormat())
  );
  // With just a value missing, the next record is taken for that, which no reader could tell.
  for (let lost = 2; lost < before.length / 2; lost++) {
    const { records, reports, error } = await read(
      streamOf(concat([before.subarray(0, -lost), after])),
    );
    assertEquals([records[0], numbersOf(records).slice(-6), error], [
      numbered(0),
      range(9).slice(3),
      undefined,
    ]);
    assertEquals(reports.length, 1, `${lost} bytes lost`);
  }
});

test("text that is not in its encoding is shown, with one message that names the cause", async () => {
  const lines = "level=info message=café\nlevel=info message=thé\nlevel=info n=1\n";
  const cases = [
    [Buffer.from(lines, "latin1"), "caf\ufffd", /some of its text is not UTF-8/],
    [Buffer.from(`\ufeff${lines.replace("é", "\ud800")}`, "utf16le"), "caf\ufffd", /not UTF-16LE/],
  ];
  for (const size of [1, 7, Infinity]) {
    for (const [bytes, message, cause] of cases) {
      const { records, reports } = await read(streamOf(bytes, size));
      assertEquals([records[0].message, records[2].fields, reports.length], [message, { n: 1 }, 1]);
      assertMatch(reports[0], cause);
    }
    for (const bytes of [Buffer.from(lines, "utf16le"), Buffer.from(lines, "utf16le").swap16()]) {
      assertEquals((await read(streamOf(bytes, size))).reports, [
        "Cannot read all of the stream: it has UTF-16 with no byte-order mark before it; save it as UTF-8",
      ]);
    }
  }
});

/** A stream that gives a good record and `start`, and then `chunk` without end. It counts the bytes. */
function endless(start, chunk) {
  const source = { taken: 0 };
  source.stream = new ReadableStream({
    start: (controller) => controller.enqueue(start),
    pull: (controller) => (source.taken += chunk.length, controller.enqueue(chunk)),
  });
  return source;
}

test("what passes a limit is refused early, after the records before it", async () => {
  const good = formatted([numbered(0)], jsonFormat());
  const packed = formatted([numbered(0)], msgpackFormat());
  const after = (...bytes) => concat([packed, new Uint8Array(bytes)]);
  const filled = (byte, size = 50_000) => new Uint8Array(size).fill(byte);
  const cases = [
    [good, filled(0x78), /a line is longer than the limit of 8 MiB/, 9e6],
    [gzipSync(good), gzipSync(filled(0x78, 30e6)), /a line is longer|expands over 500 times/, 4e5],
    [gzipSync(good), gzipSync(filled(0x0a, 60e6)), /the archive expands over 500 times/, 4e5],
    [after(0x81, 0xa1, 0x61), filled(0x91), /nested deeper than the limit of 100/, 5e5],
    [after(0x81, 0xa1, 0x61, 0xdd, 255, 255, 255, 255), filled(0), /record has more values/, 5e5],
    [after(0x81, 0xa1, 0x61, 0xdb, 127, 0, 0, 0), filled(0), /msgpack record is longer/, 5e5],
  ];
  for (const [start, chunk, reason, most] of cases) {
    const source = endless(start, chunk);
    const { records, error } = await read(source.stream);
    assertMatch(error, reason);
    assertEquals(records, [numbered(0)]);
    assert(source.taken < most, `${error}, after ${source.taken} bytes`);
  }
});

test("absurd nesting in JSON and logfmt is cut, and no key reaches a prototype", async () => {
  const deep = `${"[".repeat(1e5)}${"]".repeat(1e5)}`;
  const lines = [
    `{"level":"info","a":${deep}}`,
    `level=info a=${deep} ${"b.".repeat(1e4)}c=1`,
    "level=info __proto__.polluted=1 constructor.prototype.polluted=1",
    '{"level":"info","__proto__":{"polluted":1}}',
  ];
  const records = await readClean(streamOf(`${lines.join("\n")}\n`));
  assertMatch(JSON.stringify(records[0].fields), /^\{"a":\[{99}"\[Truncated\]"/);
  assertEquals(records.slice(2).map(({ fields }) => Object.keys(fields)[0]), [
    "__proto__",
    "__proto__",
  ]);
  assertEquals([{}.polluted, records[3].fields.polluted], [undefined, undefined]);
});

test("msgpack from another encoder is read, wherever its chunks end", () => {
  const value = fc.jsonValue({ maxDepth: 4 }).filter((v) => !/__proto__/.test(JSON.stringify(v)));
  const long = fc.constantFrom(0, 40, 300, 70_000).map((length) => "x".repeat(length));
  const sizes = fc.integer({ min: 1, max: 99 });
  return check(fc.asyncProperty(value, long, sizes, async (given, text, size) => {
    const fields = JSON.parse(JSON.stringify({ given, text, list: range(text.length % 41 * 2) }));
    const bytes = encode({ time: NOON, level: "info", message: "", ...fields });
    const records = await readClean(
      streamOf(concat([bytes, bytes]), size * (1 + (text.length >> 8))),
    );
    assertEquals(records.map((record) => record.fields), [fields, fields]);
  }));
});

test("no damage breaks the reader: it gives sound records, and at most one message", () => {
  const samples = FORMATS.map((format) => formatted([SAMPLE, numbered(1), SAMPLE], format));
  const sample = fc.constantFrom(...samples, concat(samples), gzipSync(concat(samples)));
  const edit = fc.tuple(fc.nat(), fc.nat(20), fc.uint8Array({ maxLength: 6 }));
  const damaged = fc.tuple(sample, fc.array(edit, { maxLength: 6 })).map(([start, edits]) =>
    edits.reduce((bytes, [where, cut, added]) => {
      const at = where % (bytes.length + 1);
      return concat([bytes.subarray(0, at), added, bytes.subarray(at + cut)]);
    }, start)
  );
  const input = fc.oneof(damaged, damaged, fc.uint8Array({ maxLength: 500, size: "max" }));
  const format = jsonFormat();
  return check(
    fc.asyncProperty(input, fc.integer({ min: 1, max: 200 }), async (bytes, size) => {
      const { records, reports, error } = await read(streamOf(bytes, size));
      assert(reports.length <= 1);
      if (error) {
        assertMatch(error, /^Cannot read the stream: a msgpack record (is longer|has more)/);
      }
      for (const record of records) {
        assertEquals(JSON.parse(format(record)).message, record.message);
      }
    }),
    rounds(2000, 100_000),
  );
});

test("since and until take times as people give them, and include their ends", async () => {
  const log = formatted(range(5).map(numbered), jsonFormat());
  const within = async (options) => numbersOf(await readClean(streamOf(log), options));
  assertEquals(await within({ since: NOON + 1000, until: new Date(NOON + 3000) }), [1, 2, 3]);
  assertEquals(await within({ since: "2026-01-02T12:00:03Z" }), [3, 4]);
  const recent = [9, 1].map((n) => ({ ...numbered(n), time: Date.now() - n * 60_000 }));
  const found = await readClean(streamOf(formatted(recent, jsonFormat())), { since: "5 min" });
  assertEquals(numbersOf(found), [1]);
});

test("canceling cancels the source, and its failure comes after its records", async () => {
  let isCanceled = false;
  const line = formatted([SAMPLE], jsonFormat());
  const quiet = new ReadableStream({
    start: (controller) => controller.enqueue(line),
    cancel: () => void (isCanceled = true),
  });
  for await (const _ of readLogs(quiet)) break;
  assert(isCanceled);
  await readLogs(new ReadableStream({ cancel: () => void (isCanceled = false) })).cancel();
  assert(!isCanceled);

  async function* failing() {
    yield line;
    throw new Error("the connection was reset");
  }
  assertEquals(await read(failing()), {
    records: [SAMPLE],
    reports: [],
    error: "Cannot read the stream: the connection was reset",
  });
});

test("bad options are refused at once", () => {
  assertThrows(() => readLogs(7), TypeError, "source must be a path or a stream of bytes, got 7");
  assertThrows(() => readLogs("a.log", { tail: true }), TypeError, '"tail" is unknown');
  assertThrows(() => readLogs("a.log", { since: "01/02/2026" }), TypeError, "since must be");
  assertThrows(() => readLogs("a.log", { since: "2026-02-30" }), TypeError, "since must be");
  assertThrows(() => readLogs("a.log", { until: new Date(NaN) }), TypeError, "until must be");
  assertThrows(() => readLogs("a.log", { since: "1h", until: "2h" }), RangeError, "since is after");
});

test("an HTTP status is no level", async () => {
  const lines =
    '{"status":"200","msg":"A"}\n{"status":"error","severity":"warn"}\n{"level":200,"msg":"C"}\n';
  assertEquals((await readClean(streamOf(lines))).map(({ level, fields }) => [level, fields]), [
    ["info", { status: "200" }],
    ["warn", { status: "error" }],
    ["info", { level: 200 }],
  ]);
});

test("a log that starts anywhere, as after tail -c, loses only its first line", async () => {
  const first = bytesOf(
    jsonFormat()({ ...SAMPLE, message: "あいうえおかきくけこさしすせそたちつてとな" }),
  );
  const rest = formatted(range(3).map(numbered), jsonFormat());
  for (const start of range(first.length)) {
    const { records } = await read(streamOf(concat([first.subarray(start), rest])));
    assertEquals(numbersOf(records).slice(-3), range(3));
  }
});

test("a line with too many values for memory stays text, as does one that only looks torn", async () => {
  const lines = [`{"level":"info","a":[${"{},".repeat(300_000)}{}]}`, "Total |", "PORT=3000"];
  const { records, reports } = await read(streamOf(lines.join("\n")));
  assertMatch(reports.join(), /^[^,]*a line of JSON has over 500000 values, and is read as text$/);
  assert(records.length === 3 && records.every(({ message }, at) => message === lines[at]));
});

test("an integer that a double would change keeps its digits, as text", async () => {
  const line =
    '{"level":"info","id":1234567890123456789,"n":100000000000000000,"list":[-9007199254740993]}';
  const inText = '{"level":"info","note":"a:1234567890123456789,"}';
  assertEquals((await readClean(streamOf(`${line}\n${inText}\n`))).map(({ fields }) => fields), [
    { id: "1234567890123456789", n: 1e17, list: ["-9007199254740993"] },
    { note: "a:1234567890123456789," },
  ]);
});
