// Records as hosts give them back, and the text that JavaScript programs write beside their records.
import { assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { RUNTIMES } from "./helpers/node.ts";
import { NOON, read, readClean, streamOf } from "./helpers/reading.ts";
import { start, systemTest, tempFolder } from "./helpers/system.ts";

const ISO = new Date(NOON).toISOString();
const LATER = "2026-01-02T12:00:07Z";
const RECORDS = [
  JSON.stringify({ time: ISO, level: "error", message: "Declined", card: 7 }),
  `time=${ISO} level=error message=Declined card=7`,
  `{"level":50,"time":${NOON},"card":7,"msg":"Declined"}`,
];
const logOf = (...lines) => streamOf(lines.map((line) => `${line}\n`).join(""));
const errorsIn = (...lines) => readClean(logOf(...lines), { query: "level >= error" });
const levelsOf = async (...lines) => (await readClean(logOf(...lines))).map(({ level }) => level);
const essentials = ({ time, level, message, fields }) => [time, level, message, fields.card];
const DECLINED = [[NOON, "error", "Declined", 7]];

test("a line that ends in a record is that record, whatever comes first", async () => {
  const prefixes = [
    `${LATER} app[148e] ams [info]`,
    `\x1b[2m${LATER}\x1b[0m app[148e] \x1b[32mams\x1b[0m [\x1b[34minfo\x1b[0m] `,
    `${LATER} app[web.1]: `,
    `${LATER} /ecs/shop shop/web/1a2b `,
    "0|shop     | ",
    "2026-01-02T12:00:07: ",
    "[INFO] Jan 02 12:00:07 region=eu some host> ",
    `${LATER}\tab12\tINFO\t`,
    `${LATER} {app="shop", level="info"} `,
    "logs/app.log:12:",
    "timestamp=2026-01-02-12:00:07+0000 app=shop type=out message=",
  ];
  for (const prefix of prefixes) {
    for (const record of RECORDS) {
      assertEquals((await errorsIn(prefix + record)).map(essentials), DECLINED, prefix + record);
    }
  }
  const [router] = await errorsIn(`${LATER} heroku[router]: at=error code=H12 status=503`);
  assertEquals([router.time, router.fields], [Date.parse(LATER), { code: "H12", status: 503 }]);
});

test("a line that only ends in data stays text", async () => {
  const lines = [
    `${LATER} INFO Upstream said {"status":"error","message":"Busy"}`,
    'info: Saved {"level":"error","message":"Draft"}',
    "Starting with level=debug port=80",
    `${LATER} app[web.1]: Options {"port":80}`,
  ];
  const records = await readClean(logOf(...lines));
  assertEquals(
    records.map(({ level, fields }) => [level, fields.type]),
    Array(4).fill(["info", "text"]),
  );
});

test("an envelope whose message is a record gives that record", async () => {
  const envelopes = [
    (message) => ({ level: "info", instance: "a1", message, timestamp: LATER }),
    (message) => ({ level: "info", timestamp: LATER, message }),
    (message) => ({ timestamp: LATER, level: "info", message: `${message}\n` }),
    (textPayload) => ({ textPayload, severity: "DEFAULT", timestamp: LATER }),
    (line) => ({ labels: { app: "shop" }, line, timestamp: LATER }),
    (log) => ({ message: JSON.stringify({ log, stream: "stdout" }), timestamp: NOON + 7000 }),
    (message) => ({
      logGroup: "shop",
      logEvents: [{ timestamp: NOON + 7000, message: `${LATER}\tab12\tINFO\t${message}` }],
    }),
  ];
  for (const envelope of envelopes) {
    for (const record of RECORDS) {
      const line = JSON.stringify(envelope(record));
      assertEquals(
        (await errorsIn(line, RECORDS[0].replace("error", "info"))).map(essentials),
        DECLINED,
        line,
      );
    }
  }
  const quoting = JSON.stringify({ time: ISO, level: "info", message: RECORDS[0] });
  assertEquals(await errorsIn(quoting, `app[web.1]: ${quoting}`), []);
});

test("an envelope that holds several lines gives each record, and the text between them", async () => {
  for (const record of RECORDS) {
    const fine = record.replace("Declined", "Fine").replace("error", "info").replace(":50", ":30");
    const text = `START RequestId: ab\n${record}\n${fine}\nEND RequestId: ab\nREPORT 5 ms\n`;
    const line = JSON.stringify({ timestamp: LATER, level: "info", message: text });
    assertEquals((await readClean(logOf(line))).map(({ message }) => message), [
      "START RequestId: ab",
      "Declined",
      "Fine",
      "END RequestId: ab\nREPORT 5 ms",
    ]);
    const underOwnName = JSON.stringify({ timestamp: LATER, line: text });
    const { records } = await read(logOf(line, underOwnName), { query: "level >= error" });
    assertEquals(records.map(essentials), [...DECLINED, ...DECLINED]);
  }
});

test("a crash behind a host's prefix is named without it, and keeps Bun's frames and its cause", async () => {
  for (const prefix of [`${LATER} app[148e] ams [info]`, `${LATER} app[web.1]: `, "0|shop  | "]) {
    const frame = "      at /shop/main.ts:1:108";
    const lines = ["TypeError: No stock", frame, "Caused by: Error: why", frame];
    const records = await errorsIn(
      RECORDS[2].replace("50", "30"),
      ...lines.map((line) => prefix + line),
    );
    assertEquals([records.length, records[0].message], [4, lines[0]], prefix);
  }
});

test("an error that quotes a record stays one error", async () => {
  const quoted = { time: ISO, level: "info", message: "Hi" };
  const pinos = (msg) => JSON.stringify({ msg, level: 50, time: NOON });
  const lines = [
    pinos(JSON.stringify({ event: "sent", data: quoted })),
    pinos(`The child failed:\n${JSON.stringify(quoted)}\nexit 1`),
    `${ISO} ERROR Cannot forward line=time=${ISO} level=info msg=Hi`,
  ];
  for (const line of lines) assertEquals(await levelsOf(line), ["error"], line);
});

test("a request is found by the id that its framework made", async () => {
  const access = (other_id) =>
    JSON.stringify({ time: ISO, level: "info", req_id: "ours", other_id });
  const log = logOf(access("theirs"), access("another"));
  const found = await readClean(log, { query: "req_id = theirs" });
  assertEquals(found.map(({ fields }) => fields), [{ req_id: "ours", other_id: "theirs" }]);
});

test("a Worker's invocation gives its records, and its exception as an error", async () => {
  const tailed = {
    outcome: "exception",
    exceptions: [{ name: "TypeError", message: "No cart" }],
    logs: [{ message: [RECORDS[0]], level: "log", timestamp: NOON }, {
      message: ["Low", 3],
      level: "warn",
      timestamp: NOON,
    }],
    eventTimestamp: NOON,
  };
  const pushed = { EventTimestampMs: NOON, Outcome: "ok", Exceptions: [], Logs: [] };
  const records = await readClean(logOf(JSON.stringify(tailed, null, 2), JSON.stringify(pushed)));
  assertEquals(records.map(({ time, level, message }) => [time, level, message]), [
    [NOON, "error", "Declined"],
    [NOON, "warn", "Low 3"],
    [NOON, "error", "TypeError: No cart"],
    [NOON, "info", "Outcome ok"],
  ]);
});

test("only the lines of a trace take the level and the time of a warning before them", async () => {
  const frame = "    at pay (file:///shop/main.ts:2:13)";
  assertEquals(await levelsOf(`${ISO}\tab12\tWARN\tLow`, "END RequestId: ab12"), ["warn", "info"]);
  assertEquals(await levelsOf("WARN Low", "Error: First line", "second line", frame, "Ready"), [
    ...Array(4).fill("warn"),
    "info",
  ]);
  assertEquals(await levelsOf("error: First line", "second line", frame), [
    "error",
    "info",
    "error",
  ]);
  const wrapped = [[0, "WARNING: no cache"], [1, " * Listening"], [300_000, frame]]
    .map(([ms, text]) => `api-1  | ${new Date(NOON + ms).toISOString()} ${text}`);
  assertEquals(
    (await readClean(logOf(...wrapped))).map(({ time, level }) => [time - NOON, level]),
    [
      [0, "warn"],
      [1, "info"],
      [300_000, "info"],
    ],
  );
});

test("a level's name beats a number beside it", async () => {
  assertEquals(
    await levelsOf(
      `{"timestamp":"${ISO}","level":1,"levelName":"INFO"}`,
      `{"level":4,"time":${NOON},"severity":"ERROR"}`,
      `{"level":40,"time":${NOON},"levelname":"ERROR"}`,
      `{"level":30,"time":${NOON},"severity":"critical","msg":"An alert was filed"}`,
    ),
    ["info", "error", "error", "info"],
  );
});

test("the text lines of winston and consola have their levels", async () => {
  const lines = [
    "2026-01-02 12:00:00 error: Full",
    "warn: Low",
    " ERROR  Full",
    " WARN  Low",
    "[warn] Low",
    "An error occurred",
  ];
  assertEquals(await levelsOf(...lines), ["error", "warn", "error", "warn", "warn", "info"]);
});

for (const runtime of Object.keys(RUNTIMES)) {
  systemTest(`a crash as ${runtime} prints it is an error with its stack`, async () => {
    using folder = tempFolder();
    const program = runtime === "Node"
      ? ["node"]
      : [process.execPath, ...runtime === "Deno" ? ["run"] : []];
    for (const thrown of ['new Error("No stock")', 'new TypeError("No stock")']) {
      fs.writeFileSync(
        folder.file("main.mjs"),
        `function pay() {\n  throw ${thrown};\n}\npay();\n`,
      );
      const { stderr } = await start([...program, folder.file("main.mjs")]).ended;
      for (
        const before of [
          RECORDS[0].replace("error", "info"),
          RECORDS[0].replace("error", "warn"),
          "info: Opened",
        ]
      ) {
        const [first, ...rest] = await errorsIn(before, stderr);
        assertMatch(first.message, /No stock/);
        assertMatch(rest.map(({ message }) => message).join(), /at .*pay.*main\.mjs/);
      }
    }
  });
}

test("broken JSON is said, and a banner raises no doubt in a log that has levels", async () => {
  for (
    const line of [
      RECORDS[0].replace(/}$/, ",}"),
      '{"msg":"Cut',
      `app[web.1]: ${RECORDS[0].slice(0, -5)}`,
    ]
  ) {
    const { reports } = await read(logOf(line, RECORDS[0]));
    assertEquals(reports, [
      "Cannot read all of the stream: a line is broken JSON, and is read as text",
    ]);
  }
  const banner = ["> shop@1.0.0 start", "  ▲ Next.js 16", "Listening on http://localhost:3000"];
  assertEquals((await errorsIn(...banner, RECORDS[0])).length, 1);
  const { reports } = await read(logOf(...banner), { query: "level >= error" });
  assertMatch(reports[0], /Cannot read the level of 2 lines/);
});

test("a crash behind a host's prefix is an error with its stack", async () => {
  const prefixes = [
    `${LATER} app[148e] ams [info]`,
    `${LATER} app[web.1]: `,
    `${LATER} /ecs/shop shop/web/1a2b `,
    "0|shop     | ",
  ];
  const starts = [
    "error: Uncaught (in promise) TypeError: boom",
    "TypeError: boom",
    "ENOENT: no such file or directory, open 'boom'",
  ];
  for (const prefix of prefixes) {
    for (const first of starts) {
      const lines = [RECORDS[0], first, "    at f (file:///a.ts:2:20)", "Listening"];
      const log = logOf(...lines.map((line) => prefix + line));
      const levels = (await read(log)).records.map(({ level }) => level);
      assertEquals(levels, ["error", "error", "error", "info"], prefix + first);
    }
  }
  const own = [`${LATER} [INFO] TypeError: handled`, `${LATER} Retrying after TypeError: boom`];
  assertEquals(await levelsOf(...own, "ENVIRONMENT: production"), ["info", "info", "info"]);
});

test("an error's sentence that quotes a record stays an error", async () => {
  const quoted = JSON.stringify({ time: ISO, level: "info", message: "Fine" });
  assertEquals(await levelsOf(`${LATER} error: Upstream replied ${quoted}`), ["error"]);
});

test("Google Cloud's envelope gives the record in its payload", async () => {
  const jsonPayload = { message: "Declined", card: 7 };
  const envelopes = [
    { insertId: "1", jsonPayload: { level: "error", ...jsonPayload }, timestamp: ISO },
    { insertId: "2", jsonPayload, severity: "ERROR", timestamp: ISO },
  ];
  for (const envelope of envelopes) {
    assertEquals((await errorsIn(JSON.stringify(envelope))).map(essentials), DECLINED);
  }
});
