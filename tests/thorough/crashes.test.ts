// The record of an uncaught error, and the records that a crash or an exit leaves undelivered.
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import fs from "node:fs";
import { linesOf, parseLines } from "./helpers/logs.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { httpCollector } from "./helpers/servers.ts";
import { isDeno, run, start, systemTest as test, tempFolder } from "./helpers/system.ts";

const crashesIn = (text) => parseLines(text).filter(({ type }) => type === "crash");
const recordsAmong = (text) =>
  parseLines(linesOf(text).filter((line) => line.startsWith('{"')).join("\n"));

for (const [runtime, command] of Object.entries(RUNTIMES)) {
  const crash = (options) => start(command("crashing.ts", [JSON.stringify(options)])).ended;

  test(`on ${runtime}, a crash gets one masked record, and ends as it would without a logger`, async () => {
    for (const how of ["throw", "timer", "rejection", "two rejections", "the last thing", "text"]) {
      const [logged, plain] = await Promise.all([crash({ how }), crash({ how, setUp: "none" })]);
      assertEquals([logged.status, logged.stderr], [1, plain.stderr], how);
      const records = parseLines(logged.stdout);
      assertEquals(records.map(({ level, message, name }) => [level, message, name]), [
        ["fatal", "The program crashed", "second"],
      ], how);
      const [{ error }] = records;
      assertMatch(error.message ?? error, how === "text" ? /only text/ : /ada:\[Redacted\]@db/);
    }
  });

  test(`on ${runtime}, the record goes to the logger of its request or task, or else the first`, async () => {
    for (const place of ["request", "task"]) {
      const [closing, record] = parseLines((await crash({ how: "rejection", place })).stdout);
      assertEquals([record.type, record.name, record.req_id], ["crash", place, closing.req_id]);
    }
    const created = await crash({ how: "timer", setUp: "created" });
    assertEquals(crashesIn(created.stdout).map(({ name }) => name), ["first"]);
    const { stderr } = await crash({ how: "timer", setUp: "log" });
    assertEquals(stderr.match(/level=fatal message="The program crashed"/g).length, 1);
  });

  test(`on ${runtime}, a program's own handler decides whether there is a record`, async () => {
    const outcomes = {
      survives: [0, ["Alive"]],
      "survives if it is the first": [0, ["Alive"]],
      ...runtime === "Deno" && { "cancels the event": [0, ["Alive"]] },
      "only listens": [1, ["The program crashed"]],
      "logs and exits": [1, ["Own record"]],
      exits: [7, ["The program crashed"]],
    };
    for (const [handler, expected] of Object.entries(outcomes)) {
      // Node tells its monitor nothing of a rejection that has a listener.
      const ways = runtime === "Node" && handler === "exits"
        ? ["timer"]
        : ["timer", "two rejections"];
      for (const how of ways) {
        const { status, stdout } = await crash({ how, handler });
        const messages = parseLines(stdout).map(({ message }) => message);
        assertEquals([status, messages], expected, `${handler}, ${how}`);
      }
    }
    const once = await crash({ how: "rejection", handler: "survives once" });
    assertEquals([once.status, crashesIn(once.stdout)], [0, []]);
    const alone = await crash({ how: "rejection", handler: "crashes if it is alone" });
    assert(alone.status > 0 && !alone.stdout.includes("Alive"), alone.stdout);
  });

  test(`on ${runtime}, a handler that throws or exits gets a record, also if it is older than the logger`, async () => {
    for (const handler of ["rethrows", "exits"]) {
      for (const how of runtime === "Node" ? ["timer"] : ["throw", "timer", "rejection"]) {
        for (const isHandlerFirst of [true, false]) {
          const options = { how, handler, isHandlerFirst };
          const [logged, plain] = await Promise.all([
            crash(options),
            crash({ ...options, setUp: "none" }),
          ]);
          const seen = [logged.status, crashesIn(logged.stdout).length];
          assertEquals(seen, [plain.status, 1], JSON.stringify(options));
        }
      }
    }
  });

  test(`on ${runtime}, a timer that comes due while a crash is logged cannot exit with 0`, async () => {
    const { status, stdout } = await crash({ how: "slowly, before an exit" });
    assertEquals([status, crashesIn(stdout).length], [1, 1]);
  });

  test(`on ${runtime}, a crash's record that cannot reach its collector is printed`, async () => {
    await using collector = httpCollector();
    const { stderr, status } = await crash({ how: "timer", url: collector.url });
    assertMatch(stderr, /Cannot deliver 1 record to \S+: the program is ending\n\{"time"/);
    assertEquals([status, recordsAmong(stderr).map(({ type }) => type)], [1, ["crash"]]);
  });
}

test("a crash is logged also if its logger is closed, or its worker ended, a moment later", async () => {
  assertEquals(
    crashesIn((await run("crashing.ts", ['{"how":"before a close"}'])).stdout).length,
    1,
  );
  const { stdout } = await run("crashing_worker.ts", ["terminated"]);
  assertEquals(parseLines(stdout).map(({ message }) => message), ["A worker crashed"]);
});

test("a handler that throws gets a record beside signal-exit, which replaces process.emit", async () => {
  const options = { how: "timer", handler: "rethrows, beside signal-exit" };
  assertEquals(crashesIn((await run("crashing.ts", [JSON.stringify(options)])).stdout).length, 1);
});

test("a worker's crash is an error, and fatal only if it ends the program", async () => {
  for (const how of ["handled", "unhandled"]) {
    const { stdout, status } = await run("crashing_worker.ts", [how]);
    const [own, ...others] = parseLines(stdout);
    assertEquals([own.level, own.message, own.error.message], [
      "error",
      "A worker crashed",
      "No stock",
    ]);
    assertEquals(
      [status, others.map(({ type }) => type)],
      how === "handled" ? [0, []] : [1, ["crash"]],
    );
    if (how === "unhandled") assertStringIncludes(JSON.stringify(others[0].error), "No stock");
  }
});

test("--summary shows a crash, with its request's id", async () => {
  using folder = tempFolder();
  const { stdout } = await run("crashing.ts", ['{"how":"rejection","place":"request"}']);
  const noise = Array.from({ length: 40 }, (_, n) => {
    const message = `Failed at ${"abcdefghijklmnopqrst"[n >> 1]}`;
    return `${JSON.stringify({ time: Date.now(), level: "error", message })}\n`;
  });
  fs.writeFileSync(folder.file("app.log"), noise.join("") + stdout);
  const [{ req_id, time }] = crashesIn(stdout);
  const summary = async (...flags) =>
    (await run("./cli.ts", [folder.file("app.log"), "--summary", ...flags])).stdout;
  assertMatch(
    await summary(),
    new RegExp(`\nCrash +Time +req_id\nError: Cannot reach .* ${req_id}\n`),
  );
  assertEquals(JSON.parse(await summary("--json")).crashes, [
    { time, error: "Error: Cannot reach postgres://ada:[Redacted]@db1", req_id },
  ]);
});

test("an error reaches a healthy collector before an exit that comes 800 ms later", async () => {
  await using collector = httpCollector();
  const { stderr, status } = await run("exiting.ts", [collector.url, "error"]);
  const messages = collector.requests.flatMap(({ text }) => parseLines(text)).map(({ message }) =>
    message
  );
  assertEquals([status, stderr, messages], [1, "", ["Started", "Working", "Failed"]]);
});

test("an exit prints the last records that a collector has not taken, within a bound", async () => {
  await using collector = httpCollector(() => 503);
  const { stderr } = await run("exiting.ts", [collector.url, "flood"]);
  assertStringIncludes(stderr, "Cannot deliver 5003 records");
  const printed = recordsAmong(stderr);
  assertEquals(printed.map(({ message, n }) => n ?? message), [
    "Failed",
    ...Array.from({ length: 10 }, (_, n) => 4990 + n),
  ]);
  assert(stderr.length < 50_000 && !stderr.includes("hunter2"));
});

test(
  "records for the stream of a Deno file are in the file, however the program ends",
  async () => {
    for (const how of ["close", "closeDestination", "exit", "throw", "return"]) {
      using folder = tempFolder();
      const { stdout } = await run("file_stream.ts", [how, folder.file("app.log")]);
      const numbers = parseLines(fs.readFileSync(folder.file("app.log"), "utf8")).map(({ n }) => n);
      assertEquals(numbers.slice(0, 20), Array.from({ length: 20 }, (_, n) => n), how);
      if (how === "close") assertEquals(JSON.parse(stdout), { lines: 20, isOpen: true });
      if (how === "closeDestination") {
        assertEquals(JSON.parse(stdout), {
          lines: 20,
          isOpen: false,
        });
      }
    }
  },
  { skip: !isDeno },
);

test("closing a logger leaves the stream of Deno's stdout open", async () => {
  const { stdout, status } = await run("file_stream.ts", ["closeDestination"]);
  assertEquals([status, linesOf(stdout).length, linesOf(stdout).at(-1)], [0, 21, "still open"]);
}, { skip: !isDeno });
