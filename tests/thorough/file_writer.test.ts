import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import fs from "node:fs";
import { createLogger, FileWriter, jsonOutput, logfmtOutput, multiOutput } from "../../mod.ts";
import { assertSequence, bytesOf, linesOf, nextTurn, range } from "./helpers/logs.ts";
import {
  isDeno,
  readRecords,
  readText,
  run,
  systemTest as test,
  tempFolder,
} from "./helpers/system.ts";

test("a FileWriter opens nothing until it writes, then appends through a link", async () => {
  using folder = tempFolder();
  const writer = new FileWriter(folder.file("link.log"));
  assertEquals(fs.readdirSync(folder.path), []);
  fs.writeFileSync(folder.file("real.log"), "old\n");
  fs.symlinkSync("real.log", folder.file("link.log"));

  const first = writer.write(bytesOf("one\n"));
  assertEquals([writer.writeSync(bytesOf("two\n")), await first], [4, 4]);
  await writer.sync();
  await new Response("three\n").body.pipeTo(writer.writable);

  assertEquals(readText(folder.file("real.log")), "old\none\ntwo\nthree\n");
  await assertRejects(() => writer.write(bytesOf("late")), Error, "the writer is closed");
});

test("a quiet program's line is in the file within a turn, and the file is private", async () => {
  using folder = tempFolder();
  await using logger = createLogger({ output: jsonOutput(new FileWriter(folder.file("app.log"))) });
  logger.info("At once");
  await nextTurn();
  await nextTurn();
  assertEquals(readRecords(folder.file("app.log")).length, 1);
  assertEquals(fs.statSync(folder.file("app.log")).mode & 0o777, 0o600);
});

test("outputs can share a writer, which the last of them closes", async () => {
  using folder = tempFolder();
  const writer = new FileWriter(folder.file("app.log"));
  const both = createLogger({ output: multiOutput(jsonOutput(writer), logfmtOutput(writer)) });
  const other = createLogger({ output: jsonOutput(writer) });
  both.info("Twice");
  await both.close();
  other.info("Still open");
  await other.close();

  assertEquals(linesOf(readText(writer.path)).length, 3);
  assertThrows(() => writer.writeSync(bytesOf("late")), Error, "closed");
});

test("a FileWriter needs only write permission", async () => {
  using folder = tempFolder();
  const path = folder.file("app.log");
  await run("ending.ts", ["return", path], { permissions: [`--allow-write=${path}`] });
  assertSequence(readRecords(path).map(({ n }) => n), 3000);
});

test("a FileWriter writes to a named pipe without waiting for its reader", async () => {
  using folder = tempFolder();
  const fifo = folder.file("pipe");
  const shell = `mkfifo ${fifo}; exec 3<>${fifo}; "$@" & head -n 3000 <&3; wait`;
  const { stdout, stderr } = await run("ending.ts", ["exit", fifo], { shell });
  assertEquals([linesOf(stdout).length, stderr], [3000, ""]);
});

test("a Deno.FsFile is a destination that keeps up", async () => {
  using folder = tempFolder();
  using file = await Deno.open(folder.file("app.log"), { append: true, create: true });
  const logger = createLogger({ output: jsonOutput(file, { highWaterMark: 10_000 }) });
  range(5000).forEach((n) => logger.info("Burst", { n }));
  await logger.close();
  assertSequence(readRecords(folder.file("app.log")).map(({ n }) => n), 5000);
  assertEquals((await file.stat()).isFile, true);
}, { skip: !isDeno });

test("a bad path is refused at construction", () => {
  using folder = tempFolder();
  assertThrows(() => new FileWriter(folder.file("no/app.log")), Error, "does not exist");
  assertThrows(() => new FileWriter(""), TypeError, "path must be");
  assertThrows(() => new FileWriter(folder.file("a"), { mode: 600 }), RangeError, "mode");
});

test("direct writes get no newline in binary data, or after a reopen", async () => {
  using folder = tempFolder();
  for (const bytes of [[1, 2, 3], [4, 5, 10]]) {
    await using writer = new FileWriter(folder.file("binary"));
    writer.writeSync(new Uint8Array(bytes));
  }
  await using writer = new FileWriter(folder.file("text"));
  writer.writeSync(bytesOf("abc"));
  await writer.reopen();
  writer.writeSync(bytesOf("def\n"));
  assertEquals([[...fs.readFileSync(folder.file("binary"))], readText(writer.path)], [[
    1,
    2,
    3,
    4,
    5,
    10,
  ], "abcdef\n"]);
});
