import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import fs from "node:fs";
import * as spillway from "../../mod.ts";
import { files } from "../../internal/runtime/files.ts";
import { capture, collector, nextTurn, range, until } from "./helpers/logs.ts";
import { httpCollector } from "./helpers/servers.ts";
import { QUICK, recordsIn, segmentsIn, switchable } from "./helpers/spool.ts";
import {
  command,
  readRecords,
  readText,
  start,
  systemTest as test,
  tempFolder,
  testWith,
} from "./helpers/system.ts";

const { httpOutput, jsonOutput, logAudit, multiOutput } = spillway;
const outcomes = async (calls) => (await Promise.allSettled(calls)).map(({ status }) => status);

/** Counts the syncs of files, and notes how many bytes each has made safe. `fault` makes them fail. */
function watchSyncs() {
  const { open } = files;
  const watch = { count: 0, safe: 0, [Symbol.dispose]: () => void (files.open = open) };
  files.open = (...args) => {
    const file = open(...args);
    async function sync() {
      const { size, kind } = file.stat();
      await file.sync();
      if (watch.fault) throw watch.fault;
      if (kind === "file") [watch.count, watch.safe] = [watch.count + 1, size];
    }
    return { ...file, sync };
  };
  return watch;
}

const ON_DISK = {
  "a file": (folder) => jsonOutput(new spillway.FileWriter(folder.file("a.log"))),
  "a rotating file": (folder) =>
    jsonOutput(new spillway.RotatingWriter(folder.file("a.log"), { maxSize: "1MB" })),
  "a file behind a channel": (folder) => spillway.outputChannel(ON_DISK["a file"](folder)),
  "a spool whose collector never answers": (folder) =>
    spillway.spoolOutput(() => new Promise(() => {}), { dir: folder.path }),
};
for (const [name, open] of Object.entries(ON_DISK)) {
  test(`with ${name}, each call resolves after a sync that covers it, and calls share syncs`, async () => {
    using folder = tempFolder();
    using syncs = watchSyncs();
    const { logger } = capture({ output: open(folder) });
    await Promise.all(
      range(200).map(async (n) => {
        if (n % 2) await nextTurn();
        logger.info("Ordinary");
        await logAudit("Audited", { n }, { logger });
        assert(
          readText(segmentsIn(folder)[0]).slice(0, syncs.safe).match(new RegExp(`"n":${n}[,}]`)),
        );
      }),
    );
    assert(syncs.count <= 20, `${syncs.count} syncs`);

    syncs.fault = new Error("EIO");
    await assertRejects(() => logAudit("Audited", {}, { logger }), Error, "Cannot sync");
    syncs.fault = undefined;
    await Promise.all([
      logAudit("Just before the close", {}, { logger }),
      logger.close({ timeout: 200 }),
    ]);
  });
}

test("a record that a full spool drops before its sync is not confirmed", async () => {
  using folder = tempFolder();
  const { logger } = capture({
    output: spillway.spoolOutput(() => new Promise(() => {}), {
      dir: folder.path,
      maxSize: "100kB",
    }),
  });
  const results = await outcomes(range(3000).map((n) => logAudit("Audited", { n }, { logger })));
  const confirmed = range(3000).filter((n) => results[n] === "fulfilled");
  assert(confirmed.length > 500 && confirmed.length < 1000);
  assertEquals(segmentsIn(folder).flatMap(readRecords).map(({ n }) => n), confirmed);
  await logger.close({ timeout: 0 });
});

test("each of two concurrent calls learns of its own record, however the collector refuses", async () => {
  const refusals = [
    () => 400,
    () => Response.json({ errors: true, items: [{ index: { error: "no" } }] }),
  ];
  for (const refuse of refusals) {
    await using server = httpCollector((request) =>
      recordsIn(request).some(({ bad }) => bad) ? refuse() : 200
    );
    const { logger } = capture({ output: httpOutput({ url: server.url, batch: { age: "1h" } }) });
    logger.info("Ordinary", { bad: true });
    const calls = [false, true, false].map((bad) => logAudit("Audited", { bad }, { logger }));
    assertEquals(await outcomes(calls), ["fulfilled", "rejected", "fulfilled"]);
    await logger.close();
  }
});

test("it waits through a retry, and rejects if any one output gives up", async () => {
  await using server = switchable(() => server.requests.length < 3 ? 503 : 200);
  const memory = spillway.memoryOutput();
  const { logger } = capture({
    output: multiOutput(
      memory,
      httpOutput({ url: server.url, retry: { ...QUICK.retry, attempts: 5 } }),
    ),
  });
  await logAudit("First", {}, { logger });
  assertEquals(server.taken.length, 1);
  server.status = 503;
  await assertRejects(() => logAudit("Second", {}, { logger }), Error, "the server answered 503");
  assertEquals(memory.records.length, 2);
  await logger.close();
});

for (const overflow of ["drop", "drop-oldest"]) {
  test(`a full buffer with "${overflow}" keeps an audit record, in its place`, async () => {
    const sink = collector({ stalled: true });
    const { logger } = capture({
      output: jsonOutput(sink.stream, { highWaterMark: "2kB", overflow }),
    });
    const flood = async (
      from,
    ) => (range(100).forEach((n) => logger.error("Flood", { n: from + n })), await nextTurn());
    await flood(0);
    let isDone = false;
    const audit = logAudit("Audited", { n: 100 }, { logger }).then(() => isDone = true);
    await flood(101);
    assert(!isDone && logger.stats().dropped > 100);
    sink.resume();
    await audit;
    await logger.close();
    const numbers = sink.json().flatMap(({ n }) => n ?? []);
    assertEquals([numbers.includes(100), numbers], [true, numbers.toSorted((a, b) => a - b)]);
    assertEquals(
      sink.json().reduce((sum, { dropped = 0 }) => sum + dropped, 0),
      logger.stats().dropped,
    );
  });
}

test("neither a level nor sampling leaves it out, and it has its context, masks and place", async () => {
  const memory = spillway.memoryOutput();
  const output = spillway.sampleOutput(memory, { first: 0, thereafter: 0 });
  const { logger } = capture({ level: "off", output, redact: ["card"], callSite: true });
  await spillway.logTask("job", async () => {
    await logAudit("Refund", { type: "refund", card: "4242" });
  }, { logger, sample: { rate: 0 } });
  const [{ fields }, ...others] = memory.records;
  assertEquals([fields.type, fields["fields.type"], fields.card, fields.task, others], [
    "audit",
    "refund",
    "[Redacted]",
    "job",
    [],
  ]);
  assertMatch(fields.file, /^audit\.test\.ts:\d+$/);
});

test("it rejects when nothing can confirm the record", async () => {
  using folder = tempFolder();
  const closed = jsonOutput(collector().stream);
  await closed.close();
  fs.mkdirSync(folder.file("gone"));
  const removed = new spillway.FileWriter(folder.file("gone/a.log"));
  fs.rmdirSync(folder.file("gone"));
  const cases = [
    [spillway.discardOutput, "no open output took it"],
    [spillway.minLevelOutput("error", () => {}), "no open output took it"],
    [closed, "the output is closed"],
    [jsonOutput(removed), "Cannot write to log file"],
    [{ write() {}, flush: () => false }, "its flush"],
    [spillway.outputChannel(() => Promise.reject(new Error("No room"))), "No room"],
    [spillway.streamOutput(collector().stream, { format: () => JSON.parse("{") }), "Cannot format"],
    [jsonOutput(collector().stream, { through: new TransformStream() }), "may still hold it"],
  ];
  for (const [output, text] of cases) {
    const { logger } = capture({ output });
    await assertRejects(() => logAudit("Audited", {}, { logger }), Error, text);
    await logger.close();
  }
  const { logger } = capture({ output: jsonOutput(collector({ stalled: true }).stream) });
  const calls = [1, 2].map(async (
    n,
  ) => (n === 2 && await nextTurn(), logAudit("Audited", {}, { logger })));
  const settled = outcomes(calls);
  await until(() => logger.stats().queued === 2);
  await logger.close({ timeout: 5 });
  assertEquals(await settled, ["rejected", "rejected"]);
  await assertRejects(() => logAudit("Audited", {}, { loger: logger }), TypeError, "is unknown");
});

test("a record in a file that has just been rotated away is still confirmed", async () => {
  using folder = tempFolder();
  const { logger } = capture({
    output: jsonOutput(new spillway.RotatingWriter(folder.file("a.log"), { maxSize: "1kB" })),
  });
  await Promise.all(range(50).map((n) => logAudit("Audited", { n }, { logger })));
  assertEquals(
    segmentsIn(folder).flatMap(readRecords).map(({ n }) => n).sort((a, b) => a - b),
    range(50),
  );
  await logger.close();
});

test("a channel that blocks drops nothing while an audit record is pending", async () => {
  let count = 0;
  const options = { overflow: "block", highWaterMark: "50KiB" };
  const logger = spillway.createLogger({ output: spillway.outputChannel(() => count++, options) });
  const audit = logAudit("Refunded", {}, { logger });
  for (const index of range(2000)) logger.info("Busy", { index });
  await audit;
  assertEquals([await logger.close(), count], [true, 2001]);
});

const MUST_BE_SYNCED = {
  file: ["", "/new", "/new/a.log"],
  rotating: ["", "/new", "/new/a.log"],
  spool: ["", "/new"],
  stdout: ["/out.log"],
};
for (const [kind, paths] of Object.entries(MUST_BE_SYNCED)) {
  testWith(
    "strace",
    "strace",
    `to ${kind}, it fails if any sync that a power cut needs fails`,
    async () => {
      for (const path of [...paths, "/unrelated"]) {
        using folder = tempFolder();
        const failing = ["-P", folder.path + path, "-e", "inject=fsync,fdatasync:error=EIO"];
        const { stderr } = await start(
          [
            "strace",
            "-f",
            "-o",
            "/dev/null",
            ...failing,
            ...command("audited.ts", [kind, folder.path]),
          ],
          { shell: `"$@" > ${folder.file("out.log")}` },
        ).ended;
        assertMatch(
          stderr,
          path === "/unrelated" ? /confirmed/ : /Cannot sync .*(EIO|output error|i\/o error)/i,
          path,
        );
      }
    },
  );
}
