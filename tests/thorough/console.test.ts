import { assert, assertEquals, assertMatch, assertStringIncludes, assertThrows } from "@std/assert";
import { test } from "node:test";
import {
  consoleOutput,
  createLogger,
  log,
  logRequests,
  terminalFormat,
  withFields,
} from "../../mod.ts";
import { assertSequence, capture, collector, linesOf } from "./helpers/logs.ts";
import { run, systemTest, testWith } from "./helpers/system.ts";

const ESCAPE = "\x1b[";
const untimed = (text) => linesOf(text).map((line) => line.replace(/^time=\S+ /, ""));
const pretty = (record, width = 72) =>
  terminalFormat({ color: false, time: false, width })({ time: 0, level: "info", ...record });

systemTest("with no permissions, info goes to stdout and errors to stderr, as logfmt", async () => {
  const { stdout, stderr, status } = await run("console.ts", [], { permissions: [] });
  assertEquals(untimed(stdout), [
    "level=info message=Default answer=42",
    "from console.log",
    "level=info message=Numbered n=0",
  ]);
  assertEquals(untimed(stderr), ["level=error message=Numbered n=1"]);
  assertEquals(status, 0);
});

systemTest("under 2>&1 the two streams stay in order and whole", async () => {
  const { stdout } = await run("console.ts", [20_000], { shell: '"$@" 2>&1 | cat' });
  const numbers = untimed(stdout).slice(2).map((line) =>
    /^level=\w+ message=\w+ n=(\d+)$/.exec(line)
  );
  assertSequence(numbers.map((match) => Number(match[1])), 20_000);
});

testWith("script", "bsdutils", "a terminal gets colour, unless NO_COLOR is set", async () => {
  const shell = 'script -qec "$(printf "%q " "$@")" /dev/null';
  const colored = await run("console.ts", [], { shell, permissions: [] });
  const plain = await run("console.ts", [], { shell, permissions: [], env: { NO_COLOR: "1" } });

  assertStringIncludes(colored.stdout, `${ESCAPE}32mINFO`);
  assertMatch(plain.stdout, /INFO {2}Default +answer=42\r\nfrom console.log\r\n.*n=0\r\n.*ERROR/);
  assert(!plain.stdout.includes(ESCAPE));
});

systemTest("FORCE_COLOR gives the terminal format through a pipe", async () => {
  const { stdout } = await run("console.ts", [], { permissions: [], env: { FORCE_COLOR: "1" } });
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

/** The records of a browser's request to `handler`. */
async function recordsOfRequest(handler, path = "/cart?page=2") {
  const { logger, records } = capture();
  const headers = {
    "User-Agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0 Safari/537.36",
    Referer: "https://shop.example/products/blue-shoes?from=search",
    "Request-Id": "dck3v521rpkvrd9m4e2g",
  };
  const request = new Request(`http://localhost${path}`, { headers });
  await Promise.resolve(logRequests(handler, { logger, reuseId: true })(request)).catch(() => {});
  return records;
}

const timed = (record, duration) => ({ ...record, fields: { ...record.fields, duration } });
const show = (record, options) =>
  terminalFormat({ color: false, time: false, width: 80, ...options })(record);

test("a request's records show a short id and their own fields, and its access is one line", async () => {
  const [own, upstream, access] = await recordsOfRequest(() => {
    log.named("db").info("Found", { items: 2 });
    log.warn("Retrying", { method: "PUT", url: "/stock" });
    return new Response("ok", { headers: { "Content-Length": "1234" } });
  });
  assertEquals([own, upstream, timed(access, 0.002412)].map((record) => show(record)), [
    "INFO  9m4e2g [db] Found               items=2\n",
    "WARN  9m4e2g Retrying                 method=PUT url=/stock\n",
    "INFO  9m4e2g GET /cart?page=2 200 2.4 ms 1.23 kB\n",
  ]);
  assertMatch(show(own, { verbose: true }), /req_id=dck3v521rpkvrd9m4e2g[^]*blue-shoes[^]*Safari/);
  assertMatch(show(access, { verbose: true }), /status_code=200/);
});

test("an access line has its status in colour, and fits however long its path", async () => {
  for (const [status, color] of [[200, 32], [302, 36], [404, 33], [503, 31]]) {
    const [access] = await recordsOfRequest(
      () => new Response(null, { status }),
      `/${"x".repeat(300)}`,
    );
    assertMatch(show(timed(access, 12.3)), new RegExp(`^.{70}… ${status} 12 s\n$`));
    // Deno turns `@std`'s colours off under NO_COLOR.
    if (globalThis.Deno?.noColor) continue;
    assertStringIncludes(show(access, { color: true }), `${ESCAPE}${color}m${status}${ESCAPE}39m`);
  }
  const [access] = await recordsOfRequest(() => new Response());
  const durations = [0.00008, 0.000999, 0.00996, 0.1204, 0.9996, 1.54];
  assertEquals(
    durations.map((seconds) => /200 (.*)/.exec(show(timed(access, seconds)))[1]),
    ["0.08 ms", "1.0 ms", "10 ms", "120 ms", "1.0 s", "1.5 s"],
  );
});

test("stacks leave out Spillway's own frames", async () => {
  const [access] = await recordsOfRequest(function checkout() {
    return withFields({ job: 1 }, () => Promise.reject(new Error("No stock")));
  });
  assertMatch(show(access), /│ Error: No stock\n.*at .*console\.test\.ts/);
  assertEquals(/(handlers|logger|record)\/|Mozilla/.exec(show(access)), null);
  assertMatch(show(access, { verbose: true }), /logger\/context\.ts/);

  const stack =
    "Error\n    at a (/app/node_modules/@spillway/log/mod.js:1:1)\n    at b (/app/handlers/b.ts:1:1)";
  const error = { name: "Error", message: "", stack };
  assertEquals(linesOf(pretty({ message: "Failed", fields: { error } })).slice(2), [
    "    │   at b /app/handlers/b.ts:1:1",
  ]);
});

test("`hide` leaves out the chosen fields, at any depth", async () => {
  const sink = collector();
  const options = { pretty: true, color: false, time: false, hide: ["pid", "user.email"] };
  const logger = createLogger({ output: consoleOutput(sink.stream, options), fields: { pid: 1 } });
  logger.info("Hi", { user: { id: 7, email: "a@b.example" }, email: "kept" });
  await logger.close();
  assertMatch(sink.text(), /^INFO {2}Hi +user=\{ id: 7 \} email=kept\n$/);
  assertThrows(() => terminalFormat({ hide: "pid" }), TypeError, "hide must be an array");
});
