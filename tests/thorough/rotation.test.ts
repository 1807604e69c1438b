import { decodeMulti } from "@msgpack/msgpack";
import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import fs from "node:fs";
import { pathToFileURL } from "node:url";
import { createLogger, jsonOutput, msgpackOutput, RotatingWriter } from "../../mod.ts";
import { files } from "../../internal/runtime/files.ts";
import { clockAt, contentsOf, namesIn, textsIn } from "./helpers/backups.ts";
import { assertSequence, bytesOf, nextTurn, parseLines } from "./helpers/logs.ts";
import {
  readText,
  rounds,
  run,
  start,
  systemTest as test,
  tempFolder,
  testWith,
} from "./helpers/system.ts";

const NOON = "2026-01-02T12:00:00.000Z";
const backup = (day, suffix = ".log") => `app-2026-01-0${day}T12-00-00.000${suffix}`;
const write = (writer, ...lines) => lines.forEach((line) => writer.writeSync(bytesOf(`${line}\n`)));
const rotating = (options) => run("rotating.ts", [JSON.stringify(options)]);

const FORMATS = {
  JSON: [jsonOutput, (bytes) => parseLines(String(bytes))],
  msgpack: [msgpackOutput, (bytes) => [...decodeMulti(bytes)]],
};
for (const [name, [output, parse]] of Object.entries(FORMATS)) {
  test(`${name} records survive rotation that outruns gzip, whole and in order`, async () => {
    const count = rounds(50_000, 200_000);
    using folder = tempFolder();
    const writer = new RotatingWriter(folder.file("app.log"), { maxSize: "50kB", compress: true });
    const logger = createLogger({ output: output(writer) });
    for (let n = 0; n < count; n++) {
      logger.info("Numbered", { n });
      if (n % 5000 === 0) await nextTurn();
    }
    assert(namesIn(folder).filter((name) => name.endsWith(".log")).length > 10);
    assertEquals(await logger.close({ timeout: 50_000 }), true);

    const contents = namesIn(folder).map((name) => contentsOf(folder, name));
    assertSequence(contents.flatMap(parse).map(({ n }) => n), count);
    assert(contents.slice(0, -1).every(({ length }) => length > 49_900 && length <= 50_000));
    assertEquals(namesIn(folder).filter((name) => !name.endsWith(".gz")), ["app.log"]);
    assertEquals((await start(["gzip", "-tr", folder.path]).ended).status, 0);
  });
}

test("it rotates before a record that would not fit, and writes a larger one alone", async () => {
  using folder = tempFolder();
  const rotated = [];
  const options = { maxSize: "8B", onRotate: (path) => rotated.push(path), ...clock() };
  await using writer = new RotatingWriter(folder.file("app.log"), options);
  write(writer, "one", "two", "six", "far too long", "end");

  const backups = [backup(2), backup(2, "-1.log"), backup(2, "-2.log")];
  assertEquals([namesIn(folder), rotated], [[...backups, "app.log"], backups.map(folder.file)]);
  assertEquals(textsIn(folder), ["one\ntwo\n", "six\n", "far too long\n", "end\n"]);
});

function clock() {
  return { now: clockAt(NOON).now };
}

test("it works on its own, through write, writable and rotate", async () => {
  using folder = tempFolder();
  const rotated = [];
  const onRotate = (path) => rotated.push([path, fs.existsSync(path)]);
  const writer = new RotatingWriter(folder.file("app.log"), {
    maxSize: "99B",
    compress: true,
    onRotate,
    ...clock(),
  });
  await writer.rotate();
  assertEquals(namesIn(folder), []);

  await Promise.all([writer.write(bytesOf("a\n")), writer.rotate(), writer.rotate()]);
  await new Response("b\n").body.pipeTo(writer.writable);
  await writer.close();

  assertEquals([textsIn(folder), rotated], [["a\n", "b\n"], [[
    folder.file(backup(2, ".log.gz")),
    true,
  ]]]);
  await assertRejects(() => writer.rotate(), Error, "the writer is closed");
  assertThrows(() => write(writer, "late"), Error, "the writer is closed");
});

test("the drain at exit rotates too", async () => {
  using folder = tempFolder();
  await rotating({ path: folder.file("app.log"), count: 150, maxSize: 1000, end: "exit" });
  assertSequence(parseLines(textsIn(folder).join("")).map(({ n }) => n), 150);
  assert(textsIn(folder).every(({ length }) => length <= 1000));
});

test("hourly and daily rotation happen once a period, even if the clock steps back or skips", async () => {
  const cases = {
    hourly: ["02T12:00", "02T12:59", "02T13:00", "02T12:30", "02T13:30", "05T09:00"],
    daily: ["02T00:00", "02T23:59", "03T00:00", "01T12:00", "03T12:00", "09T00:00"],
  };
  for (const [interval, times] of Object.entries(cases)) {
    using folder = tempFolder();
    const { now, set } = clockAt(NOON);
    await using writer = new RotatingWriter(folder.file("app.log"), { interval, now });
    times.forEach((time, index) => (set(`2026-01-${time}Z`), write(writer, index)));
    set("2026-02-01T00:00Z");
    await writer.sync();
    await writer.close();
    assertEquals(textsIn(folder), ["0\n1\n", "2\n3\n4\n", "5\n"]);
  }
});

test("backups keep their order when the clock steps back", async () => {
  using folder = tempFolder();
  const { now, set } = clockAt(NOON);
  for (const line of ["a", "b", "c", "d"]) {
    await using writer = new RotatingWriter(folder.file("app.log"), {
      maxSize: "2B",
      maxBackups: 2,
      now,
    });
    write(writer, line);
    if (line === "b") set("2025-06-01T00:00Z");
  }
  assertEquals(textsIn(folder), ["b\n", "c\n", "d\n"]);
});

test("a restart counts the file's size and period, and starts on a fresh line", async () => {
  const restart = async (options, text, modified) => {
    using folder = tempFolder();
    fs.writeFileSync(folder.file("app.log"), text);
    fs.utimesSync(folder.file("app.log"), new Date(modified), new Date(modified));
    await using writer = new RotatingWriter(folder.file("app.log"), { ...options, ...clock() });
    write(writer, "new");
    return textsIn(folder);
  };
  assertEquals(await restart({ maxSize: "7B" }, "old\n", NOON), ["old\n", "new\n"]);
  assertEquals(await restart({ maxSize: "99B" }, "torn", NOON), ["torn\nnew\n"]);
  assertEquals(await restart({ interval: "daily" }, "old\n", "2026-01-02T00:00Z"), ["old\nnew\n"]);
  assertEquals(await restart({ interval: "daily" }, "old\n", "2026-01-01T23:59Z"), [
    "old\n",
    "new\n",
  ]);
});

test("a restart adds no newline to msgpack", async () => {
  using folder = tempFolder();
  for (const n of [1, 10]) {
    const writer = new RotatingWriter(folder.file("app.log"), { maxSize: "999B" });
    await using logger = createLogger({ output: msgpackOutput(writer) });
    logger.info("Binary", { n });
  }
  assertEquals([...decodeMulti(contentsOf(folder, "app.log"))].map(({ n }) => n), [1, 10]);
});

test("a restart finishes the compression and pruning that the last run left", async () => {
  using folder = tempFolder();
  const left = {
    [backup(1)]: "too many\n",
    [backup(2)]: "both\n",
    [backup(2, ".log.gz")]: "not gzip",
    [backup(3)]: "half done\n",
    [backup(3, ".log.gz.0123abcd.tmp")]: "not gzip",
  };
  for (const [name, text] of Object.entries(left)) fs.writeFileSync(folder.file(name), text);
  const writer = new RotatingWriter(folder.file("app.log"), {
    maxSize: "99B",
    maxBackups: 2,
    compress: true,
  });
  write(writer, "new");
  await writer.close();

  assertEquals(namesIn(folder), [backup(2, ".log.gz"), backup(3, ".log.gz"), "app.log"]);
  assertEquals(textsIn(folder), ["both\n", "half done\n", "new\n"]);
});

test("retention takes the oldest first, and only this writer's backups", async () => {
  const strangers = [
    "app-notes.log",
    backup(1, ".txt"),
    backup(1, ".log.bak"),
    backup(1, "-01.log"),
    `my-${backup(1)}`,
    "app-2026-02-31T12-00-00.000.log",
    "app-worker-2026-01-01T12-00-00.000.log",
  ];
  const backups = [
    backup(1),
    backup(2, "-2.log"),
    backup(2, "-10.log"),
    backup(3),
    backup(3, ".log.gz"),
  ];
  const limits = [{ maxBackups: 2 }, { maxTotalSize: "25B" }, { maxAge: 36 * 3_600_000 }];
  for (const limit of limits) {
    using folder = tempFolder();
    for (const name of [...strangers, ...backups]) {
      fs.writeFileSync(folder.file(name), "0123456789");
    }
    const { now } = clockAt("2026-01-03T13:00Z");
    await using writer = new RotatingWriter(folder.file("app.log"), {
      maxSize: "99B",
      now,
      ...limit,
    });
    write(writer, "new");
    const kept = [...strangers, ...backups.slice(limit.maxAge ? 1 : 2), "app.log"];
    assertEquals(namesIn(folder).sort(), kept.sort());
  }
});

test("odd names and file URLs work", async () => {
  const stamp = "2026-01-02T12-00-00.000-1";
  const names = {
    app: `app-${stamp}.gz`,
    ".hidden": `.hidden-${stamp}.gz`,
    "a.b.c.json": `a.b.c-${stamp}.json.gz`,
    "my (100%) log+.txt": `my (100%) log+-${stamp}.txt.gz`,
    "журнал 日志.log": `журнал 日志-${stamp}.log.gz`,
  };
  for (const [name, expected] of Object.entries(names)) {
    using folder = tempFolder();
    const options = { maxSize: "2B", maxBackups: 1, compress: true, ...clock() };
    const writer = new RotatingWriter(pathToFileURL(folder.file(name)), options);
    write(writer, "a", "b", "c");
    await writer.close();
    assertEquals([namesIn(folder), textsIn(folder)], [[expected, name], ["b\n", "c\n"]]);
  }
});

test("when the file is deleted or moved, writing resumes at the path", async () => {
  using folder = tempFolder();
  await using writer = new RotatingWriter(folder.file("app.log"), { maxSize: "99B" });
  write(writer, "deleted");
  fs.rmSync(writer.path);
  write(writer, "moved");
  fs.renameSync(writer.path, folder.file("elsewhere"));
  write(writer, "here");
  assertEquals(textsIn(folder), ["here\n", "moved\n"]);
});

for (const mode of ["create", "copytruncate"]) {
  testWith("logrotate", "logrotate", `logrotate works in its ${mode} mode`, async () => {
    using folder = tempFolder();
    await using writer = new RotatingWriter(folder.file("app.log"), { maxSize: "10B" });
    fs.writeFileSync(folder.file("conf"), `${writer.path} {\n rotate 1\n ${mode}\n}\n`, {
      mode: 0o600,
    });
    write(writer, "before");
    const shell = 'PATH=$PATH:/usr/sbin; "$@"';
    const argv = ["logrotate", "-f", "-s", folder.file("state"), folder.file("conf")];
    assertEquals((await start(argv, { shell }).ended).status, 0);
    write(writer, "after");

    assertEquals(namesIn(folder), ["app.log", "app.log.1", "conf", "state"]);
    assertEquals([readText(`${writer.path}.1`), readText(writer.path)], ["before\n", "after\n"]);
  });
}

test("sizes are understood as people write them", async () => {
  const sizes = { "10mb": 1e7, "10 MB": 1e7, "10MiB": 10 * 2 ** 20, " 1.5k ": 1500, "6400": 6400 };
  for (const [maxSize, bytes] of Object.entries(sizes)) {
    using folder = tempFolder();
    await using writer = new RotatingWriter(folder.file("app.log"), { maxSize });
    for (const length of [bytes - 1, 1, 1]) writer.writeSync(new Uint8Array(length));
    assertEquals(namesIn(folder).map((name) => fs.statSync(folder.file(name)).size), [bytes, 1]);
  }
});

test("bad options are refused at construction, by their cause", () => {
  using folder = tempFolder();
  const refusals = [
    [{}, /give maxSize, interval or both/],
    [{ maxSize: -1 }, /RangeError.*maxSize must be .* from 1 up, got -1/],
    [{ maxSize: "10 parsecs" }, /maxSize must be .*"10MB".*, got "10 parsecs"/],
    [{ interval: "weekly" }, /interval must be one of "hourly", "daily", got "weekly"/],
    [{ maxSize: "1B", maxBackups: 1.5 }, /maxBackups must be a whole number/],
    [{ maxSize: "1B", maxAge: "7 eons" }, /maxAge must be .* of milliseconds .*, got "7 eons"/],
    [{ maxSize: "1B", mode: 644 }, /mode must be .* octal, such as 0o640, got 644/],
    [{ maxSize: "1B", mode: 0o400 }, /mode must be .* read and write/],
    [{ maxSize: "1B", maxFiles: 3 }, /"maxFiles" is unknown/],
  ];
  for (const [options, expected] of refusals) {
    assertMatch(
      String(assertThrows(() => new RotatingWriter(folder.file("a"), options))),
      expected,
    );
  }
  assertThrows(
    () => new RotatingWriter(folder.file("no/a"), { maxSize: "1B" }),
    Error,
    "does not exist",
  );
  assertEquals(namesIn(folder), []);
});

test("a clock that was once far ahead does not stop rotation", async () => {
  using folder = tempFolder();
  const { now, set } = clockAt("2027-01-01T00:00Z");
  await using writer = new RotatingWriter(folder.file("app.log"), { interval: "daily", now });
  write(writer, "wrong");
  for (const day of [2, 3]) (set(`2026-01-0${day}T00:00Z`), write(writer, day));
  assertEquals(textsIn(folder), ["wrong\n2\n", "3\n"]);
});

test("neither an empty backup nor a backup that awaits gzip pushes out the others", async () => {
  using folder = tempFolder();
  fs.writeFileSync(folder.file(backup(1)), "real\n");
  fs.writeFileSync(folder.file(backup(2)), "");
  const writer = new RotatingWriter(folder.file("app.log"), {
    maxSize: 9000,
    maxBackups: 2,
    maxTotalSize: "500B",
    compress: true,
  });
  write(writer, "x".repeat(8999), "new");
  await writer.close();
  assertEquals(textsIn(folder).map(({ length }) => length), [5, 0, 9000, 4]);
});

test("through is refused in front of rotation", () => {
  using folder = tempFolder();
  const writer = new RotatingWriter(folder.file("app.log"), { maxSize: "9B" });
  assertThrows(
    () => jsonOutput(writer, { through: new CompressionStream("gzip") }),
    TypeError,
    "compress: true",
  );
});

test("a rotation lists the folder once, also with compression and retention", async () => {
  using folder = tempFolder();
  const options = { maxSize: "1MB", maxTotalSize: "1MB", compress: true };
  const writer = new RotatingWriter(folder.file("app.log"), options);
  write(writer, "one");
  await nextTurn();
  const { list } = files;
  let listings = 0;
  files.list = (path) => (listings++, list(path));
  await writer.rotate().then(() => writer.close()).finally(() => files.list = list);
  assertEquals([listings, namesIn(folder)[0].slice(-3)], [1, ".gz"]);
});
