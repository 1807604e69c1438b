import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import fs from "node:fs";
import { test } from "node:test";
import { jsonFormat, logfmtFormat, readLogs } from "../../mod.ts";
import { readBatches } from "../../read/batches.ts";
import { PartFinder } from "../../read/dialects/part_finder.ts";
import { LastMatches, Neighbours } from "../../read/shown_matches.ts";
import { Filter } from "../../read/query/filter.ts";
import { parseQuery, QueryError } from "../../read/query/parse_query.ts";
import { allOf, between } from "../../read/query/query.ts";
import { Search } from "../../read/search.ts";
import { Summary } from "../../read/command/summary.ts";
import { onText } from "./helpers/command.ts";
import { range } from "./helpers/logs.ts";
import { formatted, NOON, numbered, numbersOf, readClean, streamOf } from "./helpers/reading.ts";
import { rounds, systemTest, tempFolder } from "./helpers/system.ts";

const RECORDS = [
  { url: "/pay/7", duration: 0.0024, size: 2000, user: { id: 7 }, took_ms: 30 },
  { url: "/cart", duration: 0.75, tags: ["a b", "c"], latency: "1.5s" },
  { url: "/pay", duration: 90, user: { id: 8 }, err: { type: "Timeout", message: "too late" } },
  { note: 'said "no"', code: "502" },
].map((fields, n) => ({
  ...numbered(n),
  level: n > 1 ? "error" : "info",
  fields: { n, ...fields },
}));

test("a query has and, or, not, parentheses, patterns and units", async () => {
  const cases = {
    'level >= warn and (duration > 500ms or url ~ "^/pay") and not user.id = 7': [2],
    "n = 0 or n = 1 and n = 2": [0],
    "(n = 0 OR n = 1) && !(n == 0)": [1],
    "not not user": [0, 2],
    "user.id != 7": [1, 2, 3],
    "url !~ pay": [1, 3],
    "url ~ '\\d$'": [0],
    "duration = 2.4ms or duration >= 1.5 min": [0, 2],
    "took_ms < 0.05s and size = 2kB": [0],
    "latency > 900ms": [1],
    "code >= 500": [3],
    'tags = "a b"': [1],
    'note = "said \\"no\\""': [3],
    '"too late"': [2],
    "error ~ Time and error.message": [2],
    'time > "2026-01-02T12:00:01Z" and message = Tick': [2, 3],
  };
  const log = formatted(RECORDS, jsonFormat());
  for (const [query, expected] of Object.entries(cases)) {
    assertEquals(numbersOf(await readClean(streamOf(log), { query })), expected, query);
  }
});

systemTest("a mistake in a query gets a message that points at the place", async () => {
  const cases = [
    ["a = 1 and", 10, "expected a condition"],
    ["a = 1 b = 2", 7, 'expected "and" or "or"'],
    ["(a = 1 or b", 1, 'this "(" is not closed'],
    ["a = 1)", 6, 'this ")" has no "("'],
    ["a = 'x", 5, "this quote is not closed"],
    ["a > and b", 5, "expected a value after >"],
    ["duration > 5 parsecs", 14, 'expected "and" or "or"'],
    ["duration > 5pc", 12, "expected a number"],
    ["level >= loud", 10, "expected trace, debug"],
    ["a ~ '('", 5, "expected a regular expression"],
    ["(".repeat(1e5), 102, "a query can be nested 100 deep"],
  ];
  for (const [query, at, problem] of cases) {
    assertThrows(() => readLogs("a.log", { query }), TypeError, `at character ${at}: ${problem}`);
  }
  const { stderr, status } = await onText("", "--query", "level >= warn and url = ");
  assertEquals([status, stderr.split("\n").slice(1)], [2, [
    "  level >= warn and url = ",
    `${" ".repeat(26)}^`,
    "",
  ]]);
});

test("no text crashes or hangs the parser", () => {
  const words = [
    ..."()\"'\\=!<>~&| .-",
    "and",
    "or",
    "not",
    "level",
    "time",
    "a",
    "5ms",
    "1e999",
    "[",
    "*",
  ];
  const text = fc.oneof(
    fc.array(fc.constantFrom(...words, ...words.map((word) => `${word} `)), { maxLength: 12 }).map((
      all,
    ) => all.join("")),
    fc.string({ unit: "binary" }),
  );
  let parsed = 0;
  return Promise.resolve(fc.assert(
    fc.property(text, (query) => {
      try {
        parseQuery(query, { ignoreCase: true, now: NOON });
        parsed++;
      } catch (error) {
        assert(error instanceof QueryError && error.at <= query.length, error);
      }
    }),
    { seed: 30, numRuns: rounds(5000, 500_000) },
  )).then(() => assert(parsed > 100));
});

const WORDS = ["alpha", "Beta", "1000", "text", "kelvin", "été"];
const second = fc.integer({ min: 0, max: 59 });
const record = fc.record({
  time: second.map((each) => NOON + 1000 * each),
  level: fc.constantFrom("debug", "info", "info", "info", "info", "warn", "error"),
  message: fc.constantFrom("Tick", "Tick", "Tick", "GET /a 200", ...WORDS),
  fields: fc.record({
    a: fc.constantFrom("x", "x", "x", 1000, ["alpha"], { level: "error" }, ...WORDS),
    type: fc.constant("access"),
    status_code: fc.constant(200),
    pad: fc.constant("p".repeat(3000)),
  }, { requiredKeys: [] }),
});
const json = jsonFormat();
/** Ways to write a record, and lines of other kinds. */
const WRITERS = [
  ...Array(12).fill(json),
  logfmtFormat(),
  jsonFormat({ keys: { message: "msg" }, time: "epoch" }),
  ({ time, fields }) =>
    `${JSON.stringify({ level: 30, time, ...fields }).slice(0, -1)},"level":50}\n`,
  (each) =>
    json(each).replaceAll("alpha", "\\u0061lpha").replace(":1000", ":1e3").replace(
      "kelvin",
      "\u212aelvin",
    ),
  (each) => json(each).replace(":1000", ":999.99999999999999999").replace("\n", "\r"),
  (each) => `${json(each).slice(0, 60)}\n`,
  (each) => json(each).slice(0, 70).replace("\n", "") + json(each),
  (each) => `api-1  | ${json(each)}`,
  (each) => `${JSON.stringify(JSON.parse(json(each)), null, 1)}\n`,
  (each) => `${JSON.stringify({ log: json(each), stream: "stdout" })}\n`,
  ({ message, time }) =>
    `${JSON.stringify({ "@t": time, "@mt": "al{P}", P: "pha", a: message })}\n`,
  ({ message, level }) => `${JSON.stringify({ msg: message, level })}\n`,
  ({ message, time, level }) =>
    `${new Date(time).toISOString()} ${level.toUpperCase()} ${message}\n`,
  ({ message }) => `    at ${message}\n`,
  ({ message }) => `TypeError: ${message}\n`,
  ({ message }) => `${message}\n\n`,
  () => "{\n",
];
const line = fc.tuple(fc.constantFrom(...WRITERS), record).map(([write, each]) => write(each));
const run = fc.tuple(record, fc.nat(12)).map(([each, count]) => json(each).repeat(count));
const log = fc.array(fc.oneof(line, run), { minLength: 10, maxLength: 60 }).map((lines) =>
  json(numbered(0)) + lines.join("")
);

const word = fc.constantFrom(...WORDS, "beta");
const { query } = fc.letrec((tie) => ({
  query: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom("level >= error", "level = debug", "level < info", "a > 5", "type"),
    second.map((each) => `time > "${new Date(NOON + 1000 * each).toISOString()}"`),
    fc.tuple(fc.constantFrom("a =", "a !=", "a ~", "message =", "type =", ""), word).map((
      [left, right],
    ) => `${left} "${right}"`),
    fc.tuple(tie("query"), fc.constantFrom("and", "or", "and not"), tie("query")).map((parts) =>
      `(${parts.join(" ")})`
    ),
  ),
}));

/** Each way to write a record, far from any other line that could keep it in, and at the start of a last window. */
const EXAMPLES = WRITERS.slice(11).flatMap((write) =>
  ["alpha", 1000, "kelvin"].flatMap((a) => {
    const plain = json({ ...numbered(1), fields: { a: "x", pad: "p".repeat(40_000) } }).repeat(30);
    const odd = write({ ...numbered(2), message: a === 1000 ? "Tick" : a, fields: { a } });
    const text = json(numbered(0)) + odd.repeat(Math.ceil(40_000 / odd.length));
    return [
      [plain + odd + plain, `a = ${a}`, a === "kelvin", undefined, undefined, {}],
      ...a === "alpha" ? [[text, "level >= info", false, undefined, 2, {}]] : [],
    ];
  })
);

const SETTINGS = {
  since: -Infinity,
  until: Infinity,
  follow: false,
  finder: new PartFinder({ keys: {}, labels: new Map() }),
  report() {},
  signal: new AbortController().signal,
};

/** The answer with every line parsed, from the first to the last. */
async function plainAnswer(path, parsed, around, last) {
  const all = (await Array.fromAsync(readBatches(path, { ...SETTINGS, mostBackups: Infinity })))
    .flat();
  const filter = new Filter(parsed, []);
  const matches = filter.matches(all);
  const entries = around ? new Neighbours(around).choose(all) : matches;
  if (last === undefined) return { entries, unread: filter.unread };
  const kept = new LastMatches(last, around);
  await kept.fill([entries].values());
  return { entries: kept.entries() };
}

systemTest("each shortcut gives the answer of the plain path", async () => {
  using folder = tempFolder();
  const path = folder.file("app.log");
  const around = fc.option(fc.record({ before: fc.nat(3), after: fc.nat(3) }), {
    nil: undefined,
    freq: 2,
  });
  const last = fc.option(fc.nat(6), { nil: undefined, freq: 2 });
  const moment = second.map((each) => NOON + 1000 * each);
  const shown = (entries) =>
    entries.map((entry, index) => [entry.record, entry.isMatch, index > 0 && entry.followsGap]);
  const summaryOf = (entries) =>
    entries.reduce((summary, entry) => (summary.add(entry), summary), new Summary()).result();
  await fc.assert(
    fc.asyncProperty(
      log,
      query,
      fc.boolean(),
      around,
      last,
      fc.record({ since: moment, until: moment }, { requiredKeys: [] }),
      async (text, given, ignoreCase, around, last, period) => {
        fs.writeFileSync(path, text);
        const parsed = parseQuery(given, { ignoreCase, now: NOON });
        const { since, until } = { ...SETTINGS, ...period };
        const whole = "since" in period || "until" in period
          ? allOf([between(since, until), parsed])
          : parsed;
        const { entries, unread } = await plainAnswer(path, whole, around, last);
        const settings = { ...SETTINGS, since, until, queries: [parsed], last };
        const search = new Search({ ...settings, around });
        assertEquals(shown((await Array.fromAsync(search.read(path))).flat()), shown(entries));
        for (const part of unread ? ["time", "level"] : []) {
          const said = new RegExp(`the ${part} of (\\d+)`).exec(search.notices("").join());
          assertEquals(Number(said?.[1] ?? 0), unread[part]);
        }
        if (around) return;
        const skimming = new Search({ ...settings, usage: new Summary().usage });
        assertEquals(
          summaryOf((await Array.fromAsync(skimming.read(path))).flat()),
          summaryOf(entries),
        );
      },
    ),
    { seed: 30, numRuns: rounds(400, 20_000), examples: EXAMPLES, endOnFailure: true },
  );
});

systemTest("a field that only one late record has is not said to be missing", async () => {
  const records = range(20_000).map((n) => ({
    ...numbered(n),
    fields: n === 15_000 ? { rare: "one" } : { n },
  }));
  assertEquals(
    (await onText(formatted(records, jsonFormat()), "--where", "rare=other")).stderr,
    "",
  );
});
