import { assert, assertEquals, assertMatch } from "@std/assert";
import { connect } from "node:net";
import { log, logRequests, logTask } from "../../mod.ts";
import { ADAPTERS } from "./helpers/adapters.ts";
import { streamOf } from "./helpers/http.ts";
import { capture, parseLines, until } from "./helpers/logs.ts";
import { httpCollector } from "./helpers/servers.ts";
import { run, systemTest as test } from "./helpers/system.ts";

const ENDINGS = { exit: 3, throw: 1, reject: 1, fatal: 1, signal: "SIGTERM", close: 3 };

function assertInterrupted(records) {
  const own = records.filter(({ level }) => level !== "fatal");
  assertEquals(own.map(({ level, message, status }) => [level, message, status]), [
    ["debug", "Held", undefined],
    ["error", "job interrupted", "interrupted"],
    ["debug", "Held", undefined],
    ["error", "GET /hang interrupted", "interrupted"],
  ]);
  for (const [held, closing] of [own.slice(0, 2), own.slice(2)]) {
    const { req_id, cart, steps, duration, status_code } = closing;
    assertEquals([req_id, cart, steps.db.count, status_code], [held.req_id, 7, 1, undefined]);
    assert(steps.db.duration > 0 && duration > 0);
  }
}

for (const [how, expected] of Object.entries(ENDINGS)) {
  test(`after ${how}, what was under way is logged as interrupted, behind its held records`, async () => {
    for (const adapter of how === "exit" ? Object.keys(ADAPTERS) : ["logRequests", "Express"]) {
      const { stdout, stderr, status, signal } = await run("interrupted.ts", [adapter, how]);
      assertInterrupted(parseLines(stdout));
      assertEquals([signal ?? status, stderr.includes("spillway:")], [expected, false]);
    }
  });
}

for (const how of ["fatal", "signal", "close"]) {
  test(`after ${how}, a collector gets the interrupted records too`, async () => {
    await using collector = httpCollector();
    await run("interrupted.ts", ["logRequests", how, collector.url]);
    assertInterrupted(
      collector.requests.flatMap(({ bytes }) => parseLines(new TextDecoder().decode(bytes))),
    );
  });
}

test("with the collector down, the loss of the interrupted records is reported", async () => {
  await using collector = httpCollector(() => 503);
  const { stderr, status } = await run("interrupted.ts", ["logRequests", "exit", collector.url]);
  assertMatch(stderr, /Cannot deliver 4 records to .*: the program is ending/);
  assertEquals(status, 3);
});

test("tasks that can never end are interrupted when the program runs out of work", async () => {
  const { stdout, stderr, status } = await run("unsettled.ts");
  const messages = parseLines(stdout).map(({ message }) => message);
  assertEquals([messages, stderr, status], [
    [1, 401, 801].map((n) => `job ${n} interrupted`),
    "",
    0,
  ]);
});

test("closing one logger interrupts only its own units, and each only once", async () => {
  const [closed, open] = [capture(), capture()];
  const gate = Promise.withResolvers();
  const tasks = [closed, open].map(({ logger }) => logTask("job", () => gate.promise, { logger }));
  const app = () => new Response(streamOf(["a"]), { status: 206 });
  const response = logRequests(app, { logger: closed.logger, measureBody: true })(
    new Request("http://localhost/file"),
  );
  await closed.logger.close();
  gate.resolve();
  await Promise.all([...tasks, response.text()]);
  assertEquals(closed.records.map(({ message, fields }) => [message, fields.status_code]), [[
    "job interrupted",
    undefined,
  ], ["GET /file interrupted", 206]]);
  assertEquals([open.records[0].message, closed.errors], ["job ok", []]);
});

test("a fatal that does not end the program interrupts nothing", async () => {
  const { logger, records } = capture({ exit() {} });
  await logTask("job", () => log.fatal("Fatal"), { logger });
  assertEquals(records.map(({ message }) => message), ["Fatal", "job ok"]);
});

test("pipelined requests whose client has left are canceled, and do not stay under way", async () => {
  const { logger, records } = capture();
  let arrived = 0;
  await using server = await ADAPTERS.Express(() => (arrived++, new Promise(() => {})), { logger });
  const socket = connect(server.port, "127.0.0.1");
  socket.write("GET /a HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(15));
  await until(() => arrived > 0);
  socket.destroy();
  await until(() => records.length === arrived);
  await logger.close();
  assertEquals(records.map(({ fields }) => fields.status), Array(arrived).fill("canceled"));
});
