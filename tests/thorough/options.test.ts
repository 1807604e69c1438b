import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import fs from "node:fs";
import process from "node:process";
import { test } from "node:test";
import * as spillway from "../../mod.ts";
import { clockAt, namesIn } from "./helpers/backups.ts";
import { bytesOf, capture, collector, until } from "./helpers/logs.ts";
import { httpCollector, streamCollector } from "./helpers/servers.ts";
import { readRecords, readText, systemTest, tempFolder } from "./helpers/system.ts";

const { createLogger, FileWriter, httpOutput, jsonOutput, RotatingWriter, stdout } = spillway;
const DAY = 86_400_000;
const WRITERS = {
  FileWriter: (path, options) => new FileWriter(path, options),
  RotatingWriter: (path, options) => new RotatingWriter(path, { maxSize: "1MB", ...options }),
};

systemTest("a duration means what it says, to the millisecond", async () => {
  const durations = {
    "7d": 7 * DAY,
    " 2 Weeks ": 14 * DAY,
    "500ms": 500,
    "500MS": 500,
    "1.5h": 5_400_000,
    "1h 30m": 5_400_000,
    "90 seconds": 90_000,
    "1 month": 30 * DAY,
    "1y": 365 * DAY,
    "60000": 60_000,
  };
  const start = Date.parse("2026-01-01");
  for (const [maxAge, ms] of Object.entries(durations)) {
    using folder = tempFolder();
    const kept = [];
    for (const time of [start, start + ms, start + ms + 1]) {
      const options = { interval: "daily", maxAge, now: () => time };
      await using writer = new RotatingWriter(folder.file("app.log"), options);
      writer.writeSync(bytesOf("x\n"));
      await writer.rotate();
      kept.push(namesIn(folder).includes("app-2026-01-01T00-00-00.000.log"));
    }
    assertEquals(kept, [true, true, false], maxAge);
  }
});

test("text that is no duration is refused, with an example of one", () => {
  for (const interval of ["", "soon", "7 eons", "-1s", "1h30", "d", "1,5h", "7d ago"]) {
    const make = () => spillway.sampleOutput(() => {}, { interval });
    assertThrows(
      make,
      TypeError,
      'interval must be a number of milliseconds or a duration such as "30s"',
    );
  }
  assertThrows(() => spillway.sampleOutput(() => {}, { interval: "30d" }), RangeError);
});

systemTest("every duration takes text", async () => {
  await using server = httpCollector((_, count) => count === 1 ? 503 : 200);
  const output = spillway.httpOutput({
    url: server.url,
    timeout: "30 s",
    batch: { age: "5ms" },
    retry: { minDelay: "1ms", maxDelay: "1 second" },
  });
  const logger = createLogger({ output, onError() {} });
  logger.info("Retried");
  await until(() => server.requests.length === 2);
  assertEquals(await logger.close({ timeout: "1min" }), true);

  const sink = collector({ stalled: true });
  const stalled = createLogger({ output: jsonOutput(sink.stream) });
  stalled.info("Held");
  assertEquals(await stalled.flush({ timeout: "5ms" }), false);
  sink.resume();
});

systemTest(
  "a number that was surely meant in days or megabytes is refused, and deletes nothing",
  async () => {
    const refused = [
      [{ maxSize: 10, maxBackups: 5 }, 'maxSize: 10 is in bytes; write "10MB", or "10B"'],
      [{ maxSize: "10" }, 'maxSize: 10 is in bytes; write "10MB"'],
      [{ maxAge: 30 }, 'maxAge: 30 is in milliseconds; write "30d", or "30ms"'],
      [{ maxAge: 604_800 }, 'maxAge: 604800 is in milliseconds; write "7d"'],
      [{ maxAge: "3M" }, 'maxAge: "3M" is in minutes; write "3mo"'],
      [{ maxAge: "6m" }, 'maxAge: "6m" is in minutes; write "6mo", or "6min"'],
      [{ maxAge: "24m" }, 'maxAge: "24m" is in minutes; write "24mo"'],
      [{ maxTotalSize: 500 }, 'maxTotalSize: 500 is in bytes; write "500MB"'],
      [{ maxSize: "10MB", maxTotalSize: 5000 }, 'maxTotalSize: 5000 is in bytes; write "5000MB"'],
    ];
    using folder = tempFolder();
    const backup = "app-2020-01-02T03-04-05.678.log";
    fs.writeFileSync(folder.file(backup), "x".repeat(1000));
    const writerWith = (options) =>
      new RotatingWriter(folder.file("app.log"), { interval: "daily", ...options });
    for (const [options, advice] of refused) {
      assertThrows(() => writerWith(options), RangeError, advice);
    }
    assertThrows(() => jsonOutput(stdout, { highWaterMark: 16 }), RangeError, 'write "16MB"');
    const posting = { url: "http://127.0.0.1/", batch: { bytes: 5 } };
    assertThrows(() => httpOutput(posting), RangeError, 'batch.bytes: 5 is in bytes; write "5MB"');
    assertEquals(namesIn(folder), [backup]);

    const accepted = [
      { maxSize: "10B", maxAge: "30ms", maxTotalSize: "500B" },
      { maxSize: "10 Megabytes", maxAge: "30m" },
      { maxSize: 1e7, maxAge: 7 * DAY, maxTotalSize: 0 },
      { maxAge: "6min" },
    ];
    for (const options of accepted) await writerWith(options).close();
  },
);

systemTest("named values take any case and spaces", async () => {
  using folder = tempFolder();
  const clock = clockAt("2026-01-02T23:00Z");
  const writer = new RotatingWriter(folder.file("app.log"), {
    interval: " Daily ",
    now: clock.now,
  });
  const output = jsonOutput(writer, { time: "Unix", overflow: "Drop oldest" });
  await using logger = createLogger({ output });
  for (const time of ["2026-01-02T23:00Z", "2026-01-03T01:00Z"]) {
    clock.set(time);
    logger.info("Logged");
    await logger.flush();
  }
  assertEquals([namesIn(folder).length, typeof readRecords(writer.path)[0].time], [2, "number"]);
  assertThrows(
    () => jsonOutput(collector().stream, { overflow: "BLOCK" }),
    TypeError,
    "synchronously",
  );

  await using server = await streamCollector();
  const address = { transport: "TCP ", host: "127.0.0.1", port: server.port };
  await using syslog = createLogger({
    output: spillway.syslogOutput({ ...address, facility: "LOCAL0" }),
  });
  syslog.info("Sent");
  assertMatch(await until(() => server.connections[0]?.text), /<134>/);

  const mock = spillway.mockLogger();
  mock.logger.warn("Logged");
  mock.assertLogged({ level: "WARN" });
});

test('an empty level is the default, and "silent" is "off"', () => {
  const levels = ["", "  ", null, undefined, " Silent "].map((level) =>
    capture({ level }).logger.level
  );
  assertEquals(levels, ["info", "info", "info", "info", "off"]);
  assertEquals(capture({ level: "warn" }).logger.child({}, { level: " " }).level, "warn");
  assertEquals(spillway.mockLogger({ level: "" }).logger.level, "trace");
});

for (const [name, open] of Object.entries(WRITERS)) {
  systemTest(`with mkdir, a ${name} makes its folder, also after it was removed`, async () => {
    using folder = tempFolder();
    const path = folder.file("var/logs/app.log");
    assertThrows(() => open(path), Error, "set mkdir: true");
    assertThrows(() => open(path, { mkdir: true, mode: 644 }), RangeError);
    assertEquals(namesIn(folder), []);

    const errors = [];
    const options = name === "FileWriter"
      ? {}
      : { onError: (error) => errors.push(error), maxBackups: 1 };
    await using writer = open(path, { mkdir: true, mode: 0o640, ...options });
    assertEquals(fs.statSync(folder.file("var/logs")).mode & 0o777, 0o750 & ~process.umask());
    for (const text of ["one\n", "two\n", "three\n"]) {
      fs.rmSync(folder.file("var"), { recursive: true });
      writer.writeSync(bytesOf(text));
      assertEquals(readText(path), text);
    }
    assertEquals(errors, []);
  });

  systemTest(`a ${name} refuses a folder, or another host's file, at set-up`, () => {
    using folder = tempFolder();
    assertThrows(() => open(folder.path), Error, "is a folder; name a file in it");
    assertThrows(
      () => open(`file://server${folder.path}/app.log`),
      TypeError,
      "a URL with no host",
    );
    assert(open(`file://localhost${folder.path}/app.log`).path.startsWith(folder.path));
  });
}
