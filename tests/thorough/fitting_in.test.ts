// Spillway inside other people's code: a library, a command-line tool, and code that was written for pino.
import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { once } from "node:events";
import fs from "node:fs";
import { createServer } from "node:http";
import { pinoLogger, RotatingWriter } from "../../mod.ts";
import { namesIn } from "./helpers/backups.ts";
import { bytesOf, capture, linesOf, parseLines, until } from "./helpers/logs.ts";
import { run, systemTest as test, tempFolder } from "./helpers/system.ts";

test("a library's logger is silent until setLogger, and then has all that it was given", async () => {
  const { stdout, stderr, status } = await run("library.ts");
  assertEquals([stderr, status], ["off false true\n", 0]);
  const records = parseLines(stdout);
  assertEquals(
    records.map(({ message, logger, size, version }) => [message, logger, size, version]),
    [
      ["Heard", "mylib", undefined, 2],
      ["Opened", "mylib.pool", 3, 2],
      ["late ok", "mylib", undefined, 2],
    ],
  );
  for (const { file } of records.slice(0, 2)) assertMatch(file, /^library\.ts:1\d$/);
});

test("a tool logs for people, in order and the same when piped, and a useless option warns once", async () => {
  const { stdout } = await run("tool.ts", [], { shell: '"$@" 2>&1 | cat' });
  assertEquals(linesOf(stdout), [
    "Copying                         files=2",
    "a.txt",
    "Skipped",
    "│ b.txt",
    "spillway: levels go by a logger's name, and no field can be matched as in [user=7]",
    "spillway: linger has no effect with sync: true",
  ]);
});

test("a custom level is filtered by its number, and written at the standard level below it", () => {
  const { logger, records } = capture({ level: "info" });
  const pino = pinoLogger(logger, { customLevels: { audit: 35, noise: 5 } });
  const child = pino.child({}, { customLevels: { alarm: 55 } });
  const logAll =
    () => (pino.noise("a"), pino.info("b"), child.audit("c"), child.warn("d"), child.alarm("e"));
  const said = () =>
    records.splice(0).map(({ level, fields }) => `${level} ${fields.level_name ?? ""}`.trim());
  logAll();
  assertEquals(said(), ["info", "info audit", "warn", "error alarm"]);
  pino.level = "audit";
  logAll();
  assertEquals([said(), child.level, child.levelVal], [
    ["info audit", "warn", "error alarm"],
    "audit",
    35,
  ]);
  pino.level = "noise";
  logAll();
  assertEquals(said()[0], "trace noise");
  logger.setLevel("error");
  logAll();
  assertEquals([said(), pino.level], [["error alarm"], "error"]);
  for (const customLevels of [{ child: 35 }, { info: 31 }, { audit: "35" }]) {
    assertThrows(() => pinoLogger(logger, { customLevels }), TypeError, "customLevels");
  }
});

test("censor and remove apply to their own paths, and unmask nothing", () => {
  const { logger, records, errors } = capture({ redact: ["pin"] });
  const censor = (value, path) =>
    value === "bad" ? value.no.such : `${path.join("/")}:${value.slice(-2)}`;
  const pino = pinoLogger(logger, { redact: { paths: ["cards[*].number", "pin"], censor } });
  const child = pino.child({ name: "ann" }, {
    redact: { paths: ["name", "headers.cookie"], remove: true },
  });
  child.child({}, { redact: ["city"] }).info({
    cards: [{ number: "1234" }, { number: "bad" }],
    pin: "9876",
    city: "Lyon",
    headers: { cookie: "a=1", authorization: "Bearer x" },
  });
  assertEquals([records[0].fields, errors.length], [{
    cards: [{ number: "cards/0/number:34" }, { number: "[Redacted]" }],
    pin: "[Redacted]",
    city: "[Redacted]",
    headers: { authorization: "[Redacted]" },
  }, 1]);
  // What a censor keeps of an object is still masked by the parent's paths.
  const parent = capture({ redact: ["user.ssn"] });
  pinoLogger(parent.logger, { redact: { paths: ["user"], censor: (user) => user } })
    .info({ user: { id: 7, ssn: "123" } });
  assertEquals(parent.records[0].fields, { user: { id: 7, ssn: "[Redacted]" } });
  assertThrows(() => pinoLogger(logger, { redact: { paths: ["a..b"] } }), TypeError, "redact[0]");
});

test("no censor of pino's softens a credential's mask, a parent's rule or a child's removal", () => {
  const lastFour = (value) => String(value).slice(-4);
  function written(options, fields, ...redacts) {
    const { logger, records } = capture(options);
    redacts.reduce((pino, redact) => pino.child({}, { redact }), pinoLogger(logger)).info(fields);
    return records[0].fields;
  }
  const user = { phone: "5550100", password: "hunter2" };
  for (const paths of [["user.*"], ["user.phone", "user.password"]]) {
    assertEquals(written({}, { user }, { paths, censor: lastFour }), {
      user: { phone: "0100", password: "[Redacted]" },
    });
  }
  const ssn = "123456789";
  assertEquals(
    written({ redact: ["ssn"] }, { name: "ssn", value: ssn }, { paths: ["*"], censor: (v) => v }),
    { name: "ssn", value: "[Redacted]" },
  );
  const [remove, soft] = [{ paths: ["ssn"], remove: true }, { paths: ["ssn"], censor: lastFour }];
  const parent = { redact: ["ssn"], censor: lastFour };
  assertEquals(written(parent, { ssn }, remove), {});
  assertEquals(written(parent, { ssn }, { paths: ["ssn"], censor: "**" }), { ssn: "**" });
  assertEquals(written({}, { ssn }, soft, remove), {});
  assertEquals(written({}, { ssn }, remove, soft), {});
});

test("a credential is masked in a value that becomes the message, or that moves aside", () => {
  const { logger, records } = capture();
  const error = Object.assign(new Error("Failed"), { query: "select $1", params: ["hunter2"] });
  pinoLogger(logger).info({ msg: { error } });
  const headers = new Headers({ "x-session-id": "hunter2" });
  logger.info(headers, headers);
  assertMatch(records[0].message, /"params":\["\[Redacted\]"\]|"params":"\[Redacted\]"/);
  assertEquals(records[1].fields, {
    "x-session-id": "[Redacted]",
    "fields.x-session-id": "[Redacted]",
  });
});

test("pino-http takes pinoLogger with customProps, and none of its options is reported", async () => {
  const { pinoHttp } = await import("pino-http");
  const { logger, records, errors } = capture();
  const logged = pinoHttp({
    logger: pinoLogger(logger),
    customProps: (_, res) => ({ done: res.writableEnded }),
    customSuccessMessage: () => "Served",
    useLevel: "warn",
    quietReqLogger: true,
  });
  const server = createServer((req, res) => (logged(req, res), res.end())).listen(0, "127.0.0.1");
  await once(server, "listening");
  await (await fetch(`http://127.0.0.1:${server.address().port}/`)).text();
  const [{ level, message, fields }] = await until(() => records.length > 0 && records);
  server.closeAllConnections();
  server.close();
  assertEquals([level, message, fields.done, errors], ["warn", "Served", true, []]);
});

test("an interval goes by its timeZone, across changes of daylight saving time", async () => {
  /** The UTC times at which a log is rotated, if it is written each quarter of an hour. */
  async function rotations(interval, timeZone, from, hours) {
    using folder = tempFolder();
    let time = Date.parse(from);
    const writer = new RotatingWriter(folder.file("app.log"), {
      interval,
      timeZone,
      now: () => time,
    });
    for (let count = 0; count <= 4 * hours; count++, time += 900_000) {
      writer.writeSync(bytesOf("Tick\n"));
      fs.utimesSync(folder.file("app.log"), time / 1000, time / 1000);
    }
    await writer.close();
    return namesIn(folder).filter((name) => name !== "app.log").map((name) => name.slice(12, 20));
  }
  assertEquals(await rotations("daily", "Europe/Paris", "2026-03-28T12:00Z", 48), [
    "28T23-00",
    "29T22-00",
  ]);
  assertEquals(await rotations("daily", "America/New_York", "2026-10-31T12:00Z", 48), [
    "01T04-00",
    "02T05-00",
  ]);
  // Chile's clocks go back at midnight, so that 23:00 comes twice.
  assertEquals(await rotations("daily", "America/Santiago", "2026-04-04T12:00Z", 24), ["05T04-00"]);
  assertEquals(await rotations("hourly", "Europe/Paris", "2026-10-24T23:30Z", 3), [
    "25T00-00",
    "25T01-00",
    "25T02-00",
  ]);
  assertEquals(await rotations("hourly", "Asia/Kathmandu", "2026-01-02T00:00Z", 2), [
    "02T00-15",
    "02T01-15",
  ]);
  assertThrows(
    () => new RotatingWriter("a.log", { interval: "daily", timeZone: "Mars" }),
    RangeError,
    "timeZone",
  );
  assertThrows(
    () => new RotatingWriter("a.log", { maxSize: "1MB", timeZone: "local" }),
    TypeError,
    "needs an interval",
  );
});
