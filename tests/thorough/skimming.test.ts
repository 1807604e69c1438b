import { assert, assertEquals, assertMatch } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import { jsonFormat } from "../../mod.ts";
import { streamSource } from "../../read/batches.ts";
import { PartFinder } from "../../read/dialects/part_finder.ts";
import { headAt } from "../../read/lines/head.ts";
import { parseQuery } from "../../read/query/parse_query.ts";
import { allOf } from "../../read/query/query.ts";
import { skimmerFor } from "../../read/query/skimmer.ts";
import { Search } from "../../read/search.ts";
import { Groups } from "../../read/command/groups.ts";
import { Summary } from "../../read/command/summary.ts";
import { onText } from "./helpers/command.ts";
import { range } from "./helpers/logs.ts";
import { formatted, NOON, numbered, streamOf } from "./helpers/reading.ts";
import { rounds, systemTest } from "./helpers/system.ts";

const finder = new PartFinder({ keys: {}, labels: new Map() });

const NAMES = [
  "a",
  "b",
  "ab",
  "a.b",
  "sample_rate",
  "status",
  "level",
  "msg",
  "err",
  "error",
  "type",
  "route",
  "duration",
  "steps",
  "fields",
  "message",
];
const VALID = [
  ...[
    '"x"',
    '"y"',
    '"info"',
    '"task"',
    '"interrupted"',
    '""',
    '"5ms"',
    '"été"',
    '"\\u0078"',
    '"a\\"b"',
    '"\\",\\"a\\":1"',
    '"{"',
  ],
  ...["1", "2", "0.5", "-0", "1e3", "1e999", "9007199254740993", "true", "null", "NaN"],
  ...['{"a":1,"b":"x"}', '["x"]', ' "x"', "{}", "[]", '{"b":{"b":[2]}}', '[{"b":1},[]]'],
  ...[
    '{"db":{"count":2,"duration":0.5}}',
    '{"b":9007199254740993}',
    '{"message":"Inner"}',
    "[[[[1]]]]",
  ],
];
const INVALID = [
  ...['"\t"', '"\\x"', '"a"b"', "01", "1.", "TRUE", "", '"x'],
  ...['{"a":1,}', "[1,]", '{"a":1]', '{"a":1', "{1}", '{"a":1"b":2}', "1}"],
];
const member = fc.tuple(
  fc.constantFrom(
    ...NAMES,
    "a",
    "b",
    "c",
    "\\u0061",
    "fields.level",
    "A",
    "levelname",
    "status_code",
  ),
  fc.constantFrom(...VALID, ...VALID.slice(0, 2), ...VALID, ...INVALID),
).map(([key, value]) => `,"${key}":${value}`);
const head = fc.constantFrom(
  '{"time":"2026-01-02T12:00:00.000Z","level":"info","message":"Tick"',
  '{"time":"2026-01-02T12:00:09.000Z","level":"error","message":"Failed"',
  `{"level":30,"time":${NOON + 5000}`,
  '{"time":"2026-01-02T12:00:01.000Z","level":"info","message":"GET /7 200","type":"access","status_code":200',
  '{"time":"2026-01-02T12:00:07.000Z","level":"warn","message":"PUT /a","type":"access"',
  '{"time":"2026-01-02T12:00:08.000Z","level":"info","message":"Done","type":"task","task":"mail"',
);
const line = fc.oneof(
  {
    weight: 9,
    arbitrary: fc.tuple(head, fc.array(member, { maxLength: 4 }))
      .map(([start, members]) => `${start}${members.join("")}}`),
  },
  fc.constantFrom("    at x", "TypeError: x", "time=2026-01-02T12:00:03.000Z level=info a=x"),
);

/** Adds the matches in `lines` to `counter`, with the lines skimmed or with each of them parsed. */
async function count(counter, lines, queries, isSkimmed) {
  // A field that a query names must be seen before any line is skimmed.
  const first = jsonFormat()({ ...numbered(0), fields: { a: 1, b: 1, ab: 1, err: 1 } });
  const search = new Search({
    ...{ since: -Infinity, until: Infinity, follow: false, finder, queries },
    ...{ report() {}, signal: new AbortController().signal },
    usage: isSkimmed ? counter.usage : undefined,
  });
  const log = streamSource(streamOf(`${first}${lines.join("\n")}\n`, 400), "the log");
  for await (const batch of search.read(log)) batch.forEach((entry) => counter.add(entry));
  return counter;
}

test("skimmed lines give the groups and the summary that parsed lines give", async () => {
  const skimmed = { fields: 0, messages: 0 };
  await fc.assert(
    fc.asyncProperty(
      fc.array(line, { minLength: 20, maxLength: 60 }),
      fc.uniqueArray(fc.constantFrom("a", "a", "b", "b", ...NAMES), { maxLength: 2 }),
      fc.constantFrom("a", "b", "a.a"),
      fc.subarray(["level >= warn", "b != x", "a > 0 or ab", "not err", '"x"'], { maxLength: 1 }),
      async (lines, by, stat, given) => {
        const queries = given.map((each) => parseQuery(each, { ignoreCase: false, now: NOON }));
        async function answers(isSkimmed) {
          const grouping = { by, stat, compare: NOON + 4000 };
          const groups = await count(new Groups(grouping), lines, queries, isSkimmed);
          const summary = await count(new Summary(), lines, queries, isSkimmed);
          return JSON.stringify([groups.comparisons(), groups.isSampled, summary.result()]);
        }
        assertEquals(await answers(true), await answers(false));
        const skim = skimmerFor(allOf(queries), new Summary().usage, finder);
        for (const parts of lines.map((each) => skim?.(each, { rank: 0 }))) {
          if (parts?.fields.keys.length) skimmed.fields++;
          if (parts?.message) skimmed.messages++;
        }
      },
    ),
    { seed: 30, numRuns: rounds(500, 10_000), endOnFailure: true },
  );
  assert(skimmed.fields > 500 && skimmed.messages > 200, JSON.stringify(skimmed));
});

test("a long line that fails only at its end does not hang the skimmer", () => {
  const skim = skimmerFor(allOf([]), { fields: ["a", "b", "c", "d", "e", "f"] }, finder);
  const members = ',"a":1' + ',"x":"\\n\\n","y":10.5,"z":"text"'.repeat(50);
  assertEquals(skim(`{"level":30${members.repeat(6)}}`, {}).fields.values, [1]);
  assertEquals(skim(`{"level":30${members.repeat(6)}]`, {}), undefined);
});

test("a head has the time and the level that were written, if its date exists", () => {
  fc.assert(
    fc.property(fc.integer({ min: 0, max: 4e12 }), fc.nat(5), (time, rank) => {
      const level = ["trace", "debug", "info", "warn", "error", "fatal"][rank];
      const head = headAt(jsonFormat()({ ...numbered(0), time, level }), 0);
      assertEquals([head.time, head.rank], [time, rank]);
    }),
    { seed: 30, numRuns: rounds(500, 50_000) },
  );
  for (const time of ["2026-13-01T00", "2026-01-01T25"]) {
    const text = `{"time":"${time}:00:00.000Z","level":"info","message":"Tick"}`;
    assertEquals(headAt(text, 0), undefined, time);
  }
});

systemTest("a misspelt field to group by is answered with the nearest name", async () => {
  const records = range(100).map((n) => ({ ...numbered(n), fields: { route: "/cart" } }));
  const { stderr } = await onText(formatted(records, jsonFormat()), "--by", "ruote");
  assertMatch(stderr, /No record has the field "ruote"; did you mean "route"\?/);
});
