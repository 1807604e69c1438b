import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { jsonFormat, logfmtFormat, msgpackFormat } from "../../mod.ts";
import { access, launch, logOf, numbersFrom, request, spillway } from "./helpers/command.ts";
import { assertSequence, linesOf, parseLines, range, until } from "./helpers/logs.ts";
import { NOON, numbered } from "./helpers/reading.ts";
import { systemTest, testWith } from "./helpers/system.ts";

systemTest(
  "it prints the terminal format, with other text as it is and a line for a new day",
  async () => {
    using folder = logOf([
      { ...numbered(0), fields: { ...request(7), n: 0, pid: 1 } },
      access(7, { status_code: 200 }),
    ]);
    fs.appendFileSync(folder.log, `\tat main\n${logfmtFormat()(numbered(86_400))}`);
    assertEquals(linesOf((await spillway([folder.log, "--hide", "pid"])).stdout), [
      "12:00:00.000 INFO  000007 Tick                     n=0",
      "12:00:07.000 INFO  000007 GET /cart 200 2.4 ms",
      "\tat main",
      "── 2026-01-03 ──",
      "12:00:00.000 INFO  Tick                            n=86400",
    ]);
    assertStringIncludes((await spillway([folder.log, "--verbose"])).stdout, "method=GET");
  },
);

systemTest("it converts a file, stdin or a pipe's path to JSON and logfmt", async () => {
  const records = range(3).map(numbered);
  using folder = logOf(records, Infinity, msgpackFormat());
  const env = { LOG: folder.log };
  const ways = ['"$@" "$LOG"', '"$@" < "$LOG"', 'gzip < "$LOG" | "$@" -', '"$@" <(cat "$LOG")'];
  for (const shell of ways) {
    assertEquals(
      (await spillway(["--json"], { shell, env })).stdout,
      records.map(jsonFormat()).join(""),
    );
  }
  assertEquals(
    (await spillway([folder.log, "--logfmt"])).stdout,
    records.map(logfmtFormat()).join(""),
  );
});

systemTest("its filters choose records across backups, in each format", async () => {
  const records = range(3000).map((n) => ({
    ...numbered(n),
    level: n % 1000 === 1 ? "error" : "debug",
    fields: { n, ...request(n >> 1), user: { id: n % 1500 }, tags: [`t${n}`], "a.b": n === 5 },
  }));
  records[2500].message = 'Said "no" to Zoë';
  const cases = [
    [["--level", "WARN"], [1, 1001, 2001]],
    [["--where", "level=error", "--where", "n>1"], [1001, 2001]],
    [["--where", "user.id=7"], [7, 1507]],
    [["--where", "user.id=7", "--where", "n!=7"], [1507]],
    [["--where", `req_id=${request(1234).req_id}`], [2468, 2469]],
    [["--where", "req_id=001234"], [2468, 2469]],
    [["--where", "tags=t12"], [12]],
    [["--where", "a.b=true"], [5]],
    [["--where", "user=7"], []],
    [["--query", "n < 2 or (tags = t7 and not a.b = true) or req_id = 001234"], [
      0,
      1,
      7,
      2468,
      2469,
    ]],
    [["-i", "--grep", "ZOË"], [2500]],
    [["--grep", '"no" to Zoë'], [2500]],
    [["--grep", "t2999"], [2999]],
    [["--since", "2026-01-02 12:16:39", "--until", "2026-01-02T12:16:41Z"], [999, 1000, 1001]],
    [["--since", "1h"], []],
    [["-n", "2"], [2998, 2999]],
    [["-n2", "--level=error"], [1001, 2001]],
    [["-n", "0"], []],
  ];
  for (const format of [jsonFormat(), logfmtFormat(), msgpackFormat()]) {
    using folder = logOf(records, 250, format);
    const found = await Promise.all(cases.map(([args]) => numbersFrom([folder.log, ...args])));
    assertEquals(found, cases.map(([, expected]) => expected));
  }
});

systemTest("a pattern that names a log and its backups reads each once", async () => {
  using folder = logOf(range(50).map(numbered), 10);
  assertSequence(await numbersFrom([], { shell: '"$@" "$IN"/*', env: { IN: folder.path } }), 50);
});

systemTest(
  "-f -n shows the last records, without reading old backups, and then new ones",
  async () => {
    using folder = logOf(range(41).map(numbered), 10);
    fs.writeFileSync(folder.file(fs.readdirSync(folder.path).sort()[0]), "{");
    await using running = launch([folder.log, "-f", "-n", "3", "--json"]);
    await until(() => linesOf(running.stdout).length === 3);
    fs.renameSync(folder.log, folder.file("app-2026-01-02T13-00-00.000.log"));
    fs.writeFileSync(folder.log, jsonFormat()(numbered(41)));
    await until(() => linesOf(running.stdout).length === 4);
    assertEquals([parseLines(running.stdout).map(({ n }) => n), running.stderr], [
      [38, 39, 40, 41],
      "",
    ]);
  },
);

systemTest("a line on stdin is shown at once", async () => {
  await using running = launch([]);
  running.child.stdin.write("level=warn msg=First\n");
  await until(() => running.stdout.includes("WARN  First"));
  running.child.stdin.end();
  assertEquals((await running.ended).status, 0);
});

systemTest(
  "--summary counts levels, errors and each route's requests, failures and times",
  async () => {
    const failed = (n, message) => ({
      ...numbered(n),
      level: "error",
      fields: { error: new RangeError(message) },
    });
    using folder = logOf([
      ...range(100).map((n) =>
        access(n, {
          status_code: n < 3 ? 502 : n < 9 ? 404 : 200,
          route: "/orders/:id",
          duration: (100 - n) / 1000,
        }, `/orders/${n}`)
      ),
      ...[100, 101].map((n) => access(n, { status_code: 200, duration: 1.5 }, `/users/${n}/cart`)),
      ...range(4).map((n) => failed(102 + n, `No order ${n}`)),
      failed(106, "Too late"),
    ], 30);
    fs.appendFileSync(folder.log, "Bye\n");
    assertEquals((await spillway([folder.log, "--summary"])).stdout.split("\n"), [
      "107 records from 2026-01-02 12:00:00 to 2026-01-02 12:01:46; other lines: 1",
      "",
      "Level  Records",
      "info        99",
      "error        8",
      "",
      "Error                   Records",
      "RangeError: No order #        4",
      "GET /orders/:id 502           3",
      "RangeError: Too late          1",
      "",
      "Route                Requests  Failures    p50    p95    p99               Slowest",
      "GET /orders/:id           100         3  50 ms  95 ms  99 ms  dck3v521rpkvrd000000",
      "GET /users/:id/cart         2         0  1.5 s  1.5 s  1.5 s  dck3v521rpkvrd000100",
      "",
    ]);
  },
);

systemTest("a scanner's paths and endless kinds of error cannot grow the summary", async () => {
  const word = (n) => n.toString(26).replace(/\d/g, (digit) => "qrstuvwxyz"[digit]);
  using folder = logOf(
    range(30_000).map((n) =>
      n % 3 === 0
        ? access(n, { status_code: 404 }, `/${word(n)}`)
        : { ...numbered(n), level: "error", message: n % 30 === 1 ? "Common" : word(n) }
    ),
  );
  fs.appendFileSync(folder.log, jsonFormat()(access(0, { status_code: 200, route: "/late" })));
  const { stdout } = await spillway([folder.log, "--summary"]);
  assertMatch(stdout, /Error +At least\nCommon +1,000\n/);
  assertMatch(stdout, /\n\(others\) +9,800 /);
  assertMatch(stdout, /\nGET \/late +1 /);
  assert(linesOf(stdout).length < 230);
});

systemTest("text in a log cannot drive the terminal", async () => {
  const evil = "a\x1b]0;title\x07\x1b[2J\x9b31m\rb\u202ec";
  const fields = { req_id: evil + evil, logger: evil, [evil]: evil, route: evil, url: `/?${evil}` };
  using folder = logOf([
    {
      ...numbered(0),
      level: "error",
      message: evil,
      fields: { ...fields, error: new Error(evil) },
    },
    access(1, { ...fields, status_code: 500 }, evil),
  ]);
  fs.appendFileSync(folder.log, `${evil}\nlevel=info msg=${evil} ${evil}=1\n`);
  fs.writeFileSync(folder.file(evil), jsonFormat()(numbered(2)));
  const ways = [
    ...[[], ["--verbose"], ["--json"], ["--logfmt"], ["--summary"], [evil], [`--${evil}`]],
    ...[["--summary", "--json"], ["--by", `route,${evil}`], ["--by", "route", "--json"]],
    ...[["--compare", "1h"], ["--query", `${evil} =`], [folder.path, "--where", "n=2"]],
  ];
  for (
    const { stdout, stderr } of await Promise.all(
      ways.map((args) => spillway([folder.log, ...args])),
    )
  ) {
    assertStringIncludes(stdout + stderr, "\\u001b");
    assertEquals(/[^\n -~│…]/.exec(stdout + stderr), null);
  }
});

testWith(
  "script",
  "bsdutils",
  "a terminal gets colour and the date, unless NO_COLOR is set",
  async () => {
    using folder = logOf([access(0, { status_code: 503 })]);
    const shell = 'script -qec "$(printf "%q " "$@")" /dev/null';
    assertStringIncludes((await spillway([folder.log], { shell })).stdout, "\x1b[31m503\x1b[39m");
    assertEquals(
      linesOf((await spillway([folder.log], { shell, env: { NO_COLOR: "1" } })).stdout),
      [
        "── 2026-01-02 ──\r",
        "12:00:00.000 ERROR 000000 GET /cart 503 2.4 ms\r",
      ],
    );
    assertMatch((await spillway([], { shell })).stdout, /name a file, or pipe a log in/);
  },
);

systemTest("it ends quietly under head, and says so when its output fails", async () => {
  using folder = logOf(range(50_000).map(numbered));
  for (const args of [[], ["-f"]]) {
    const { stdout, stderr, status } = await spillway([folder.log, ...args], {
      shell: '"$@" | head -1',
    });
    assertEquals([linesOf(stdout).length, stderr, status], [1, "", 0]);
  }
  const { stderr, status } = await spillway([folder.log], { shell: '"$@" > /dev/full' });
  assertMatch(`${status} ${stderr}`, /^1 spillway: Cannot write to stdout: .*space/);
});

systemTest("a bad flag ends it with 2, and a file that it cannot read with 1", async () => {
  using folder = logOf([numbered(0)]);
  fs.mkdirSync(folder.file("empty"));
  fs.writeFileSync(folder.file("long"), "x".repeat(9e6));
  const cases = [
    [["--levle", "warn"], 2, '"--levle" is no option; see spillway --help'],
    [
      ["--level", "loud"],
      2,
      '--level must be trace, debug, info, warn, error or fatal, got "loud"',
    ],
    [["--since"], 2, "--since needs a duration"],
    [["--since", "5"], 2, "--since must be a duration"],
    [["-n", "ten"], 2, '-n must be a count, got "ten"'],
    [["--where", "user"], 2, "--where must be a condition"],
    [["--where", "n>many"], 2, "--where must be a condition"],
    [["--logfmt", "--summary"], 2, "--logfmt and --summary cannot go together"],
    [["--by", "a", "--histogram"], 2, "--histogram and --by cannot go together"],
    [["--stat", "n"], 2, "--stat needs --by"],
    [["--keys", "when=t"], 2, "--keys must be paths for time, level or message"],
    [["--levels", "1=loud"], 2, "--levels must be labels with their levels"],
    [["-f", "--summary"], 2, "--summary needs an end"],
    [[folder.file("none.log")], 1, 'none.log": there is no such file'],
    [[folder.file("empty")], 1, "it is a folder with no logs in it"],
    [[folder.file("long")], 1, 'long": a line is longer than the limit of 8 MiB'],
  ];
  await Promise.all(cases.map(async ([args, expected, message]) => {
    const { status, stderr } = await spillway([folder.log, ...args]);
    assertStringIncludes(stderr, message);
    assertEquals([status, linesOf(stderr).length], [expected, 1]);
  }));

  const help = await spillway(["--help"]);
  assertMatch(`${help.status} ${help.stdout}`, /^0 Usage: spillway/);
  fs.appendFileSync(folder.log, '{"time');
  const torn = await spillway([folder.log, "--until", String(NOON)]);
  assertEquals([torn.status, linesOf(torn.stdout).length, linesOf(torn.stderr).length], [0, 1, 1]);
});

systemTest("-f -n does not take an old backup for new when logrotate compresses it", async () => {
  using folder = logOf([1, 2].map(numbered));
  const old = jsonFormat()(numbered(0));
  fs.writeFileSync(`${folder.log}.1`, old);
  fs.utimesSync(`${folder.log}.1`, 9, 9);
  await using running = launch([folder.log, "-f", "-n", "1", "--json"]);
  await until(() => running.stdout);
  fs.writeFileSync(`${folder.log}.2.gz`, gzipSync(old));
  fs.utimesSync(`${folder.log}.2.gz`, 9, 9);
  fs.renameSync(folder.log, `${folder.log}.1`);
  fs.writeFileSync(folder.log, jsonFormat()(numbered(3)));
  await until(() => running.stdout.includes('"n":3'));
  assertEquals(parseLines(running.stdout).map(({ n }) => n), [2, 3]);
});

systemTest("--grep gives other text the time of its record, however far back that is", async () => {
  using folder = logOf(range(2000).map(numbered));
  fs.appendFileSync(folder.log, `${"    at frame\n".repeat(9000)}    at needle\n`);
  const { stdout } = await spillway([folder.log, "--grep", "needle", "--json"]);
  assertEquals(parseLines(stdout).map(({ time }) => Date.parse(time)), [numbered(1999).time]);
});

systemTest("an error is known as one after a tool has sorted its keys", async () => {
  const cause = { message: "No row", name: "RangeError", stack: "RangeError: No row" };
  const error = { cause, code: 7, message: "Gone", name: "Error", stack: "Error: Gone" };
  using folder = logOf([access(1, { status_code: 500, error })]);
  assertEquals(linesOf((await spillway([folder.log])).stdout).slice(1).map((line) => line.trim()), [
    "│ Error: Gone",
    "│   code=7",
    "│ Caused by RangeError: No row",
  ]);
  for (const view of [["--summary"], ["--timeline", "000001"]]) {
    assertStringIncludes((await spillway([folder.log, ...view])).stdout, "RangeError: No row");
  }
});
