import { assert, assertEquals, assertMatch, assertRejects, assertThrows } from "@std/assert";
import { stub } from "@std/testing/mock";
import * as fc from "fast-check";
import fs from "node:fs";
import { RotatingWriter } from "../../mod.ts";
import { clockAt, contentsOf, namesIn, textsIn } from "./helpers/backups.ts";
import { assertSequence, bytesOf, parseLines, range, until } from "./helpers/logs.ts";
import {
  command,
  readText,
  rounds,
  run,
  start,
  systemTest as test,
  tempFolder,
  testWith,
} from "./helpers/system.ts";

const BACKUP = "app-2026-01-02T12-00-00.000.log";
const { now } = clockAt("2026-01-02T12:00Z");
const rotating = (options) => command("rotating.ts", [JSON.stringify(options)]);

/** Runs `check` with each thing that is not a regular file at `name`, and sees it left untouched. */
async function withEachObstacle(name, check) {
  const obstacles = [
    [(path, secret) => fs.symlinkSync(secret, path), /is a symbolic link/],
    [(path, secret) => fs.symlinkSync(`${secret}.new`, path), /is a symbolic link/],
    [(path) => fs.mkdirSync(path), /is not a regular file/],
    [(path) => start(["mkfifo", path]).ended, /is not a regular file/],
  ];
  for (const [plant, expected] of obstacles) {
    using folder = tempFolder();
    using other = tempFolder();
    const secret = other.file("secret");
    fs.writeFileSync(secret, "untouched");
    fs.chmodSync(secret, 0o644);
    await plant(folder.file(name), secret);

    await check(folder, expected);
    assertEquals([namesIn(other), readText(secret)], [["secret"], "untouched"]);
    assertEquals(fs.statSync(secret).mode & 0o777, 0o644);
    assert(!fs.lstatSync(folder.file(name)).isFile());
  }
}

test("what is not a regular file at the log's path is refused", () =>
  withEachObstacle("app.log", async (folder, expected) => {
    // A folder is refused at set-up already, so the obstacle comes after that.
    fs.renameSync(folder.file("app.log"), folder.file("aside"));
    await using writer = new RotatingWriter(folder.file("app.log"), { maxSize: "9B" });
    fs.renameSync(folder.file("aside"), folder.file("app.log"));
    assertMatch(assertThrows(() => writer.writeSync(bytesOf("x"))).message, expected);
    assertMatch((await assertRejects(() => writer.rotate())).message, expected);
  }));

test("a link that takes the log's place just after it is opened changes no other file's mode", async () => {
  using folder = tempFolder();
  const [path, secret] = [folder.file("app.log"), folder.file("secret")];
  for (const each of [path, secret]) fs.writeFileSync(each, "untouched\n", { mode: 0o644 });
  await using writer = new RotatingWriter(path, { maxSize: "1MB" });
  const owner = globalThis.Deno ?? fs;
  const { openSync } = owner;
  using _ = stub(owner, "openSync", (...args) => {
    const opened = openSync(...args);
    fs.rmSync(path);
    fs.symlinkSync(secret, path);
    return opened;
  });
  assertThrows(() => writer.writeSync(bytesOf("x\n")), Error, "is a symbolic link");
  assertEquals([fs.statSync(secret).mode & 0o777, String(fs.readFileSync(secret))], [
    0o644,
    "untouched\n",
  ]);
});

for (const name of [BACKUP, `${BACKUP}.gz`]) {
  test(`what is not a regular file at ${name} is refused, and costs no record`, () =>
    withEachObstacle(name, async (folder, expected) => {
      const errors = [];
      const options = {
        maxSize: "2B",
        maxBackups: 1,
        compress: true,
        now,
        onError: (e) => errors.push(e),
      };
      const asked = new RotatingWriter(folder.file("app.log"), options);
      asked.writeSync(bytesOf("a\n"));
      assertMatch((await assertRejects(() => asked.rotate())).message, expected);
      await asked.close();

      const writer = new RotatingWriter(folder.file("app.log"), options);
      writer.writeSync(bytesOf("b\n"));
      await writer.close();
      assert(errors.length > 0 && errors.every(({ message }) => expected.test(message)));
      const texts = namesIn(folder).slice(1).map((each) => String(contentsOf(folder, each)));
      assertEquals(texts, ["a\n", "b\n"]);
    }));
}

test("a backup is not compressed onto a link", () =>
  withEachObstacle(`${BACKUP}.gz`, async (folder, expected) => {
    const errors = [];
    fs.writeFileSync(folder.file(BACKUP), "kept\n");
    const options = { maxSize: "9B", compress: true, onError: (error) => errors.push(error) };
    const writer = new RotatingWriter(folder.file("app.log"), options);
    writer.writeSync(bytesOf("a\n"));
    await writer.close();
    assertMatch(errors.at(-1).message, new RegExp(`^Cannot compress backup .*${expected.source}`));
    assertEquals(readText(folder.file(BACKUP)), "kept\n");
  }));

test("the mode holds under any umask, and corrects files that exist", async () => {
  for (const [umask, mode] of [[0o077, 0o664], [0o000, undefined], [0o777, 0o640]]) {
    using folder = tempFolder();
    for (const name of ["app.log", `${BACKUP}.gz`]) {
      fs.writeFileSync(folder.file(name), "old\n");
      fs.chmodSync(folder.file(name), 0o755);
    }
    const options = { path: folder.file("app.log"), count: 30, maxSize: "500B", mode, umask };
    await start(rotating({ ...options, compress: true })).ended;
    await start(rotating(options)).ended;
    const modes = namesIn(folder).map((name) => fs.statSync(folder.file(name)).mode & 0o777);
    assertEquals([modes.length > 8, ...new Set(modes)], [true, mode ?? 0o600]);
  }
});

test("SIGKILL at random moments loses no backup and leaves no broken archive", async () => {
  for (const moment of await fc.sample(fc.nat(150), { seed: 4, numRuns: rounds(6, 50) })) {
    using folder = tempFolder();
    const options = { path: folder.file("app.log"), maxSize: 30_000, compress: true };
    {
      await using _victim = start(rotating(options));
      await until(() => namesIn(folder).length > 2);
      await new Promise((resolve) => setTimeout(resolve, moment));
    }
    const archives = namesIn(folder).filter((name) => name.endsWith(".gz")).map(folder.file);
    if (archives.length > 0) {
      assertEquals((await start(["gzip", "-t", ...archives]).ended).status, 0);
    }

    const restarted = new RotatingWriter(options.path, { maxSize: 30_000, compress: true });
    restarted.writeSync(bytesOf("restarted\n"));
    await restarted.close();
    const numbers = textsIn(folder).join("").match(/(?<="n":)\d+(?=})/g).map(Number);
    assertSequence(numbers, Math.max(numbers.length, 300));
    const unfinished = namesIn(folder).filter((name) =>
      !name.endsWith(".gz") && contentsOf(folder, name).length
    );
    assertEquals(unfinished, ["app.log"]);
  }
});

/** The numbers that each writer logged. Every line must be whole. */
function numbersByWriter(folder) {
  const files = namesIn(folder).filter((name) => !name.endsWith(".tmp"));
  const records = files.flatMap((name) => parseLines(String(contentsOf(folder, name))));
  return Object.values(Object.groupBy(records, ({ writer }) => writer))
    .map((own) => own.map(({ n }) => n).sort((a, b) => a - b));
}

test("several processes on one rotating file lose, double and tear nothing", async () => {
  for (let round = 0; round < rounds(1, 20); round++) {
    using folder = tempFolder();
    const options = {
      path: folder.file("app.log"),
      count: 20_000,
      maxSize: 40_000,
      compress: true,
    };
    const ended = await Promise.all(
      range(4).map((writer) => start(rotating({ ...options, writer })).ended),
    );

    assertEquals(ended.map(({ status, stderr }) => [status, stderr]), range(4).map(() => [0, ""]));
    const numbers = numbersByWriter(folder);
    assertEquals(numbers.length, 4);
    for (const own of numbers) assertSequence(own, 20_000);
  }
});

test("a process that is killed leaves nothing that blocks the others", async () => {
  using folder = tempFolder();
  const options = { path: folder.file("app.log"), maxSize: 40_000, compress: true };
  const survivor = start(rotating({ ...options, writer: "survivor", count: 100_000 }));
  {
    await using _victim = start(rotating({ ...options, writer: "victim" }));
    await until(() => namesIn(folder).some((name) => name.endsWith(".gz")));
  }
  const { status, stderr } = await survivor.ended;
  assertEquals([status, stderr], [0, ""]);
  const files = namesIn(folder).filter((name) => !name.endsWith(".tmp"));
  const text = files.map((name) => contentsOf(folder, name)).join("");
  const numbers = text.match(/(?<="n":)\d+(?=,"writer":"survivor"})/g).map(Number);
  assertSequence(numbers.sort((a, b) => a - b), 100_000);
});

test("100 writers opened and closed leave no descriptor, and nothing that keeps the process", async () => {
  using folder = tempFolder();
  const { stdout, stderr, status } = await run("many_writers.ts", [folder.path]);
  assertEquals([stdout, stderr, status, namesIn(folder).length], ["[]\n", "", 0, 202]);
});

testWith(
  "strace",
  "strace",
  "sync reaches the disk, and an archive does before its source goes",
  async () => {
    using folder = tempFolder();
    using traces = tempFolder();
    const shell = `strace -fy -o ${traces.file("calls")} -e trace=fsync,/rename,/unlink "$@"`;
    await run("many_writers.ts", [folder.path], { shell });

    const calls = readText(traces.file("calls")).split("\n").filter((line) =>
      line.includes("/first")
    );
    const at = (pattern) => calls.findIndex((line) => pattern.test(line));
    const steps = [/fsync\(.*\.tmp>/, /rename.*\.tmp".*\.gz"/, /unlink.*\d\.log"/].map(at);
    assert(at(/fsync\(.*\/first\.log>/) >= 0, calls.join("\n"));
    assert(steps[0] >= 0 && steps[0] < steps[1] && steps[1] < steps[2], calls.join("\n"));
  },
);
