import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { test } from "node:test";
import { consoleOutput, createLogger, terminalFormat } from "../mod.ts";
import { assertSequence, collector, linesOf } from "./helpers/logs.js";
import { run, systemTest, testWith } from "./helpers/system.js";

const ESCAPE = "\x1b[";
const untimed = (text) => linesOf(text).map((line) => line.replace(/^time=\S+ /, ""));
const pretty = (record, width = 72) =>
  terminalFormat({ color: false, time: false, width })({ time: 0, level: "info", ...record });

systemTest("with no permissions, info goes to stdout and errors to stderr, as logfmt", async () => {
  const { stdout, stderr, status } = await run("console.js", [], { permissions: [] });
  assertEquals(untimed(stdout), [
    "level=info message=Default answer=42",
    "from console.log",
    "level=info message=Numbered n=0",
  ]);
  assertEquals(untimed(stderr), ["level=error message=Numbered n=1"]);
  assertEquals(status, 0);
});

systemTest("under 2>&1 the two streams stay in order and whole", async () => {
  const { stdout } = await run("console.js", [20_000], { shell: '"$@" 2>&1 | cat' });
  const numbers = untimed(stdout).slice(2).map((line) =>
    /^level=\w+ message=\w+ n=(\d+)$/.exec(line)
  );
  assertSequence(numbers.map((match) => Number(match[1])), 20_000);
});

testWith("script", "bsdutils", "a terminal gets colour, unless NO_COLOR is set", async () => {
  const shell = 'script -qec "$(printf "%q " "$@")" /dev/null';
  const colored = await run("console.js", [], { shell, permissions: [] });
  const plain = await run("console.js", [], { shell, permissions: [], env: { NO_COLOR: "1" } });

  assertStringIncludes(colored.stdout, `${ESCAPE}32mINFO`);
  assertMatch(plain.stdout, /INFO {2}Default +answer=42\r\nfrom console.log\r\n.*n=0\r\n.*ERROR/);
  assert(!plain.stdout.includes(ESCAPE));
});

systemTest("FORCE_COLOR gives the terminal format through a pipe", async () => {
  const { stdout } = await run("console.js", [], { permissions: [], env: { FORCE_COLOR: "1" } });
  assertStringIncludes(stdout, `${ESCAPE}32mINFO`);
});

test("`pretty` chooses the terminal format for any destination", async () => {
  const sink = collector();
  const output = consoleOutput(sink.stream, { pretty: true, color: false, time: false });
  const logger = createLogger({ output });
  logger.named("db").warn("Slow query", { ms: 812 });
  await logger.close();
  assertEquals(sink.text(), "WARN  [db] Slow query                 ms=812\n");
});

test("the terminal format wraps long messages and unfolds large values", () => {
  const message = "The inventory service answered slowly again, so cached stock levels are served";
  const items = [{ sku: "A-1" }, {
    sku: "B-2",
    note: "leave it with the neighbour next door, please",
  }];
  assertEquals(linesOf(pretty({ message, fields: { took: 2.3, order: { id: 7, items } } })), [
    "INFO  The inventory service answered slowly again, so cached stock",
    "    │ levels are served",
    "    │ took=2.3",
    "    │ order:",
    "    │   id: 7",
    "    │   items:",
    '    │     - { sku: "A-1" }',
    '    │     - sku: "B-2"',
    '    │       note: "leave it with the neighbour next door, please"',
  ]);
});

test("the terminal format shows an error's frames, properties and causes", () => {
  const at = (...frames) => frames.map((frame) => `\n    at ${frame}`).join("");
  const cause = new TypeError("bad reply");
  cause.stack = `TypeError: bad reply${at("parse (/app/json.ts:3:9)", "main (/app/main.ts:1:1)")}`;
  const error = Object.assign(new Error("no payment", { cause }), { code: "E1" });
  error.stack = `Error: no payment${at("pay (/app/pay.ts:8:5)", "main (/app/main.ts:1:1)")}`;

  assertEquals(linesOf(pretty({ level: "error", message: "Failed", fields: { error } })), [
    "ERROR Failed",
    "    │ Error: no payment",
    "    │   code=E1",
    "    │   at pay /app/pay.ts:8:5",
    "    │   at main /app/main.ts:1:1",
    "    │ Caused by TypeError: bad reply",
    "    │   at parse /app/json.ts:3:9",
    "    │   … 1 more as above",
  ]);
});
