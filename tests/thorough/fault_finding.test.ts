// The rule for delivery: a record is given up only when it is the one at fault.
import { assert, assertEquals, assertMatch } from "@std/assert";
import * as fc from "fast-check";
import fs from "node:fs";
import { text } from "node:stream/consumers";
import { listen } from "./helpers/adapters.ts";
import { httpOutput, otlpOutput } from "../../mod.ts";
import { assertSequence, capture, linesOf, range, until } from "./helpers/logs.ts";
import { httpCollector } from "./helpers/servers.ts";
import {
  leaveBacklog,
  logNumbers,
  QUICK,
  recordsIn,
  spooled,
  switchable,
} from "./helpers/spool.ts";
import { command, rounds, run, start, systemTest as test, tempFolder } from "./helpers/system.ts";

const refusing = (bad, status) => (records) => records.some(({ n }) => bad(n)) ? status : 200;
const plain = ({ url }) => capture({ output: httpOutput({ url, ...QUICK }) });

/** How many records the reports in `text` say were lost. */
function lossIn(text) {
  const counts = text.matchAll(/\((\d+) records? lost\)/g);
  return [...counts].reduce((sum, [, lost]) => sum + Number(lost), 0);
}

const isBad = (n) => n % 41 === 17;

/** A collector that goes at random between healthy, down, refusing all and refusing certain records. */
async function moody(seed) {
  const spell = (answer, max) => fc.tuple(answer, fc.integer({ min: 3, max }));
  const mood = fc.oneof(
    spell(fc.constant(() => 200), 10),
    spell(fc.constantFrom(429, 502, 503).map((status) => () => status), 25),
    spell(fc.constantFrom(400, 403, 404, 413, 500).map((status) => () => status), 25),
    spell(fc.constantFrom(400, 413, 500).map((status) => refusing(isBad, status)), 400),
  );
  const spells = await fc.sample(mood, { seed, numRuns: 200 });
  const answers = spells.flatMap(([answer, requests]) => Array(requests).fill(answer));
  const server = switchable((records) => answers[server.requests.length % answers.length](records));
  return server;
}

test("with a moody collector, each record arrives once, or is at fault and is counted", async () => {
  const losses = await Promise.all(
    range(rounds(6, 60)).map(async (seed) => {
      using folder = tempFolder();
      await using server = await moody(seed);
      const { logger, errors } = seed % 2
        ? spooled(folder, server, { maxSize: "1MB" })
        : plain(server);
      for (const step of range(40)) {
        logNumbers(logger, 50 * step, 50 * step + 50);
        await logger.flush({ timeout: 20 });
      }
      await logger.close({ timeout: "2min" });
      const numbers = server.numbers();
      const lost = range(2000).filter((n) => !numbers.includes(n));
      assertEquals([lost.filter((n) => !isBad(n)), numbers.length], [[], 2000 - lost.length]);
      assertEquals(logger.stats(), {
        written: numbers.length,
        dropped: 0,
        failed: lost.length,
        queued: 0,
      });
      assertEquals(lossIn(errors.join()), lost.length);
      return lost;
    }),
  );
  assert(losses.flat().length > 0);
});

test("so does each record that a spool has stored, with kills in between", async () => {
  using folder = tempFolder();
  await using server = await moody(27);
  const launch = (more) => {
    const options = {
      dir: folder.path,
      url: server.url,
      maxSize: "10MB",
      audit: true,
      isLoud: true,
      ...more,
    };
    return start(command("spooling.ts", [JSON.stringify(options)]));
  };
  const stops = await fc.sample(fc.integer({ min: 1, max: 15 }), {
    seed: 27,
    numRuns: rounds(6, 60),
  });
  const confirmed = [];
  let reports = "";
  for (const [run, lines] of stops.entries()) {
    await using running = launch({ run, count: 400, end: "wait" });
    const requests = server.requests.length + 5 * lines;
    await until(() => linesOf(running.stdout).length >= lines);
    await until(() => server.requests.length > requests || running.stdout.includes("ready"));
    running.child.kill("SIGKILL");
    const { stdout, stderr } = await running.ended;
    confirmed.push(Number(linesOf(stdout).findLast((line) => line !== "ready")));
    reports += stderr;
  }
  reports += (await launch({ run: -1, count: 10, end: "close" }).ended).stderr;

  const taken = new Set(server.taken.map(({ run, n }) => `${run} ${n}`));
  const lost = confirmed.flatMap((last, run) =>
    range(last + 1).filter((n) => !taken.has(`${run} ${n}`))
  );
  assertEquals([lost.filter((n) => !isBad(n)), fs.readdirSync(folder.path)], [[], []]);
  // A record whose report came just before a kill is tried, and perhaps reported, once more.
  assert(lost.length > 0 && lossIn(reports) >= lost.length, `${lost.length} lost: ${reports}`);
});

test("a record that always gets a 500 costs no other, wherever it lies in a backlog", async () => {
  const dense = range(200).filter((n) => n % 10 !== 5);
  for (const bad of [[0], [199], [0, 1, 199], range(200).slice(20, 120), dense]) {
    using folder = tempFolder();
    await leaveBacklog(folder, 200, { maxSize: "100kB" });
    await using server = switchable(refusing((n) => bad.includes(n), 500));
    const { logger } = spooled(folder, server, { maxSize: "100kB" });
    logNumbers(logger, 200, 210);
    await logger.close({ timeout: "1min" });
    assertEquals(
      server.numbers().sort((a, b) => a - b),
      range(210).filter((n) => !bad.includes(n)),
    );
    assertEquals([logger.stats().failed, fs.readdirSync(folder.path)], [bad.length, []]);
  }
});

test("a record that always gets a 502, breaks the connection or makes an output throw is given up in the end", async () => {
  await using server = switchable(refusing((n) => n === 3, 502));
  const received = [];
  await using breaking = await listen(async (request, response) => {
    const numbers = recordsIn({ text: await text(request) }).map(({ n }) => n);
    if (numbers.includes(3)) return request.socket.destroy();
    received.push(...numbers);
    response.end();
  });
  const taken = [];
  const throwing = ({ fields: { n } }) => n === 3 ? JSON.parse("{") : void taken.push(n);
  await Promise.all([server, breaking, throwing].map(async (target) => {
    using folder = tempFolder();
    const { logger, errors } = spooled(folder, target);
    logNumbers(logger, 0, 8);
    await logger.close({ timeout: "1min" });
    assertEquals([logger.stats().failed, lossIn(errors.join())], [1, 1]);
  }));
  assertEquals([server.numbers(), received, taken], Array(3).fill([0, 1, 2, 4, 5, 6, 7]));
});

test("a bad record at the end, or among few, is given up too", () =>
  Promise.all([[2, 0], [3, 1], [3, 2], [100, 99]].map(async ([count, bad]) => {
    await using server = switchable(refusing((n) => n === bad, 400));
    const { logger } = capture({ output: httpOutput({ url: server.url }) });
    logNumbers(logger, 0, count);
    await logger.flush({ timeout: "1min" });
    assertEquals(logger.stats(), { written: count - 1, dropped: 0, failed: 1, queued: 0 });
    await logger.close();
  })));

test("a collector that takes only each n-th request, or takes one and then none, costs no record", () => {
  const patterns = [2, 3, 4, 40].map((every) => (count) => count % every === 0);
  patterns.push((count) => count === 2 || count > 250);
  return Promise.all(patterns.map(async (takes) => {
    await using server = switchable(() => takes(server.requests.length) ? 200 : 403);
    const { logger } = plain(server);
    logNumbers(logger, 0, 2);
    await until(() => server.requests.length > 2);
    logNumbers(logger, 2, 20);
    assertEquals(await logger.close({ timeout: "1min" }), true);
    assertSequence(server.numbers().sort((a, b) => a - b), 20);
  }));
});

test("nor does one that falls into step with the search, and takes every second request from then on", async () => {
  let firstOther;
  await using server = switchable(([{ n }]) => {
    const count = server.requests.length;
    if (n > 0) firstOther ??= count;
    return (count - firstOther) % 2 === 0 ? 200 : 403;
  });
  const { logger } = plain(server);
  logNumbers(logger, 0, 40);
  await logger.close({ timeout: "1min" });
  assertSequence(server.numbers().sort((a, b) => a - b), 40);
});

test("a record waits if the collector takes the other half of its request and then goes down", () =>
  Promise.all([false, true].map(async (isSpooled) => {
    using folder = tempFolder();
    let isUp = false;
    await using server = switchable(() => isUp || server.requests.length === 2 ? 200 : 400);
    const { logger } = isSpooled ? spooled(folder, server) : plain(server);
    logNumbers(logger, 0, 2);
    await logger.flush({ timeout: "2.5s" });
    isUp = true;
    await logger.close({ timeout: "1min" });
    assertSequence(server.numbers(), 2);
  })));

test("a bad record that has too little to be compared with is given up once another is logged", async () => {
  await using server = switchable(refusing((n) => n === 1, 400));
  const { logger } = plain(server);
  logNumbers(logger, 0, 2);
  await until(() => server.requests.length > 3);
  logNumbers(logger, 2, 3);
  await logger.close({ timeout: "1min" });
  assertEquals(logger.stats(), { written: 2, dropped: 0, failed: 1, queued: 0 });
});

test("a collector that has been down before is given longer before a last record is blamed", async () => {
  let downUntil = performance.now() + 1200;
  let isUp = true;
  await using server = switchable(([{ n }]) => {
    // It goes down again just as the last but one record has been passed over.
    if (n === 2 && isUp) [downUntil, isUp] = [performance.now() + 2000, false];
    else if (performance.now() < downUntil || (n === 1 && isUp)) return 400;
    return 200;
  });
  const { logger } = plain(server);
  logNumbers(logger, 0, 1);
  await logger.flush({ timeout: "1min" });
  logNumbers(logger, 1, 3);
  await logger.close({ timeout: "1min" });
  assertEquals(server.numbers(), [0, 2, 1]);
});

test("the reports on stderr add up to all that is lost, also if they are alike or the buffer was full", async () => {
  await using picky = switchable(refusing((n) => n % 10 === 5, 400));
  await using down = switchable(503);
  const lose = ({ url }, count, end) =>
    run("losing.ts", [JSON.stringify({ url, count, end, ...QUICK })]);
  assertEquals(lossIn((await lose(picky, 100, "flush")).stderr), 10);
  for (const end of ["close", "exit"]) {
    const { stderr } = await lose(down, 5000, end);
    const [, undelivered] = /Cannot deliver (\d+) records/.exec(stderr);
    assert(undelivered < 5000);
    assertEquals(lossIn(stderr) + Number(undelivered), 5000, stderr);
  }
});

test("the records that Elastic stores count as written while another waits", async () => {
  await using server = httpCollector((request) => {
    const busy = { status: 429, error: { reason: "Busy" } };
    const items = recordsIn(request).map(({ n }) => ({ create: n ? { status: 201 } : busy }));
    return Response.json({ errors: true, items });
  });
  const { logger } = plain(server);
  logNumbers(logger, 0, 1000);
  await until(() => server.requests.length > 3);
  await logger.close({ timeout: 10 });
  assertEquals(logger.stats(), { written: 999, dropped: 0, failed: 1, queued: 0 });
});

test("a wrong path costs a spool nothing, and the report shows the path", async () => {
  using folder = tempFolder();
  await using server = httpCollector(({ url }) =>
    new Response(`unsupported path requested: "${url.pathname}"`, { status: 400 })
  );
  const output = otlpOutput({ url: `${server.url}/insert/otlp/v1/logs`, ...QUICK });
  const { logger, errors } = spooled(folder, output);
  logNumbers(logger, 0, 100);
  await until(() => server.requests.length > 100);
  await logger.close({ timeout: 10 });
  assertEquals(logger.stats(), { written: 0, dropped: 0, failed: 0, queued: 100 });
  assertMatch(errors[0].message, /unsupported path requested: "\/insert\/otlp\/v1\/logs"$/);
});

test("with no spool, records outlast any number of tries", async () => {
  await using server = switchable(503);
  const { logger } = plain(server);
  logNumbers(logger, 0, 2000);
  await until(() => server.requests.length > 100);
  server.status = 200;
  assertEquals(await logger.close(), true);
  assertSequence(server.numbers(), 2000);
});

const TROUBLES = [
  [403, "cluster_block_exception"],
  [400, "index_closed_exception"],
  [503, "unavailable_shards_exception"],
];

test("items that Elastic refuses for a fault of the index wait, and _bulk gets a timeout", async () => {
  for (const [status, type] of TROUBLES) {
    const kept = [];
    await using server = httpCollector((request, count) => {
      const errors = count <= 20;
      if (!errors) kept.push(...recordsIn(request).map(({ n }) => n));
      const create = errors ? { status, error: { type, reason: "No" } } : { status: 201 };
      return Response.json({ errors, items: recordsIn(request).map(() => ({ create })) });
    });
    const { logger } = plain({ url: `${server.url}/logs/_bulk` });
    logNumbers(logger, 0, 100);
    assertEquals(await logger.close(), true);
    assertSequence(kept, 100);
    assertEquals(server.requests[0].url.search, "?timeout=3334ms");
  }
});
