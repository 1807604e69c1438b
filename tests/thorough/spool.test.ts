import { assert, assertEquals, assertMatch, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import fs from "node:fs";
import { join } from "node:path";
import * as spillway from "../../mod.ts";
import {
  assertSequence,
  capture,
  collector,
  nextTurn,
  parseLines,
  range,
  total,
  until,
} from "./helpers/logs.ts";
import { request } from "./helpers/requests.ts";
import { httpCollector, streamCollector } from "./helpers/servers.ts";
import {
  leaveBacklog,
  logNumbers,
  QUICK,
  segmentsIn,
  sizeOf,
  spooled,
  switchable,
} from "./helpers/spool.ts";
import { ROOT, rounds, run, systemTest as test, tempFolder } from "./helpers/system.ts";

const { memoryOutput, multiOutput, spoolOutput } = spillway;
const numbersIn = (memory) => memory.records.flatMap(({ fields }) => fields.n ?? []);
const everything = () => memoryOutput({ capacity: 1e6 });

test("records arrive in order, leave the disk, and are counted once", async () => {
  using folder = tempFolder();
  await using server = switchable();
  const { logger, errors } = spooled(folder, server, { maxSize: "4MB" });
  logNumbers(logger, 0, 20_000);
  assertEquals(logger.stats(), { written: 0, dropped: 0, failed: 0, queued: 20_000 });
  assertEquals(await logger.flush({ timeout: "1min" }), true);
  assertSequence(server.numbers(), 20_000);
  assertEquals([fs.readdirSync(folder.path), errors], [[], []]);
  assertEquals(logger.stats(), { written: 20_000, dropped: 0, failed: 0, queued: 0 });

  logger.info("With no flush", { n: 20_000 });
  await until(() => server.taken.length > 20_000 && fs.readdirSync(folder.path).length === 0);
  assertEquals(await logger.close(), true);
});

for (const status of [400, 401, 403, 404, 413, 429, 500, 503]) {
  test(`a ${status} to everything keeps the records`, async () => {
    using folder = tempFolder();
    await using server = switchable(status);
    const { logger, errors } = spooled(folder, server);
    logNumbers(logger, 0, 100);
    await until(() => server.requests.length > 14);
    assertEquals([await logger.flush({ timeout: 10 }), logger.stats().queued], [false, 100]);
    server.status = 200;
    assertEquals(await logger.close(), true);
    assertSequence(server.numbers(), 100);
    assertEquals(errors.map(({ name }) => name), ["Error", "Recovery"]);
  });
}

for (const status of [400, 403, 413, 422, 500]) {
  test(`a record that gets a ${status} is counted and reported, and costs no other`, async () => {
    using folder = tempFolder();
    const bad = [7, 8, 9, 10, 150];
    await using server = switchable((records) => records.some(({ text }) => text) ? status : 200);
    const { logger, errors } = spooled(folder, server);
    for (const n of range(200)) {
      logger.info("Numbered", { n, text: bad.includes(n) ? "x".repeat(999) : undefined });
    }
    assertEquals(await logger.flush({ timeout: "1min" }), false);
    assertEquals(server.numbers(), range(200).filter((n) => !bad.includes(n)));
    assertEquals(logger.stats(), { written: 195, dropped: 0, failed: 5, queued: 0 });
    assertMatch(errors[0].message, new RegExp(`the server answered ${status}`));
    assertEquals([await logger.close(), fs.readdirSync(folder.path)], [true, []]);
  });
}

test("a spell of 413s costs no record", async () => {
  using folder = tempFolder();
  let refusedAlone = 0;
  await using server = switchable((records) =>
    refusedAlone >= 5 ? 200 : (records.length === 1 && refusedAlone++, 413)
  );
  const { logger } = spooled(folder, server);
  logNumbers(logger, 0, 3000);
  await logger.close({ timeout: "1min" });
  assertSequence(server.numbers().sort((a, b) => a - b), 3000);
});

test("items that Elastic is too busy for are sent again, alone, with or without a spool", async () => {
  // A try in which some records are taken does not use up the attempts.
  const retry = { attempts: 2, minDelay: 1 };
  for (const hasSpool of [true, false]) {
    using folder = tempFolder();
    const kept = [];
    await using server = httpCollector((request) => {
      const items = parseLines(request.text).map(({ n }, index) => {
        const status = n === 7 ? 400 : index % 2 ? 429 : 201;
        if (status === 201) kept.push(n);
        return { create: { status, error: status === 201 ? undefined : { reason: `${status}` } } };
      });
      return Response.json({ errors: items.some(({ create }) => create.error), items });
    });
    const { logger } = hasSpool
      ? spooled(folder, server)
      : capture({ output: spillway.httpOutput({ url: server.url, retry }) });
    logNumbers(logger, 0, 100);
    await logger.close();
    assertEquals(kept.sort((a, b) => a - b), range(100).filter((n) => n !== 7));
    assertEquals(logger.stats(), { written: 99, dropped: 0, failed: 1, queued: 0 });
  }
});

test("an answer that rejected cannot read keeps the records", async () => {
  using folder = tempFolder();
  await using server = httpCollector((_, count) => new Response(count < 3 ? "<p>Back soon" : "0"));
  const { logger } = spooled(
    folder,
    spillway.httpOutput({ url: server.url, rejected: (_, text) => JSON.parse(text), ...QUICK }),
  );
  logNumbers(logger, 0, 10);
  assertEquals([await logger.close(), logger.stats().written, server.requests.length], [
    true,
    10,
    3,
  ]);
});

test("an output with flush does not get the records before a failed one again", async () => {
  using folder = tempFolder();
  const taken = [];
  let failures = 0;
  const write = ({ fields: { n } }) =>
    n === 2 && ++failures < 3 ? JSON.parse("{") : void taken.push(n);
  const { logger } = spooled(folder, { write, flush() {} });
  logNumbers(logger, 0, 4);
  await logger.close();
  assertSequence(taken, 4);
});

test("a record whose format throws fails alone", async () => {
  using folder = tempFolder();
  const sink = collector();
  const format = ({ fields: { n } }) => n === 1 ? JSON.parse("{") : n === 2 ? "" : `${n}\n`;
  const { logger } = spooled(folder, spillway.streamOutput(sink.stream, { format }));
  logNumbers(logger, 0, 4);
  await logger.close();
  assertEquals([sink.text(), logger.stats()], ["0\n3\n", {
    written: 3,
    dropped: 0,
    failed: 1,
    queued: 0,
  }]);
});

const PROTOCOLS = {
  OTLP: (url) => spillway.otlpOutput({ endpoint: url, ...QUICK }),
  Sentry: (url) =>
    spillway.sentryOutput({ dsn: `${url.replace("//", "//key@")}/1`, retry: QUICK.retry }),
  NSQ: (url) => spillway.nsqOutput({ url, topic: "logs", ...QUICK }),
};
for (const [name, open] of Object.entries(PROTOCOLS)) {
  test(`${name} behind a spool loses nothing to a 500 or to a rate limit`, async () => {
    using folder = tempFolder();
    const limited = () => new Response(null, { status: 429, headers: { "Retry-After": "0.05" } });
    await using server = httpCollector((_, count) =>
      count < 3 ? 500 : count === 3 ? limited() : 200
    );
    const { logger } = spooled(folder, open(server.url));
    for (const n of range(5)) logger.error(`<${n}>`);
    assertEquals([await logger.close(), logger.stats().written], [true, 5]);
    const text = server.requests.slice(3).map(({ bytes }) => new TextDecoder().decode(bytes))
      .join();
    assertEquals(text.match(/<\d>/g), range(5).map((n) => `<${n}>`));
  });
}

test("syslog behind a spool sends what was logged while the daemon was down", async () => {
  using folder = tempFolder();
  await using daemon = await streamCollector();
  await daemon.stop();
  const address = { transport: "tcp", host: "127.0.0.1", port: daemon.port, framing: "newline" };
  const { logger, errors } = spooled(folder, spillway.syslogOutput(address));
  logNumbers(logger, 0, 300);
  await until(() => errors.length > 0);
  await daemon.listen();
  assertEquals(await logger.close({ timeout: "1min" }), true);
  const numbers = () => [...daemon.lines().join().matchAll(/"n":(\d+)/g)].map(([, n]) => Number(n));
  await until(() => numbers().length >= 300);
  assertSequence(numbers(), 300);
});

/** Outputs of a user's own, each of which fails whenever `isDown()` and otherwise gives `take` a number. */
const OWN = {
  "a function": (isDown, take) => ({ fields }) => isDown() ? JSON.parse("{") : take(fields.n),
  "an async function": (isDown, take) =>
  async (
    { fields },
  ) => (await nextTurn(), isDown() ? JSON.parse("{") : take(fields.n)),
  "a channel": (...args) => spillway.outputChannel(OWN["an async function"](...args)),
  "an output that gathers until its flush"(isDown, take) {
    const held = [];
    return {
      write: ({ fields }) => void held.push(fields.n),
      flush: () => isDown() ? (held.length = 0, false) : held.splice(0).forEach(take),
    };
  },
  "a writer": (isDown, take) =>
    spillway.jsonOutput({
      write: (bytes) =>
        isDown() ? Promise.reject(new Error("Down")) : Promise.resolve(
          parseLines(new TextDecoder().decode(bytes)).forEach(({ n }) => take(n)),
        ),
    }),
};
for (const [name, open] of Object.entries(OWN)) {
  test(`${name} behind a spool is tried again, in order, and its neighbour gets nothing twice`, async () => {
    using folder = tempFolder();
    const [taken, neighbour] = [[], everything()];
    let calls = 0;
    const output = open(() => [1, 2, 20].includes(++calls), (n) => void taken.push(n));
    const { logger } = spooled(folder, multiOutput(output, spillway.uidOutput("id", neighbour)));
    logNumbers(logger, 0, 50);
    await logger.flush({ timeout: "1min" });
    assertSequence(taken, 50);
    assertSequence(numbersIn(neighbour), 50);
    assertEquals(logger.stats(), { written: 50, dropped: 0, failed: 0, queued: 0 });
    await logger.close();
  });
}

test("what an earlier run left counts as queued, and is sent first, from where that run got to", async () => {
  using folder = tempFolder();
  const taken = [];
  const first = spooled(
    folder,
    ({ fields: { n } }) => n < 30 ? void taken.push(n) : JSON.parse("{"),
  );
  logNumbers(first.logger, 0, 100);
  await until(() => first.errors.length > 0);
  assertEquals([await first.logger.close({ timeout: 10 }), first.logger.stats().queued], [
    false,
    70,
  ]);

  const second = spooled(folder, ({ fields }) => void taken.push(fields.n));
  assertEquals(second.logger.stats().queued, 70);
  logNumbers(second.logger, 100, 120);
  assertEquals([await second.logger.close(), second.logger.stats().written], [true, 90]);
  assertSequence(taken, 120);
});

test("the records of three hundred short runs are sent in the order of the runs", async () => {
  using folder = tempFolder();
  for (const n of range(300)) {
    const { logger } = spooled(folder, () => new Promise(() => {}));
    logger.info("Numbered", { n });
    await logger.close({ timeout: 0 });
  }
  const memory = everything();
  assertEquals(await spooled(folder, memory).logger.close({ timeout: "1min" }), true);
  assertSequence(numbersIn(memory), 300);
  assertEquals(fs.readdirSync(folder.path), []);
});

test("a spooled record is formatted just as it would be without the spool", async () => {
  using folder = tempFolder();
  const formats = [
    spillway.ecsFormat(),
    spillway.googleCloudFormat(),
    spillway.datadogFormat(),
    spillway.jsonFormat(),
  ];
  const [direct, behind] = [0, 1].map(() => formats.map(() => collector()));
  const join = (sinks) =>
    multiOutput(
      ...sinks.map(({ stream }, index) =>
        spillway.streamOutput(stream, { format: formats[index] })
      ),
    );
  const output = multiOutput(join(direct), spoolOutput(join(behind), { dir: folder.path }));
  const { logger } = capture({ output, callSite: true });
  await request(logger, "/orders/bad?page=2");
  spillway.logRequests(
    () => (logger.info("Called", { url: "https://pay.test/", method: "PUT" }), new Response()),
    { logger },
  )(new Request("http://shop.test/a"));
  const key = fc.oneof(
    fc.constantFrom("time", "level", "message", "$spool", "fields.level", "__proto__", "7"),
    fc.string(),
  );
  const fields = fc.dictionary(key, fc.jsonValue({ stringUnit: "binary" }));
  const plain = capture({ output }).logger;
  for (
    const [message, each, shared] of await fc.sample(
      fc.tuple(fc.string({ unit: "binary" }), fields, fields),
      { seed: 27, numRuns: rounds(500, 10_000) },
    )
  ) {
    plain.child(shared).warn(`${message}\ud800`, each);
  }
  plain.info("Large", { text: "\n".repeat(400_000) });
  assertEquals(await logger.close({ timeout: "1min" }), true);
  // Fields that are named like a fixed key come last, and keys that are numbers first.
  direct.forEach((sink, index) => assertEquals(behind[index].json(), sink.json()));
});

test("at maxSize the oldest records go, and a notice tells how many, also after a restart", async () => {
  for (const restarts of [false, true]) {
    using folder = tempFolder();
    await using server = switchable(503);
    const first = spooled(folder, server, { maxSize: "100kB" });
    for (const n of range(50)) {
      logNumbers(first.logger, 100 * n, 100 * n + 100);
      await until(() => server.requests.length > 1);
      await nextTurn();
      assert(sizeOf(folder) <= 100_000 && total(first.logger.stats()) === 100 * n + 100);
    }
    await first.logger.flush({ timeout: 50 });
    const { dropped, queued } = first.logger.stats();
    assert(
      sizeOf(folder) > 85_000 && first.errors.some(({ message }) => /it is full/.test(message)),
    );
    // The next run has its own collector, which a request that the first left in flight cannot reach.
    await using other = switchable();
    const taker = restarts ? other : server;
    if (restarts) await first.logger.close({ timeout: 0 });
    taker.status = 200;
    await (restarts ? spooled(folder, taker) : first).logger.close();
    assertEquals(taker.numbers(), range(5000).slice(-queued));
    assertEquals([
      taker.taken[0].level,
      taker.taken.reduce((sum, each) => sum + (each.dropped ?? 0), 0),
    ], ["warn", dropped]);
  }
});

test("a destination that works but lags gets no record twice, while the spool overflows", async () => {
  using folder = tempFolder();
  const taken = [];
  const slow = async ({ fields }) => void (await nextTurn(), taken.push(fields));
  const { logger } = spooled(folder, slow, { maxSize: "50kB" });
  for (const n of range(100)) {
    await nextTurn().then(() => logNumbers(logger, 100 * n, 100 * n + 100));
  }
  await logger.close({ timeout: "1min" });
  const { written, dropped, queued } = logger.stats();
  const numbers = taken.flatMap(({ n }) => n ?? []);
  assert(dropped > 0 && numbers.every((n, index) => index === 0 || n > numbers[index - 1]));
  assertEquals([numbers.length, written + dropped, queued, numbers.at(-1)], [
    written,
    10_000,
    0,
    9999,
  ]);
  assertEquals(taken.reduce((sum, each) => sum + (each.dropped ?? 0), 0), dropped);
});

test("damage costs only the records that it touched, and is counted and reported", async () => {
  const damage = fc.record({
    how: fc.constantFrom("overwrite", "cut"),
    at: fc.nat(5000),
    length: fc.integer({ min: 1, max: 400 }),
    byte: fc.constantFrom(0, 0x0a, 0x58, 0xff),
  });
  const property = fc.asyncProperty(damage, async ({ how, at, length, byte }) => {
    using folder = tempFolder();
    await leaveBacklog(folder, 200, { maxSize: "100kB" });
    const path = segmentsIn(folder)[1];
    const before = fs.readFileSync(path);
    const after = how === "cut"
      ? before.subarray(0, at)
      : Uint8Array.from(before).fill(byte, at, at + length);
    fs.writeFileSync(path, after);
    let start = 0;
    const lines = before.toString().match(/.*\n/g).map((line) => ({
      n: JSON.parse(line).n,
      start,
      end: start += line.length,
    }));
    const isChanged = ({ start, end }, spared) =>
      before.subarray(start, end - spared).some((each, index) => each !== after[start + index]);
    const [touched, spoilt] = [0, 1].map((spared) =>
      lines.filter((line) => isChanged(line, spared)).map(({ n }) => n)
    );

    const memory = everything();
    const { logger, errors } = spooled(folder, memory);
    await logger.close();
    const lost = range(200).filter((n) => !numbersIn(memory).includes(n));
    assert(
      lost.every((n) => touched.includes(n)) && spoilt.every((n) => lost.includes(n)),
      `${lost}; ${touched}`,
    );
    assertEquals(logger.stats(), {
      written: 200 - lost.length,
      dropped: 0,
      failed: lost.length,
      queued: 0,
    });
    assertEquals(errors.length, Math.min(lost.length, 1));
  });
  await fc.assert(property, { seed: 27, numRuns: rounds(40, 1000) });
});

test("files that are deleted under a running spool are reported, and it carries on", async () => {
  for (const what of ["a segment", "the folder", "the state"]) {
    using folder = tempFolder();
    await using server = switchable(503);
    const { logger, errors } = spooled(folder, server, { maxSize: "100kB" });
    logNumbers(logger, 0, 200);
    await until(() => server.requests.length > 0);
    const state = () =>
      folder.file(fs.readdirSync(folder.path).find((name) => name.endsWith(".state")));
    fs.rmSync(
      what === "a segment"
        ? segmentsIn(folder).at(-1)
        : what === "the state"
        ? state()
        : folder.path,
      { recursive: true },
    );
    logNumbers(logger, 200, 210);
    await logger.flush({ timeout: 30 });
    server.status = 200;
    await until(
      async () => (await logger.flush(),
        total(logger.stats()) >= 210 && logger.stats().queued === 0),
    );
    await logger.close();
    const { written, failed } = logger.stats();
    assert(
      range(10).every((n) => server.numbers().includes(200 + n)) && written <= server.taken.length,
      what,
    );
    assertEquals(
      [failed > 0, errors.some(({ message }) => /missing|deleted/.test(message))],
      Array(2).fill(what !== "the state"),
      what,
    );
  }
});

test("a segment that was deleted between runs is counted and reported", async () => {
  for (const which of [0, 1, -1]) {
    using folder = tempFolder();
    await leaveBacklog(folder, 200, { maxSize: "100kB" });
    const path = segmentsIn(folder).at(which);
    const failed = parseLines(fs.readFileSync(path, "utf8")).length;
    fs.rmSync(path);
    const { logger, errors } = spooled(folder, everything());
    await logger.close();
    assertEquals(logger.stats(), { written: 200 - failed, dropped: 0, failed, queued: 0 });
    assertEquals(errors.length, 1);
    assertMatch(errors[0].message, new RegExp(`Cannot send ${failed} records .* was deleted$`));
  }
});

test("a backlog that is larger than a lowered maxSize is still sent whole", async () => {
  using folder = tempFolder();
  await leaveBacklog(folder, 20_000);
  await using server = switchable();
  const { logger } = spooled(folder, server, { maxSize: "100kB" });
  logNumbers(logger, 20_000, 20_100);
  assertEquals(await logger.close({ timeout: "1min" }), true);
  assertSequence(server.numbers(), 20_100);
});

test("a spool that is open already sends what another leaves at its close first", async () => {
  using folder = tempFolder();
  const first = spooled(folder, () => new Promise(() => {}));
  logNumbers(first.logger, 0, 100);
  const memory = everything();
  const second = spooled(folder, memory);
  assertEquals(await first.logger.close({ timeout: 10 }), false);
  logNumbers(second.logger, 100, 110);
  assertEquals(await second.logger.close(), true);
  assertSequence(numbersIn(memory), 110);
});

test("the files are private, and a link in the folder is never followed", async () => {
  using folder = tempFolder();
  const inner = { path: folder.file("a/spool"), file: (name) => folder.file(`a/spool/${name}`) };
  await leaveBacklog(inner, 200, { maxSize: "100kB" });
  const modes = [inner.path, ...fs.readdirSync(inner.path).map(inner.file)].map((path) =>
    fs.statSync(path).mode & 0o777
  );
  assertEquals([...new Set(modes)], [0o700, 0o600]);

  const [first] = segmentsIn(inner);
  fs.renameSync(first, folder.file("elsewhere"));
  fs.chmodSync(folder.file("elsewhere"), 0o644);
  fs.symlinkSync(folder.file("elsewhere"), first);
  const memory = everything();
  await spooled(inner, memory).logger.close();
  const outside = parseLines(fs.readFileSync(folder.file("elsewhere"), "utf8"));
  assertEquals([numbersIn(memory), fs.statSync(folder.file("elsewhere")).mode & 0o777], [
    range(200).slice(outside.length),
    0o644,
  ]);
});

test("the command reads a spool's files as the records that were logged", async () => {
  using folder = tempFolder();
  await leaveBacklog(folder, 200, { maxSize: "100kB" });
  const { stdout, stderr } = await run("./cli.ts", [
    ...fs.readdirSync(folder.path).sort().map(folder.file),
    "--json",
  ]);
  assertEquals([parseLines(stdout).map(({ time: _, ...rest }) => rest), stderr], [
    range(200).map((n) => ({ level: "info", message: "Numbered", n })),
    "",
  ]);
});

test("a spool of format version 1 is sent whole", async () => {
  using folder = tempFolder();
  const stored = join(ROOT, "tests/thorough/stored/spool-1");
  fs.cpSync(join(stored, "spool"), folder.path, { recursive: true });
  const memory = everything();
  const { logger } = spooled(folder, memory);
  await logger.close();
  const expected = JSON.parse(fs.readFileSync(join(stored, "records.json"), "utf8"));
  const [notice, ...records] = memory.records;
  assertEquals([notice.fields, records], [{ dropped: expected.dropped }, expected.records]);
  assertEquals([logger.stats().failed, fs.readdirSync(folder.path)], [1, []]);
});

test("a wrong option throws at set-up", () => {
  using folder = tempFolder();
  fs.writeFileSync(folder.file("file"), "");
  const cases = [
    [undefined, "options must be an object"],
    [{}, "dir must be"],
    [{ dir: folder.path, maxsize: 1 }, "is unknown"],
    [{ dir: folder.path, maxSize: "big" }, "maxSize must be"],
    [{ dir: folder.file("file") }, "Cannot create spool output"],
  ];
  for (const [options, text] of cases) {
    assertThrows(() => spoolOutput(memoryOutput(), options), Error, text);
  }
  assertThrows(
    () => spoolOutput("http://a.test", { dir: folder.path }),
    TypeError,
    "output must be",
  );
});
