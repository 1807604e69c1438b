// What the command shows of several logs, around a match, and as counts.
import { assert, assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { jsonFormat, logfmtFormat } from "../../mod.ts";
import { access, launch, logOf, numbersFrom, onText, spillway } from "./helpers/command.ts";
import {
  assertSequence,
  linesOf,
  parseLines,
  parseWholeLines,
  range,
  until,
} from "./helpers/logs.ts";
import { formatted, NOON, numbered, numbersOf, read, readClean } from "./helpers/reading.ts";
import { systemTest as test, tempFolder, testWith } from "./helpers/system.ts";

const json = (records) => formatted(records, jsonFormat());
const linesFrom = async (records, ...args) =>
  (await onText(json(records), ...args)).stdout.split("\n").slice(0, -1);
const rowsFrom = async (records, ...args) =>
  (await linesFrom(records, ...args, "--json")).map((line) => JSON.parse(line));

/** A folder with the even records in api.log and its backup, and the odd ones in jobs.log. */
function twoLogs(count) {
  const folder = tempFolder();
  const [even, odd] = [0, 1].map((side) =>
    range(count).filter((n) => n % 2 === side).map(numbered)
  );
  fs.writeFileSync(folder.file("api.log.1.gz"), gzipSync(json(even.slice(0, 2))));
  fs.writeFileSync(folder.file("api.log"), json(even.slice(2)));
  fs.writeFileSync(folder.file("jobs.log"), formatted(odd, logfmtFormat()));
  fs.symlinkSync("api.log", folder.file("current.log"));
  fs.writeFileSync(folder.file("api.pid"), "412\n");
  return Object.assign(folder, { logs: [folder.file("api.log"), folder.file("jobs.log")] });
}

test("--merge and a folder give the logs in time order, each record with its source", async () => {
  using folder = twoLogs(30_000);
  assertSequence(await numbersFrom([folder.path]), 30_000);
  assertEquals(await numbersFrom([...folder.logs, "--merge", "-n", "3"]), [29_997, 29_998, 29_999]);
  assertEquals(await numbersFrom([folder.path, "--where", "n=9000", "-C", "1"]), [
    8999,
    9000,
    9001,
  ]);
  assertEquals(await numbersFrom([folder.path, "--query", "source = jobs.log and n < 4"]), [1, 3]);
  assertEquals(linesOf((await spillway([folder.path, "--where", "n<2"])).stdout), [
    "api.log  12:00:00.000 INFO  Tick                            n=0",
    "jobs.log 12:00:01.000 INFO  Tick                            n=1",
  ]);
  for (const source of [folder.path, folder.logs]) {
    assertEquals((await readClean(source, { query: "n > 29997" })).map(({ fields }) => fields), [
      { source: "api.log", n: 29_998 },
      { source: "jobs.log", n: 29_999 },
    ]);
  }
});

test("a log that fails does not stop the others of a merge", async () => {
  using folder = twoLogs(6);
  const { records, error } = await read([folder.file("none.log"), ...folder.logs]);
  assertSequence(numbersOf(records), 6);
  assertMatch(error, /none\.log": there is no such file/);
});

test("a merge follows each log, while another is quiet or rotates", async () => {
  using folder = twoLogs(10);
  await using running = launch([folder.path, "-", "-f", "-n", "3", "--json"]);
  const numbers = () => parseWholeLines(running.stdout).map(({ n }) => n);
  const steps = [
    () => fs.appendFileSync(folder.logs[0], json([numbered(10)])),
    () => (fs.renameSync(folder.logs[1], `${folder.logs[1]}.1`),
      fs.writeFileSync(folder.logs[1], json([numbered(11)]))),
    () => running.child.stdin.end(json([numbered(12)])),
    () => {},
  ];
  for (const [done, step] of steps.entries()) {
    await until(() => numbers().length >= 3 + done);
    step();
  }
  assertEquals([numbers(), running.stderr], [[7, 8, 9, 10, 11, 12], ""]);
});

test("-A, -B and -C show the records around each match, with a mark for it and for a gap", async () => {
  using folder = logOf(range(5000).map(numbered), 1000);
  const around = (...args) =>
    numbersFrom([folder.log, "--query", "n = 1000 or n = 1002 or n = 4999", ...args]);
  assertEquals(await around("-A", "1"), [1000, 1001, 1002, 1003, 4999]);
  assertEquals(await around("-B2"), [998, 999, 1000, 1001, 1002, 4997, 4998, 4999]);
  assertEquals(await around("-C", "2", "-n", "2"), [
    1000,
    1001,
    1002,
    1003,
    1004,
    4997,
    4998,
    4999,
  ]);
  const lines = await linesFrom(range(9).map(numbered), "--query", "n = 2 or n = 7", "-B", "1");
  assertEquals(lines.map((line) => line.replace(/\d\d:.*Tick +/, "")), [
    "  n=1",
    "> n=2",
    "--",
    "  n=6",
    "> n=7",
  ]);
});

test("--fields chooses what is shown", async () => {
  const records = [access(1, { status_code: 200, user: { id: 7, name: "ann" } })];
  assertEquals(await linesFrom(records, "--fields", "user.id,url"), [
    "12:00:01.000 INFO  GET /cart 200                   url=/cart user={ id: 7 }",
  ]);
  assertEquals(await rowsFrom(records, "--fields", "user.id,status_code"), [
    {
      time: "2026-01-02T12:00:01.000Z",
      level: "info",
      message: "GET /cart 200",
      status_code: 200,
      user: { id: 7 },
    },
  ]);
});

/** Three routes for 300 seconds. /pay gets ten times as slow at 12:02:30, and /new starts then. */
const TRAFFIC = range(300).map((n) => {
  const route = n % 3 === 0 ? "/pay" : n >= 150 && n % 15 === 1 ? "/new" : "/cart";
  const duration = (route === "/pay" && n >= 150 ? 10 : 1) * (n % 50 + 1) / 1000;
  return access(n, { status_code: n === 200 ? 500 : 200, route, duration }, route);
});

test("--by counts each group, largest first, and --stat adds its percentiles", async () => {
  const rows = await rowsFrom(TRAFFIC, "--by", "route", "--stat", "duration");
  for (const { by: { route }, count, ...percentiles } of rows) {
    const sorted = TRAFFIC.filter(({ fields }) => fields.route === route).map(({ fields }) =>
      fields.duration
    ).sort((a, b) => a - b);
    const exact = [50, 95, 99].map((percent) =>
      sorted[Math.ceil(sorted.length * percent / 100) - 1]
    );
    assertEquals([count, Object.values(percentiles)], [sorted.length, exact]);
  }
  assertEquals(rows.map(({ count }) => count), [190, 100, 10]);
  assertEquals(
    await linesFrom([...TRAFFIC, numbered(0)], "--by", "level,status_code", "--stat", "duration"),
    [
      "level  status_code  Records     p50     p95     p99",
      "info   200              299   30 ms  360 ms  480 ms",
      "error  500                1  1.0 ms  1.0 ms  1.0 ms",
      "info   (none)             1       -       -       -",
    ],
  );
});

test("groups and values past their bounds are still counted, and that is said", async () => {
  const records = range(50_000).map((n) => ({
    ...numbered(0),
    fields: { n, all: 1, value: n - 10_000.5 },
  }));
  const { stdout, stderr } = await onText(json(records), "--by", "n", "--json");
  assertEquals([linesOf(stdout).length, parseLines(stdout)[0]], [10_001, {
    by: { n: "(others)" },
    count: 40_000,
  }]);
  assertMatch(stderr, /over 10,000 groups/);
  assertEquals(await rowsFrom(records, "--by", "all", "--stat", "value"), [
    { by: { all: 1 }, count: 50_000, p50: 15_000, p95: 37_500, p99: 39_500 },
  ]);
});

test("--compare shows each route or group before and after a time, with the largest change first", async () => {
  assertEquals(await linesFrom(TRAFFIC, "--compare", "2026-01-02 12:02:30"), [
    "route      Before  After  p95 before  p95 after  Change",
    "GET /pay       50     50       48 ms     480 ms     10x",
    "GET /cart     100     90       48 ms      48 ms    1.0x",
    "GET /new        0     10           -      47 ms     new",
  ]);
  const [first] = await rowsFrom(
    TRAFFIC,
    "--compare",
    "2026-01-02 12:02:30",
    "--by",
    "route",
    "--where",
    "route!=/cart",
  );
  assertEquals(first, {
    by: { route: "/new" },
    before: { count: 0 },
    after: { count: 10 },
    change: null,
  });
});

test("--summary groups errors by their root cause, and covers tasks and steps", async () => {
  const failed = (n, message, cause) => ({
    ...numbered(n),
    level: "error",
    fields: { error: new Error(message, { cause }) },
  });
  const steps = { db: { count: 2, duration: 0.25 } };
  const task = (n, level) => ({
    ...numbered(n),
    level,
    message: "mail failed",
    fields: { task: "mail", type: "task", duration: 2, steps },
  });
  const records = [
    failed(0, "Checkout failed", new TypeError("Port 81 refused")),
    failed(
      1,
      "Search failed",
      new Error("Query failed", { cause: new AggregateError([new TypeError("Port 82 refused")]) }),
    ),
    task(2, "info"),
    task(3, "error"),
    access(4, { status_code: 200, steps }),
  ];
  assertMatch(
    (await linesFrom(records, "--summary")).join("\n"),
    /\nTypeError: Port # refused +2\n[^]*\nmail +2 +1 +2.0 s [^]*\ndb +3 +250 ms/,
  );
  const [{ records: count, levels, errors, tasks }] = await rowsFrom(records, "--summary");
  assertEquals([count, levels.error, errors[0], tasks], [5, 3, {
    error: "TypeError: Port # refused",
    count: 2,
  }, [
    { name: "mail", count: 2, failures: 1, p50: 2, p95: 2, p99: 2 },
  ]]);
});

test("--histogram counts each record once, in any order and over any length of time", async () => {
  for (const step of [0, 1, 777, 3_600_000]) {
    const records = range(30_000).map((n) => ({
      ...numbered(n),
      time: NOON + n * 7919 % 30_000 * step,
      level: n % 1000 === 0 ? "fatal" : n % 10 === 0 ? "warn" : "info",
    }));
    const bars = await rowsFrom(records, "--histogram");
    assert(bars.length <= 30 && (bars.length >= 10 || step === 0), `${bars.length} bars`);
    bars.forEach(({ time, ...counts }, index) => {
      const [from, to] = [Date.parse(time), Date.parse(bars[index + 1]?.time ?? "9999")];
      const inside = records.filter(({ time }) => time >= from && time < to);
      const [warn, error] = ["warn", "fatal"].map((wanted) =>
        inside.filter(({ level }) => level === wanted).length
      );
      assertEquals(counts, { count: inside.length, warn, error });
    });
    assertEquals(bars.reduce((sum, { count }) => sum + count, 0), 30_000);
  }
});

testWith(
  "script",
  "bsdutils",
  "each table and the chart fit the terminal, and need no colour",
  async () => {
    using folder = logOf([...TRAFFIC, access(300, { status_code: 503, route: "/界".repeat(50) })]);
    for (const columns of [80, 160]) {
      const shell = `script -qec "stty cols ${columns}; $(printf "%q " "$@")" /dev/null`;
      const shown = async (args, env = { NO_COLOR: "1" }) =>
        (await spillway([folder.log, ...args], { shell, env })).stdout;
      for (
        const args of [["--histogram"], ["--summary"], ["--by", "route"], [
          "--compare",
          "2026-01-02 12:02",
        ]]
      ) {
        const widest = Math.max(
          ...(await shown(args)).split("\r\n").map((line) => line.replaceAll("界", "  ").length),
        );
        assert(widest <= columns && widest > columns - 20, `${args} is ${widest} wide`);
      }
      assertMatch(await shown(["--histogram"]), /\n12:03:15 +15 +- +1 {2}█+░+\r/);
      assert((await shown(["--histogram"], {})).includes("\x1b[31m█"));
    }
  },
);
