// Logs of other loggers, and Spillway's own in the clouds' formats.
import { assertEquals, assertMatch } from "@std/assert";
import { test } from "node:test";
import * as spillway from "../../mod.ts";
import { onText } from "./helpers/command.ts";
import { capture, parseLines } from "./helpers/logs.ts";
import { NOON, read, readClean, streamOf } from "./helpers/reading.ts";
import { request } from "./helpers/requests.ts";
import { httpCollector } from "./helpers/servers.ts";
import { systemTest } from "./helpers/system.ts";

const ISO = "2026-01-02T12:00:00Z";
const LOCAL_NOON = new Date(2026, 0, 2, 12).getTime();
const readLines = (lines, options) =>
  readClean(
    streamOf(
      lines.map((line) => `${typeof line === "string" ? line : JSON.stringify(line)}\n`).join(""),
    ),
    options,
  );

test("each logger's keys give the time, the level and the message", async () => {
  const inner = JSON.stringify({ level: 50, msg: "No stock" });
  const journal = { __REALTIME_TIMESTAMP: `${NOON}000` };
  const lines = {
    capitals: { TIMESTAMP: ISO, LogLevel: "Error", Message: "No stock" },
    nested: { "@timestamp": ISO, Log: { Level: "error" }, message: "No stock" },
    journald: { ...journal, PRIORITY: "3", MESSAGE: "No stock" },
    "journald's bytes": {
      ...journal,
      PRIORITY: "3",
      MESSAGE: [...new TextEncoder().encode("No stock")],
    },
    "JSON in journald": { ...journal, PRIORITY: "6", MESSAGE: inner },
    "JSON in CloudWatch's export": { timestamp: NOON, message: inner },
    CLEF: { "@t": ISO, "@l": "Error", "@m": "No stock" },
    structlog: { event: "No stock", level: "error", timestamp: ISO },
    tracing: { timestamp: ISO, level: "ERROR", fields: { message: "No stock" } },
    MongoDB: { t: { $date: ISO }, s: "E", c: "-", msg: "No stock" },
    Grafana: `t=${ISO} lvl=eror msg="No stock"`,
    Monolog: { message: "No stock", level: 400, level_name: "ERROR", datetime: ISO },
    log4j: {
      instant: { epochSecond: NOON / 1e3, nanoOfSecond: 7 },
      level: "ERROR",
      message: "No stock",
    },
    loguru: {
      record: { time: { timestamp: NOON / 1e3 }, level: { name: "ERROR" }, message: "No stock" },
    },
    Python: { time: ISO, level: 40, levelname: "ERROR", msg: "No stock" },
    Serilog: {
      Timestamp: ISO,
      Level: "Error",
      MessageTemplate: "No {What}",
      Properties: { What: "stock" },
    },
    slog: { time: ISO, level: "ERROR+4", msg: "No stock" },
    winston: { level: "\x1b[31merror\x1b[39m", message: "No stock", timestamp: ISO },
    "a key that comes twice": `level=error ts=${ISO} msg="No stock" id=1 id=2`,
    "a field that pino repeats": `{"level":50,"time":${NOON},"level":"debug","msg":"No stock"}`,
  };
  for (const [name, line] of Object.entries(lines)) {
    const [{ time, level, message }] = await readLines([line]);
    assertEquals([time, level, message], [NOON, "error", "No stock"], name);
  }
});

test("a template is filled in, and a key that only looks like a part stays a field", async () => {
  const records = await readLines([
    { "@t": ISO, "@mt": "{{Sold}} {Count:0} to {@Who} {Gone}", Count: 2, Who: "ann" },
    { level: 30, time: NOON, event: "login" },
    { level: "info", msg: "Booked", date: "2027-05-01", t: 5 },
  ]);
  assertEquals(records.map(({ time, message, fields }) => [time, message, fields]), [
    [NOON, "{Sold} 2 to ann {Gone}", { Count: 2, Who: "ann" }],
    [NOON, "", { event: "login" }],
    [NOON, "Booked", { date: "2027-05-01", t: 5 }],
  ]);
});

test("the usual spellings of a date are read, and one that could be two dates is not", async () => {
  const timeOf = async (time) => (await readLines([{ time: 0 }, { time, msg: "Hi" }]))[1].time;
  for (
    const text of [
      new Date(NOON).toUTCString(),
      new Date(NOON).toString(),
      "02/Jan/2026:13:00:00 +0100",
      "2026-01-02T07:00:00-05:00[America/New_York]",
      "Fri Jan  2 12:00:00 UTC 2026",
      "January 2, 2026 12:00:00 PM UTC",
      "20260102T120000Z",
      "2026-01-02 04:00:00 PST",
      "2026.1.2 12:00:00:000 Z",
      "2026-01-02 12:00:00 +0000 UTC m=+0.003",
    ]
  ) assertEquals(await timeOf(text), NOON, text);
  const later = new Date(2026, 0, 25, 12).getTime();
  const dates = [
    "25.01.2026 12:00:00",
    "1/25/2026, 12:00:00 PM",
    "02/01/2026 12:00:00",
    "31 Feb 2026 1:00",
  ];
  assertEquals(await Promise.all(dates.map(timeOf)), [later, later, 0, 0]);
});

test("text that starts with a time and a level has that time and level", async () => {
  const zoned = [
    "2026-01-02T12:00:00.000Z\tERROR\tshop/main.go:9\tNo stock",
    "1.7673552e+09\terror\tNo stock",
    "[2026-01-02T12:00:00Z ERROR shop] No stock",
    "\x1b[2m2026-01-02T12:00:00.000000Z\x1b[0m \x1b[31mERROR\x1b[0m shop: No stock",
    "2026-01-02 13:00:00.000 +01:00 [ERR] No stock",
    "[2026-01-02T12:00:00+00:00] shop.ERROR: No stock",
    "[2026-01-02 12:00:00 +0000] [41] [ERROR] No stock",
    "2026-01-02 13:00:00.000 CET [7] ERROR:  No stock",
    "2026-01-02 15:00:00.000 +03 [7] ERROR:  No stock",
    "E, [2026-01-02T12:00:00.000000Z #7] ERROR -- : No stock",
    "[2026-01-02 12:00:00,000Z: ERROR/MainProcess] No stock",
    "2026-01-02 12:00:00.000 UTC [7] ERROR:  No stock",
    "2026-01-02T12:00:00.000Z ERROR 7 --- [main] shop.Cart : No stock",
  ];
  const local = [
    "2026-01-02 12:00:00,000 [pool-1 thread] ERROR shop.Cart - No stock",
    "2026-01-02 12:00:00,000 - shop - ERROR - No stock",
    "2026-01-02 12:00:00.000 | ERROR    | shop:buy:9 - No stock",
    "2026/01/02 12:00:00 [error] 9#9: No stock",
    "02-Jan-2026 12:00:00.000 SEVERE [main] No stock",
    "ERROR 2026-01-02 12:00:00,000 shop No stock",
  ];
  for (const line of [...zoned, ...local]) {
    const [{ time, level, message }] = await readLines([line]);
    assertEquals([time, level], [zoned.includes(line) ? NOON : LOCAL_NOON, "error"], line);
    assertMatch(message, /^(?!.*(2026|ERR)).*No stock$/);
  }
  const sentences = [
    `${ISO} there was no ERROR`,
    `${ISO} error rates are low`,
    "Fatal flaws: none",
  ];
  assertEquals((await readLines(sentences)).map(({ level }) => level), ["info", "info", "info"]);
});

test("any object or line of pairs is a record, with NaN and with ids of 64 bits", async () => {
  const records = await readLines([
    '{"path": "/a,1234567890123456789]", "loss": NaN, "low": [-Infinity], "id":  9007199254740993}',
    "path=/cart status=502",
    `{"note":"${",".repeat(600_000)}"}`,
  ]);
  assertEquals(records.slice(0, 2).map(({ fields }) => fields), [
    { path: "/a,1234567890123456789]", loss: "NaN", low: ["-Infinity"], id: "9007199254740993" },
    { path: "/cart", status: 502 },
  ]);
  assertEquals(records[2].fields.note.length, 600_000);
  const ids = ["9007199254740992", "9007199254740993", "9007199254740994"];
  for (
    const [query, expected] of [["id > 9007199254740992", [1, 2]], ["id = 9007199254740993", [1]], [
      "id > 5",
      [0, 1, 2],
    ]]
  ) {
    const found = await readLines(ids.map((id, n) => `{"id":${id},"n":${n}}`), { query });
    assertEquals(found.map(({ fields }) => fields.n), expected);
  }
});

test("a key of very many dots stays one key", async () => {
  const key = `${"a.".repeat(3e6)}a`;
  assertEquals(Object.keys((await readLines([`level=info ${key}=1`]))[0].fields), [key]);
});

systemTest("--keys and --levels name what no dialect has", async () => {
  const line = (s) => `${JSON.stringify({ at: { utc: ISO }, s, body: { text: "Hi", n: 1 } })}\n`;
  const keys = ["--keys", "time=at.utc,level=s,message=body.text"];
  const { stdout, stderr } = await onText(
    [0, 3, 5].map(line).join(""),
    ...keys,
    "--levels",
    "0=debug,3=error",
    "--json",
  );
  const record = { time: new Date(NOON).toISOString(), message: "Hi", body: { n: 1 } };
  assertEquals([parseLines(stdout), stderr], [
    [{ ...record, level: "debug" }, { ...record, level: "error" }, {
      ...record,
      level: "info",
      s: 5,
    }],
    "",
  ]);
});

/** The records of two requests and a task, from a logger that also writes to `output`. */
async function shopRecords(output = spillway.discardOutput) {
  const memory = spillway.memoryOutput();
  const { logger } = capture({
    output: spillway.multiOutput(memory, output),
    fields: { service: "api" },
  });
  await request(logger.named("web"), "/orders/7?page=2");
  await request(logger, "/orders/bad");
  spillway.logTask("send", () => spillway.timeStep("db", () => {}), { logger });
  await logger.close();
  return memory.records;
}

const CLOUDS = [
  [
    spillway.ecsFormat(),
    "http.request.method = GET and url.path = /orders/7 and service.name = api",
  ],
  [spillway.datadogFormat(), "http.url ~ orders/7 and logger.name = web"],
  [
    spillway.googleCloudFormat({ projectId: "shop" }),
    "httpRequest.status = 200 or step and logger",
  ],
];

systemTest(
  "the clouds' formats read back to Spillway's names, and their own names still work",
  async () => {
    const records = await shopRecords();
    const summary = await onText(records.map(spillway.jsonFormat()).join(""), "--summary");
    assertMatch(summary.stdout, /TypeError: boom[^]*GET \/orders\/:id +2 +1 [^]*send +1 [^]*db +1/);
    for (const [format, query] of CLOUDS) {
      const text = records.map(format).join("");
      const found = await readClean(streamOf(text));
      assertEquals(found.length, records.length);
      records.forEach((record, index) => {
        assertEquals(
          { ...found[index], fields: { ...found[index].fields, ...record.fields } },
          found[index],
        );
      });
      assertEquals((await readClean(streamOf(text), { query })).map(({ message }) => message), [
        "Handling",
        "GET /orders/7 200",
      ]);
      assertEquals(await onText(text, "--summary"), summary);
    }
  },
);

systemTest("what is sent as OTLP's JSON reads back, on one line or indented", async () => {
  await using server = httpCollector();
  const records = await shopRecords(
    spillway.otlpOutput({
      protocol: "http/json",
      url: server.url,
      resource: { "service.name": "shop" },
    }),
  );
  const [{ text }] = server.requests;
  for (const json of [text, JSON.stringify(JSON.parse(text), null, 2)]) {
    const { records: found, reports } = await read(streamOf(json));
    const expected = records.map((record, index) => ({
      ...record,
      fields: { ...found[index].fields, ...record.fields, "service.name": "shop" },
    }));
    assertEquals([found, reports], [expected, []]);
  }
});
