import { assert, assertEquals, assertMatch, assertStrictEquals } from "@std/assert";
import { spawn } from "node:child_process";
import { Readable } from "node:stream";
import { test } from "node:test";
import { captureConsole } from "../../mod.ts";
import { bytesOf, capture, linesOf, parseLines } from "./helpers/logs.ts";
import { run, systemTest } from "./helpers/system.ts";

test("captureConsole understands format strings, objects and errors, and can be undone", () => {
  const { logger, records } = capture();
  const original = console.log;
  const error = new TypeError("nope");
  {
    using _captured = captureConsole(logger);
    console.log("%s has %d%% of %i, %f %o%c", "disk", 93, "7.9", "1.5x", { a: 1 }, "color: red", [
      2,
    ]);
    console.debug("100%", "done", { user: 7 });
    console.warn("Failed:", error);
    console.error(error);
    console.assert(true, "quiet");
    console.assert(false, "loud %d", 1);
    console.count();
    console.count();
    console.table([{ a: 1 }]);
    console.time("t");
    console.timeEnd("t");
  }
  assertStrictEquals(console.log, original);
  assertMatch(records.pop().message, /^t: [\d.]+ms$/);

  const copy = { error: { name: "TypeError", message: "nope", stack: error.stack } };
  assertEquals(records.map(({ level, message, fields }) => [level, message, fields]), [
    ["info", 'disk has 93% of 7, 1.5 {"a":1} [2]', {}],
    ["debug", "100% done", { user: 7 }],
    ["warn", "Failed: TypeError: nope", copy],
    ["error", "nope", copy],
    ["error", "Assertion failed: loud 1", {}],
    ["info", "default: 1", {}],
    ["info", "default: 2", {}],
    ["info", "", { table: [{ a: 1 }] }],
  ]);
});

systemTest("a captured console works while the logger itself writes to the console", async () => {
  const { stdout, stderr } = await run("captured.ts");
  assertEquals(linesOf(stdout).map((line) => line.replace(/^time=\S+ /, "")).sort(), [
    'level=info message="Captured 1"',
    "printed by an output: Captured 1",
  ]);
  assertEquals(linesOf(stderr), ["printed by onError"]);
});

systemTest("a child process piped into logger.writable gives one record a line", async () => {
  const { logger, records } = capture();
  // It waits in the middle of "ż" until it is told to go on.
  const child = spawn("bash", [
    "-c",
    String.raw`printf 'one\r\ntwo\n\n\305'; read; printf '\274ubr\nlast'`,
  ]);
  child.stdout.once("data", () => child.stdin.end("\n"));
  await Readable.toWeb(child.stdout).pipeTo(logger.child({ from: "child" }).writable("warn"));

  assertEquals(records.map(({ message }) => message), ["one", "two", "żubr", "last"]);
  assertEquals([records[0].level, records[0].fields], ["warn", { from: "child" }]);
});

test("logger.writable takes text too, and never holds an endless line", async () => {
  const { logger, records } = capture();
  const writer = logger.writable().getWriter();
  for (const chunk of ["a\r", bytesOf("\nb"), "😀".repeat(300_000)]) await writer.write(chunk);
  assert(records.length > 2 && records.every(({ message }) => message.isWellFormed()));
  await writer.close();
  assertEquals(records.map(({ message }) => message).join(""), `ab${"😀".repeat(300_000)}`);
});

systemTest("a real @grpc/grpc-js logs through grpcLogger", async () => {
  const { stdout } = await run("grpc.ts", [], { env: { GRPC_TRACE: "server" } });
  const records = parseLines(stdout);
  assert(records.every(({ logger }) => logger === "grpc"));
  assert(
    records.some(({ level, message }) => level === "debug" && /Server constructed/.test(message)),
  );
  assert(
    records.some(({ level, message }) => level === "error" && /No address added/.test(message)),
  );
});
