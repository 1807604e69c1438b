import { decode, decodeMulti } from "@msgpack/msgpack";
import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import logfmt from "logfmt";
import { test } from "node:test";
import {
  createLogger,
  FormatStream,
  jsonFormat,
  jsonOutput,
  logfmtFormat,
  logfmtOutput,
  logstashFormat,
  logstashOutput,
  msgpackFormat,
  msgpackOutput,
  multiOutput,
  terminalFormat,
} from "../../mod.ts";
import { concat, linesOf, parseLines, range } from "./helpers/logs.ts";
import { isDeno, rounds } from "./helpers/system.ts";

const ISO = "2026-01-02T03:04:05.678Z";
const record = (fields = {}) => ({
  time: Date.parse(ISO),
  level: "warn",
  message: "Hi there",
  fields,
});
const check = (property, numRuns = rounds(300, 20_000)) =>
  fc.assert(property, { seed: 20261220, numRuns });

/** What `output` writes for the calls that `use` makes. The writer takes `step` bytes at a time. */
function written(output, use, step = Infinity) {
  const chunks = [];
  const writeSync = (bytes) => chunks[chunks.push(bytes.slice(0, step)) - 1].length;
  // A generated key can be a credential's name.
  const options = { redactCredentials: false };
  use(createLogger({ ...options, output: output({ writeSync }, { sync: true, time: false }) }));
  return concat(chunks);
}
const text = (bytes) => new TextDecoder("utf-8", { fatal: true }).decode(bytes);

test("JSON, logfmt, Logstash and msgpack have the same keys and values", () => {
  const sample = record({ user: { id: 7, tags: ["a"] }, ok: true, none: null, note: "" });
  const rest = '"user":{"id":7,"tags":["a"]},"ok":true,"none":null,"note":""}\n';
  assertEquals(
    jsonFormat()(sample),
    `{"time":"${ISO}","level":"warn","message":"Hi there",${rest}`,
  );
  assertEquals(
    logstashFormat()(sample),
    `{"@timestamp":"${ISO}","@version":"1","level":"WARN","message":"Hi there",${rest}`,
  );
  assertEquals(
    logfmtFormat()(sample),
    `time=${ISO} level=warn message="Hi there" user.id=7 user.tags="[\\"a\\"]" ok=true none=null note=""\n`,
  );
  assertEquals(decode(msgpackFormat()(sample)), JSON.parse(jsonFormat()(sample)));
});

test("options rename the fixed keys and the levels, and choose the time's form", () => {
  const options = { keys: { time: "ts", level: "severity", message: "msg" }, levels: { warn: 40 } };
  assertEquals(
    jsonFormat({ ...options, time: "epoch" })(record({ level: "mine" })),
    '{"ts":1767323045678,"severity":40,"msg":"Hi there","level":"mine"}\n',
  );
  assertEquals(
    logfmtFormat({ ...options, time: "unix" })(record()),
    'ts=1767323045.678 severity=40 msg="Hi there"\n',
  );
  assertEquals(decode(msgpackFormat({ time: (ms) => ms % 1000 })(record())).time, 678);
  assertThrows(() => jsonFormat({ keys: { message: "level" } }), TypeError, '"level"');
  assertThrows(() => jsonOutput(undefined, { time: "local" }), TypeError, 'got "local"');
});

test("no key is written twice", () => {
  const use = (logger) =>
    logger.child({ level: "bound", a: 1 })
      .info("Hi", { a: { b: 2 }, "a.b": 3, "fields.level": 4, "x y": 5, x_y: 6 });
  assertEquals(
    text(written(jsonOutput, use)),
    '{"level":"info","message":"Hi","fields.fields.level":"bound","a":{"b":2},"a.b":3,' +
      '"fields.level":4,"x y":5,"x_y":6}\n',
  );
  assertEquals(
    text(written(logfmtOutput, use)),
    "level=info message=Hi fields.fields.level=bound a.b=2 a.b_2=3 fields.level=4 x_y=5 x_y_2=6\n",
  );
  assertEquals(JSON.parse(jsonFormat()(record({ level: "mine" })))["fields.level"], "mine");
});

test("two formats can share a logger's bound fields", () => {
  const both = (writer, options) =>
    multiOutput(jsonOutput(writer, options), logfmtOutput(writer, options));
  const lines = linesOf(text(written(both, (logger) => {
    const child = logger.child({ a: 1 });
    for (let n = 0; n < 10; n++) child.info("Hi");
  })));
  assertEquals([lines.length, ...new Set(lines)], [
    20,
    '{"level":"info","message":"Hi","a":1}',
    "level=info message=Hi a=1",
  ]);
});

test("a time is written as toISOString has it", () => {
  const format = jsonFormat();
  const near = fc.integer({ min: -3000, max: 3000 });
  const starts = fc.oneof(fc.constant(0), fc.integer({ min: -8.6e15, max: 8.6e15 }));
  return check(fc.property(starts, fc.array(near), (start, steps) => {
    for (const time of steps.map((step) => start + step / 2)) {
      assertEquals(JSON.parse(format({ ...record(), time })).time, new Date(time).toISOString());
    }
  }));
});

test("a number is written as String has it", () => {
  const format = jsonFormat({ time: false });
  const assertWritten = (n) => assertEquals(/"n":(.*)}/.exec(format(record({ n })))[1], String(n));
  for (let n = 0; n <= 1000; n++) {
    [n, n * 1001, n * 999_999, n / 1000, n / 1e6].forEach(assertWritten);
  }
  const decimals = fc.tuple(fc.integer({ min: -1e3, max: 2e15 }), fc.nat(8), fc.nat(15));
  return check(fc.property(decimals, ([digits, places, length]) => {
    assertWritten(digits % 10 ** length / 10 ** places + 0);
  }));
});

test("FormatStream formats records and batches with no logger", async () => {
  const source = new ReadableStream({
    start(controller) {
      controller.enqueue(record({ n: 1 }));
      controller.enqueue([record({ n: 2n }), record({ n: 3 })]);
      controller.close();
    },
  });
  const lines = parseLines(await new Response(source.pipeThrough(new FormatStream())).text());
  assertEquals(lines.map(({ n }) => n), [1, "2", 3]);
});

const TRICKS = [
  ...'\n\r\t\0"\\ =.\x1b\x7f\x85\x9b\u2028\u202e\u2066\ufeffé😀',
  "\ud800",
  "\udc00",
  "\x1b[2J",
  "level",
  "message",
  "fields",
  "__proto__",
  '","level":"fatal',
];
const tricky = fc.oneof(
  fc.string({ unit: "binary" }),
  fc.string({ unit: fc.constantFrom(...TRICKS), maxLength: 4 }),
  fc.string({ unit: fc.constantFrom(...TRICKS), minLength: 150, maxLength: 200 }),
);
const jsonOf = (key, string) =>
  fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: "small" },
      string,
      fc.integer(),
      fc.double({ noNaN: true, noDefaultInfinity: true }).filter((n) => !Object.is(n, -0)),
      fc.constantFrom(true, false, null),
      fc.array(tie("value"), { maxLength: 3 }),
      tie("object"),
    ),
    object: fc.dictionary(key, tie("value"), { maxKeys: 4, noNullPrototype: true }),
  })).object;
const isFree = (key) => !["level", "message"].includes(key);

test("JSON.parse reads back any message, keys and values, through short writes", () => {
  // Deno's JSON.parse can take a key that starts with an escape for an earlier key that has a backslash.
  const keys = tricky.filter((key) => isFree(key) && !(isDeno && key.includes("\\")));
  const fields = jsonOf(keys, tricky);
  return check(
    fc.property(tricky, fields, fields, fc.integer({ min: 1, max: 9 }), (message, a, b, step) => {
      const line = text(written(jsonOutput, (logger) => logger.child(a).info(message, b), step));
      const expected = JSON.parse(JSON.stringify({ level: "info", message, ...a, ...b }));
      assertEquals(JSON.stringify(JSON.parse(line)), JSON.stringify(expected));
    }),
  );
});

test("keys that recur are written as they were the first time", () => {
  const fields = jsonOf(tricky, fc.string());
  return check(
    fc.property(fields, fields, (bound, own) => {
      for (const output of [jsonOutput, logfmtOutput]) {
        const lines = linesOf(text(written(output, (logger) => {
          for (let n = 0; n < 120; n++) logger.child({ in: bound }).child(bound).info("Hi", own);
        })));
        assertEquals(lines, Array(120).fill(lines[0]));
      }
    }),
    rounds(60, 2000),
  );
});

test("thousands of sets of keys, each used a few times, keep their own values", () => {
  const fieldsOf = (n) => ({ [`a${n % 4001}`]: n, [`b${n % 4001}`]: { [`c${n % 7}`]: n } });
  const wide = (n) => Object.fromEntries(range(n % 40).map((key) => [`w${key}`, n + key]));
  const given = range(20_000).map((n) => n % 5 ? fieldsOf(n - n % 5) : wide(n / 5));
  const lines = text(
    written(jsonOutput, (logger) => given.forEach((each) => logger.info("", each))),
  );
  const expected = given.map((each) => JSON.stringify({ level: "info", message: "", ...each }));
  assertEquals(linesOf(lines).find((line, n) => line !== expected[n]), undefined);
  assertEquals(linesOf(lines).length, given.length);
});

test("layers of fields merge as spreads do, in thousands of pairings that recur", () => {
  // Neighbours have a key in common, and the others none.
  const layer = (kind, value) => ({ [`k${kind}`]: value, [`k${kind + 1}`]: -value });
  const expected = [];
  const bytes = written(jsonOutput, (logger) => {
    for (const n of range(20_000)) {
      const layers = [n % 47, n % 53, n % 3].map((kind, index) => layer(kind, 3 * n + index + 1));
      logger.child(layers[0]).child(layers[1]).info("Merged", layers[2]);
      expected.push(JSON.stringify(Object.assign({ level: "info", message: "Merged" }, ...layers)));
    }
  });
  assertEquals(
    text(bytes).trimEnd().split("\n").find((line, n) => line !== expected[n]),
    undefined,
  );
  assertEquals(bytes.length, expected.join("\n").length + 1);
});

test("a msgpack decoder reads back any message, keys and values", () => {
  // The decoder drops a byte-order mark from the start of long text.
  const string = tricky.map((text) => text.toWellFormed().replace(/^\ufeff+/, ""));
  const fields = jsonOf(string.filter((key) => isFree(key) && key !== "__proto__"), string);
  return check(fc.property(string, fields, (message, given) => {
    const bytes = written(msgpackOutput, (logger) => logger.info(message, given), 7);
    assertEquals([...decodeMulti(bytes)], [{ level: "info", message, ...given }]);
  }));
});

test("a logfmt parser reads back printable text", () => {
  // This parser knows no escapes but \" and \\, and turns "true" and "false" into booleans.
  const string = fc.string({ unit: fc.constantFrom(...'ab1 "\\=.:é😀') });
  const fields = fc.dictionary(fc.stringMatching(/^k[a-z_é-]{0,5}$/), string, {
    noNullPrototype: true,
  });
  return check(fc.property(string, fields, (message, given) => {
    const line = text(written(logfmtOutput, (logger) => logger.info(message, { in: given }), 3));
    const flat = Object.entries(given).map(([key, value]) => [`in.${key}`, value]);
    const expected = flat.length > 0 ? Object.fromEntries(flat) : { in: "{}" };
    assertEquals(logfmt.parse(line), { level: "info", message, ...expected });
  }));
});

const anything = fc.oneof(
  tricky,
  jsonOf(tricky, tricky),
  tricky.map((message) => Object.assign(new Error(message), { name: message })),
  fc.anything({
    key: tricky,
    withBigInt: true,
    withBoxedValues: true,
    withDate: true,
    withMap: true,
    withNullPrototype: true,
    withSet: true,
    withSparseArray: true,
    withTypedArray: true,
  }),
);
// deno-lint-ignore no-control-regex
const UNSAFE = /[\0-\x09\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/;
const PAIR = /([^ ="\\]+)=("(?:[^"\\]|\\.)*"|[^ ="\\]+)(?: |\n$)/gy;

test("any call gives exactly one record, which forges no line, field or escape", () => {
  const calls = fc.tuple(fc.constantFrom("info", "infof"), fc.array(anything, { maxLength: 3 }));
  return check(fc.property(tricky, anything, calls, (name, bound, [method, args]) => {
    const use = (logger) => logger.named(`n${name}`).child(bound)[method](...args);

    const [json, logstash, pairs] = [jsonOutput, logstashOutput, logfmtOutput]
      .map((output) => text(written(output, use)));
    for (const line of [json, logstash, pairs]) {
      assert(!UNSAFE.test(line) && line.indexOf("\n") === line.length - 1);
    }
    assertEquals([JSON.parse(json).level, JSON.parse(logstash).level], ["info", "INFO"]);

    const matches = [...pairs.matchAll(PAIR)];
    assertEquals(matches.map(([pair]) => pair).join(""), pairs);
    assertEquals(new Set(matches.map(([, key]) => key)).size, matches.length);

    assertEquals([...decodeMulti(written(msgpackOutput, use))].map(({ level }) => level), ["info"]);

    let shown;
    use(createLogger({ output: (record) => shown = terminalFormat({ color: false })(record) }));
    assert(!UNSAFE.test(shown) && shown.isWellFormed());
    assert(shown.split("\n").slice(1, -1).every((line) => /^ +│ /.test(line)));
  }));
});

test('logfmt tells the text "null" from null, and leaves no U+FFFD in a key', () => {
  const fields = { text: "null", none: null, "a\ufffdb": 1 };
  assertEquals(
    logfmtFormat({ time: false })({ level: "info", message: "null", fields }),
    'level=info message="null" text="null" none=null a_b=1\n',
  );
});
