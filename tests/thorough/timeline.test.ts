// --timeline, and the steps that it draws.
import { assert, assertAlmostEquals, assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import * as spillway from "../../mod.ts";
import { widthOf } from "../../outputs/formats/terminal_text.ts";
import { spillway as cli } from "./helpers/command.ts";
import { serve } from "./helpers/http.ts";
import { capture, linesOf, parseLines, range } from "./helpers/logs.ts";
import { NOON } from "./helpers/reading.ts";
import { command, start, systemTest as test, tempFolder } from "./helpers/system.ts";

const { annotate, contextHeaders, log, logFetch, logRequests, logTask, timeStep } = spillway;
const ID = "dck3v521rpkvrd7m2k40";
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** A record of the request that ends `end` milliseconds after noon. */
const at = (end, message, fields) => ({
  time: new Date(NOON + end).toISOString(),
  level: "info",
  message,
  req_id: ID,
  ...fields,
});
const bar = (start, end, message, fields) =>
  at(end, message, { duration: (end - start) / 1000, ...fields });
const inRequest = (url) => ({ method: "GET", url });
const access = (start, end, url, fields) =>
  bar(start, end, `GET ${url} 200`, {
    ...inRequest(url),
    type: "access",
    status_code: 200,
    ...fields,
  });
const call = (start, end, from, to) =>
  bar(start, end, `fetch GET http://stock${to} 200`, {
    ...inRequest(from),
    type: "fetch",
    fetch: { method: "GET", url: `http://stock${to}`, status_code: 200 },
  });

/** Runs the command on a folder that has a log for each of `logs`. */
async function draw(logs, args = [], { id = ID, columns = 120 } = {}) {
  using folder = tempFolder();
  for (const [name, records] of Object.entries(logs)) {
    fs.writeFileSync(
      folder.file(name),
      records.map((each) => `${JSON.stringify(each)}\n`).join(""),
    );
  }
  const argv = command("./cli.ts", [folder.path, "--timeline", id, ...args]);
  return await start(argv, { env: { TZ: "UTC", COLUMNS: `${columns}` } }).ended;
}

const rowsOf = async (logs, options) => parseLines((await draw(logs, ["--json"], options)).stdout);
const outline = (rows) =>
  rows.filter(({ kind }) => kind !== "unaccounted").map(({ depth, name }) =>
    " ".repeat(depth) + name
  );

test("steps that overlap count the time during which one ran, and say when that was", async () => {
  const { logger, records } = capture();
  const times = {};
  await logTask("job", async () => {
    await pause(20);
    times.before = performance.now();
    await Promise.all(range(3).map(() => timeStep("db", () => pause(40))));
    times.together = performance.now() - times.before;
    await pause(30);
    using _ = timeStep("db");
  }, { logger });
  const { duration: whole, steps: { db: { count, duration, start, end } } } = records[0].fields;
  assertEquals(count, 4);
  assertAlmostEquals(1000 * duration, times.together, 10);
  assert(start >= 0.015 && start + duration + 0.025 <= end && end <= whole);
});

test("two real services and a job are nested under their causes, beside another request", async () => {
  using folder = tempFolder();
  const [apiLogger, stockLogger] = ["api", "stock"].map((name) =>
    spillway.createLogger({
      output: spillway.jsonOutput(new spillway.FileWriter(folder.file(name))),
    })
  );
  await using stock = serve(logRequests(async ({ url }) => {
    await timeStep("db", () => pause(url.endsWith("a") ? 30 : 10));
    log.info("Counted");
    return new Response(null, { status: url.endsWith("b") ? 503 : 200 });
  }, { logger: stockLogger, reuseId: true }));
  const fetch = logFetch({ propagate: [stock.url] });
  const jobs = [];
  await using api = serve(logRequests(async () => {
    await Promise.all(["/a", "/b"].map((path) => fetch(stock.url + path)));
    jobs.push(contextHeaders());
    return new Response();
  }, { logger: apiLogger }));
  const [{ headers }] = await Promise.all([api.get("/buy"), api.get("/buy")]);
  for (const from of jobs) {
    logTask("mail", () => annotate({ error: new Error("Full") }), { logger: apiLogger, from });
  }
  await Promise.all([apiLogger.close(), stockLogger.close()]);

  const short = headers.get("request-id").slice(-6);
  const { stdout, stderr } = await cli([
    folder.file("api"),
    folder.file("stock"),
    "--timeline",
    short,
    "--json",
  ]);
  const rows = parseLines(stdout);
  const [root, ...lines] = outline(rows).map((line) => line.replace(/127[^/]*/, ""));
  const calls = [lines.slice(0, 4), lines.slice(4, 8)].map((each) => each.join("|")).sort();
  assertEquals([root, ...calls, lines[8], stderr], [
    "GET /buy 200",
    " fetch GET /a 200|  GET /a 200|   db|   Counted",
    " fetch GET /b 503|  GET /b 503|   db|   Counted",
    " mail error",
    "",
  ]);
  assertEquals(rows.filter(({ failed }) => failed).map(({ kind, error }) => [kind, error]), [
    ["call", null],
    ["request", null],
    ["task", "Error: Full"],
  ]);
});

test("a gateway's request is not taken for the one that it calls, even in one log", async () => {
  const records = [access(12, 88, "/a"), call(10, 90, "/a", "/a"), access(0, 100, "/a")];
  assertEquals(outline(await rowsOf({ all: records })), [
    "GET /a 200",
    " fetch GET stock/a 200",
    "  GET /a 200",
  ]);
});

test("the time that nothing accounts for is shown, and steps of an older log as far as they can be", async () => {
  const steps = {
    db: { count: 1, duration: 0.02, start: 0.01, end: 0.03 },
    old: { count: 2, duration: 0.005 },
  };
  const logs = { api: [call(20, 60, "/a", "/b"), access(0, 100, "/a", { steps })] };
  assertEquals((await rowsOf(logs)).map(({ name, start, duration }) => [name, start, duration]), [
    ["GET /a 200", 0, 0.1],
    ["db", 0.01, 0.02],
    ["fetch GET stock/b 200", 0.02, 0.04],
    ["old", null, 0.005],
    ["(unaccounted)", null, 0.045],
  ]);
  assertMatch((await draw(logs)).stdout, /2× old +5.0 ms +\(at an unknown time\)/);
});

test("a step that ran twice inside another leaves the time after both unaccounted for", async () => {
  const steps = {
    transaction: { count: 1, duration: 0.05, start: 0, end: 0.05 },
    db: { count: 2, duration: 0.04, start: 0, end: 0.05 },
  };
  const { name, duration } = (await rowsOf({ api: [access(0, 100, "/a", { steps })] })).at(-1);
  assertEquals([name, duration], ["(unaccounted)", 0.05]);
});

test("a thousand like queries are one row, and a job an hour later squashes nothing", async () => {
  const queries = range(1000).map((n) =>
    bar(n + 0.5, n + 1, "Query", {
      ...inRequest("/a"),
      query: `select ${n}`,
      level: n === 7 ? "error" : "info",
    })
  );
  const job = bar(3_600_000, 3_600_050, "mail ok", { type: "task", task_id: "t", status: "ok" });
  const { stdout } = await draw({ api: [...queries, access(0, 1000, "/a"), job] });
  assertMatch(stdout, /^GET \/a 200 +0 +1.0 s +█{60,}$/m);
  assertMatch(stdout, /^ {2}999× Query select # /m);
  assertMatch(stdout, /^ {2}✗ Query select 7 /m);
  assertMatch(stdout, /^1 h later .*\n {2}mail ok +0 +50 ms +█{60,}$/m);
  assert(linesOf(stdout).length < 12, stdout);
});

test("a clock that is ahead or behind is said, and its service's parts are moved into the call", async () => {
  const logs = (skew) => ({
    api: [call(10, 90, "/a", "/b"), access(0, 100, "/a")],
    stock: [at(40 + skew, "Counted", inRequest("/b")), access(20 + skew, 80 + skew, "/b")],
  });
  assert(!(await draw(logs(0))).stdout.includes("clocks"));
  for (const [skew, words] of [[2000, "2.0 s ahead of"], [-300, "300 ms behind"]]) {
    const { stdout, stderr } = await draw(logs(skew), ["--json"]);
    assertMatch(stderr, new RegExp(`The clocks disagree: stock is about ${words} api`));
    assertEquals(parseLines(stdout).slice(2, 4).map(({ depth, start }) => [depth, start]), [[
      2,
      0.02,
    ], [3, 0.04]]);
    assertMatch((await draw(logs(skew))).stdout, /The clocks disagree/);
  }
});

test("an id that matches several requests, or none, gets a message", async () => {
  const twin = "dck3v521aaaaaa7m2k40";
  const logs = {
    api: [
      access(0, 5, "/a", { other_id: "theirs" }),
      access(9, 12, "/b", { req_id: twin }),
      at(13, `About ${ID}`, { req_id: "x" }),
    ],
  };
  const [several, none] = [
    await draw(logs, [], { id: "7m2k40" }),
    await draw(logs, [], { id: "nope" }),
  ];
  assertEquals([several.status, several.stdout, none.status, none.stdout], [1, "", 1, ""]);
  assertMatch(
    several.stderr,
    new RegExp(`matches 2 requests or tasks; give one in full: ${ID}, ${twin}`),
  );
  assertMatch(none.stderr, /No request or task in these logs has the id "nope"/);
  assertEquals(outline(await rowsOf(logs)), ["GET /a 200"]);
  assertMatch((await draw(logs, [], { id: "theirs" })).stdout, new RegExp(`use --timeline ${ID}`));
  assertEquals((await draw(logs, ["-f"])).status, 2);
});

test("it fits 80 and 160 columns, and a log's text and numbers do no harm", async () => {
  const hostile = `\x1b[2J\r\u202e日本語${"語".repeat(200)}\nforged`;
  const error = { name: "Error", message: hostile, stack: "" };
  const logs = {
    api: [
      at(1, hostile, { service: hostile, error, level: "error" }),
      ...[-1, 1e308, "5", null].map((duration) => at(2, `Odd ${duration}`, { duration })),
      access(0, 100, `/${"long/".repeat(50)}`, {
        steps: { [hostile]: { duration: 0.01, start: 0, end: 0.01 }, odd: 7 },
      }),
    ],
  };
  for (const columns of [80, 160]) {
    const { stdout, status } = await draw(logs, [], { columns });
    assertEquals([status, Math.max(...linesOf(stdout).map(widthOf))], [0, columns]);
    assert(
      !["\x1b", "\r", "\u202e", "forged", "NaN"].some((text) => stdout.includes(text)),
      stdout,
    );
  }
});

test("--summary names each route's slowest request", async () => {
  using folder = tempFolder();
  const records = [5, 90, 20].map((ms, n) => access(0, ms, "/a", { req_id: `id-${n}` }));
  fs.writeFileSync(folder.file("api"), records.map((each) => `${JSON.stringify(each)}\n`).join(""));
  const { routes } = JSON.parse((await cli([folder.path, "--summary", "--json"])).stdout);
  assertEquals(routes.map(({ slowest }) => slowest), ["id-1"]);
});

test("a read that takes over a second shows its progress on a terminal, and clears it", async () => {
  const line = JSON.stringify(access(0, 5, "/a"));
  const feed = `(echo '${line}'; sleep 2; echo '${line}')`;
  const summary = command("./cli.ts", ["--summary"]).join(" ");
  const env = { SHELL: "/bin/bash", NO_COLOR: "1" };
  const [onTerminal, onPipe] = await Promise.all([
    start(["script", "-qec", `${feed} | ${summary}`, "/dev/null"], { env }).ended,
    start([], { shell: `${feed} | ${summary}` }).ended,
  ]);
  assertMatch(
    onTerminal.stdout.replaceAll("\x1b", "ESC"),
    /^\rRead \d+ B, now in standard input\rESC\[K2 records/,
  );
  assertEquals(onPipe.stderr, "");
});

test("a step that outlives its task is drawn with its whole time", async () => {
  const { logger, records } = capture();
  let late;
  logTask("job", () => void (late = timeStep("mail", () => pause(60))), { logger });
  await late;
  const rows = await rowsOf({
    "a.log": records.map(({ time, message, fields }) => ({ time, message, ...fields })),
  }, { id: records[0].fields.req_id });
  const { start, end } = rows.find(({ name }) => name === "mail (ended late)");
  assertAlmostEquals(end - start, records[1].fields.steps.mail.duration, 0.001);
  assertMatch(spillway.terminalFormat({ color: false })(records[1]), /record +\[mail [\d.]+ m?s\]/);
});

test("a crash is named by what was thrown, even if that is no Error", async () => {
  const cases = [
    [{ status: 404, body: { message: "Gone" } }, '{"status":404,"body":{"message":"Gone"}}'],
    ["Out of stock", "Out of stock"],
    [{ message: "x".repeat(200) }, `${"x".repeat(119)}…`],
  ];
  for (const [error, text] of cases) {
    const crash = at(5, "The program crashed", { level: "fatal", type: "crash", error });
    using folder = tempFolder();
    fs.writeFileSync(folder.file("a.log"), `${JSON.stringify(crash)}\n`);
    const { crashes, errors } = JSON.parse(
      (await cli([folder.path, "--summary", "--json"])).stdout,
    );
    const [row] = await rowsOf({ "a.log": [crash] });
    assertEquals([crashes[0].error, errors[0].error, row.error], [text, text, text]);
  }
});

test("a record that is logged just before a step is drawn before it, wherever the millisecond ends", async () => {
  // The mark is at 100.02 ms and the step starts at 100.05 ms. A record's time has no fraction.
  for (const end of [140.1, 140.5, 140.99]) {
    const steps = {
      bank: { count: 1, duration: 0.1, start: 0, end: 0.1 },
      mail: { count: 1, duration: 0.04, start: 0.10005, end: 0.14005 },
    };
    const rows = await rowsOf({
      "app.log": [
        at(100, "Paid", inRequest("/")),
        at(100, "Sending", inRequest("/")),
        at(102, "Connected", inRequest("/")),
        access(0, Math.floor(end), "/", { duration: end / 1000, steps }),
      ],
    });
    assertEquals(outline(rows).slice(1), [" bank", " Paid", " Sending", " mail", " Connected"]);
    const starts = rows.filter(({ kind }) => kind !== "unaccounted").map(({ start }) => start);
    assertEquals(starts, starts.toSorted((a, b) => a - b));
  }
});
