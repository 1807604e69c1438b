// A spool across the ends of processes, and shared between them.
import { assert, assertEquals, assertMatch } from "@std/assert";
import * as fc from "fast-check";
import fs from "node:fs";
import process from "node:process";
import { assertSequence, linesOf, range, until } from "./helpers/logs.ts";
import { RUNTIMES } from "./helpers/node.ts";
import { streamCollector } from "./helpers/servers.ts";
import { segmentsIn, switchable } from "./helpers/spool.ts";
import {
  command,
  readText,
  rounds,
  start,
  systemTest as test,
  tempFolder,
  testWith,
  UNSHARE,
} from "./helpers/system.ts";

const launch = (options, how, permissions) =>
  start(command("spooling.ts", [JSON.stringify(options)], permissions), how);
const drain = async (options, permissions) =>
  JSON.parse((await launch({ ...options, end: "close" }, {}, permissions).ended).stdout);
const ofRun = (server, wanted) =>
  server.taken.filter(({ run }) => run === wanted).map(({ n }) => n);

/** Whether a file of the spool has `text`. The spool may rename a file while it is being looked for. */
function isOnDisk(folder, text) {
  try {
    return fs.readdirSync(folder.path).some((name) => readText(folder.file(name)).includes(text));
  } catch {
    return false;
  }
}

for (const [runtime, commandFor] of Object.entries(RUNTIMES)) {
  test(`on ${runtime}, however a program ends while its collector is down, the next run sends it all`, async () => {
    using folder = tempFolder();
    await using server = switchable(503);
    const options = { dir: folder.path, url: server.url, count: 500 };
    const endings = ["exit", "throw", "fatal", "return", "signal", "SIGKILL"];
    for (const [run, end] of endings.entries()) {
      await using running = start(
        commandFor("spooling.ts", [
          JSON.stringify({ ...options, run, end: end === "SIGKILL" ? "signal" : end }),
        ]),
      );
      if (run >= 4) await until(() => running.stdout);
      // SIGKILL loses what is still in the buffer, so it comes once the last record is in a file.
      if (end === "SIGKILL") await until(() => isOnDisk(folder, `"run":${run},"n":499`));
      if (run >= 4) running.child.kill(end === "signal" ? "SIGTERM" : end);
      const { stderr } = await running.ended;
      assert(!/Cannot deliver/.test(stderr), stderr);
    }
    // The next run has its own collector, which a request that another left in flight cannot reach.
    await using next = switchable();
    const { stdout } = await start(
      commandFor("spooling.ts", [
        JSON.stringify({ ...options, url: next.url, count: 0, end: "close" }),
      ]),
    ).ended;
    assertEquals(
      next.taken.map(({ run, n }) => [run, n]),
      endings.flatMap((end, run) => [
        ...range(end === "fatal" ? 501 : 500).map((n) => [run, n]),
        ...end === "throw" ? [[undefined, undefined]] : [], // This is the record of the crash.
      ]),
    );
    assertEquals(JSON.parse(stdout), [true, { written: 3002, dropped: 0, failed: 0, queued: 0 }]);
    assertEquals(fs.readdirSync(folder.path), []);
  });
}

test("a program that simply ends delivers first, if its collector is up", async () => {
  using folder = tempFolder();
  await using server = switchable();
  const { status, stderr } = await launch({ dir: folder.path, url: server.url, count: 300 }).ended;
  assertSequence(server.numbers(), 300);
  assertEquals([status, stderr, fs.readdirSync(folder.path)], [0, "", []]);
});

test("short runs get through to a collector that takes a second to answer", async () => {
  using folder = tempFolder();
  await using server = switchable(() => new Promise((resolve) => setTimeout(resolve, 1000, 200)));
  const options = { dir: folder.path, url: server.url, count: 1 };
  await using silent = switchable(() => running.ended.then(() => 503));
  const running = launch({ ...options, url: silent.url, run: 0 });
  const first = await running.ended;
  assertMatch(
    first.stderr,
    /Cannot wait any longer for delivery: the spool .* keeps 1 record for the next run/,
  );
  await launch({ ...options, run: 1 }).ended;
  assertEquals([ofRun(server, 1), fs.readdirSync(folder.path)], [[0], []]);
});

test("the notice of an overflow survives SIGKILL", async () => {
  using folder = tempFolder();
  await using server = switchable(503);
  const options = { dir: folder.path, url: server.url, maxSize: "100kB" };
  await using running = launch({ ...options, count: 5000, end: "signal" });
  await until(() => running.stdout && server.requests.length > 1);
  const before = server.requests.length; // By the next tries, the last record has reached the disk.
  await until(() => server.requests.length > before + 3);
  running.child.kill("SIGKILL");
  await running.ended;
  await using other = switchable();
  await drain({ ...options, url: other.url });
  const [{ dropped }] = other.taken;
  assertEquals([dropped > 0, other.numbers()], [true, range(5000).slice(dropped)]);
});

test("the drops of a full spool add up over many kills", async () => {
  using folder = tempFolder();
  await using down = switchable(503);
  // Each run's records fit in one segment, so an overflow leaves nothing of the oldest run.
  const options = { dir: folder.path, url: down.url, maxSize: "100kB", size: 150, audit: true };
  const runs = rounds(40, 300);
  for (const run of range(runs)) {
    await using running = launch({ ...options, count: 20, end: "signal" });
    await until(() => running.stdout.includes("ready"));
    const requests = down.requests.length + run % 3;
    await until(() => down.requests.length >= requests);
    running.child.kill("SIGKILL");
  }
  await using server = switchable();
  await drain({ ...options, url: server.url });
  const noticed = server.taken.reduce((sum, { dropped = 0 }) => sum + dropped, 0);
  // A kill between two renames counts some drops twice, but none must go uncounted.
  const missing = 20 * runs - server.numbers().length;
  assert(missing > 0 && noticed >= missing, `${noticed} drops were noticed, of ${missing}`);
});

test("a segment that is deleted after a kill is reported", async () => {
  using folder = tempFolder();
  await using server = switchable(503);
  const options = { dir: folder.path, url: server.url };
  await using running = launch({ ...options, count: 100, end: "signal" });
  await until(() => fs.readdirSync(folder.path).some((name) => name.endsWith(".100.state")));
  running.child.kill("SIGKILL");
  await running.ended;
  fs.rmSync(segmentsIn(folder)[0]);
  assertEquals(await drain(options), [false, { written: 0, dropped: 0, failed: 100, queued: 0 }]);
});

test("a program's end does not sit out the timeout of a collector that never answers or reads", async () => {
  using folder = tempFolder();
  const never = Promise.withResolvers();
  await using silent = switchable(() => never.promise);
  await using deaf = await streamCollector({ reading: false });
  const targets = [{ url: silent.url, timeout: "1h", count: 10 }, {
    port: deaf.port,
    count: 300,
    size: 100_000,
  }];
  for (const target of targets) {
    await using running = launch({ dir: folder.path, ...target });
    await until(() => running.child.exitCode !== null).finally(() => never.resolve(503));
    assert(segmentsIn(folder).length > 0);
  }
});

test("after kills at random points, with a collector that comes and goes, nothing stored is lost", async () => {
  using folder = tempFolder();
  const phases = await fc.sample(fc.constantFrom(200, 200, 200, 503, 429, 401), {
    seed: 27,
    numRuns: 97,
  });
  await using server = switchable(() => phases[(server.requests.length >> 1) % phases.length]);
  const maxSize = rounds("10MB", "200MB"); // It must have room for all that the collector falls behind by.
  const options = { dir: folder.path, url: server.url, maxSize, size: 300, audit: true };
  const stops = await fc.sample(fc.tuple(fc.integer({ min: 1, max: 150 }), fc.nat(5)), {
    seed: 27,
    numRuns: rounds(12, 200),
  });
  const confirmed = [];
  for (const [run, [lines, ms]] of stops.entries()) {
    await using running = launch({ ...options, run, count: 1e9, end: "wait" });
    await until(() => linesOf(running.stdout).length >= lines);
    await new Promise((resolve) => setTimeout(resolve, ms));
    running.child.kill("SIGKILL");
    confirmed.push(Number(linesOf((await running.ended).stdout).at(-1)));
  }
  await drain(options);

  const firsts = [...new Set(server.taken.map(({ run, n }) => 1e7 * run + n))];
  assertEquals(firsts, firsts.toSorted((a, b) => a - b));
  for (const [run, last] of confirmed.entries()) {
    const numbers = [...new Set(ofRun(server, run))];
    assertSequence(numbers, Math.max(numbers.length, last + 1));
  }
  // One request, of at most 50 records, is in flight at each kill.
  assert(server.taken.length - firsts.length <= 50 * stops.length);
  assertEquals(fs.readdirSync(folder.path), []);
});

test("processes share a folder, and a survivor takes over from one that dies, with nothing sent twice", async () => {
  using folder = tempFolder();
  await using server = switchable(503);
  const options = { dir: folder.path, url: server.url, count: 1000, end: "signal" };
  // On Deno, the one that dies has too few permissions to be known by its process id.
  const few = [
    "--allow-net",
    "--allow-env",
    `--allow-read=${folder.path}`,
    `--allow-write=${folder.path}`,
  ];
  // A request that the killed process leaves in flight must not be taken afterwards.
  await using down = switchable(503);
  await using dying = launch({ ...options, url: down.url, run: 0 }, {}, few);
  await using first = launch({ ...options, run: 1 }, {}, few);
  await using second = launch({ ...options, run: 2 });
  await until(() => dying.stdout && first.stdout && second.stdout);
  // SIGKILL loses what is still in the buffer, so it comes once the last records are in files.
  await until(() => range(3).every((run) => isOnDisk(folder, `"run":${run},"n":999`)));
  dying.child.kill("SIGKILL");
  await dying.ended;
  server.status = 200;
  await until(() => fs.readdirSync(folder.path).length === 0, 8000);
  for (const run of range(3)) assertSequence(ofRun(server, run), 1000);
});

test("a holder that cannot be seen is left alone until its lease has run out", async () => {
  using folder = tempFolder();
  await using server = switchable(503);
  await launch({ dir: folder.path, url: server.url, count: 10, end: "exit" }).ended;
  server.status = 200;
  const heldSince = (time) => {
    const state = fs.readdirSync(folder.path).find((name) => name.endsWith(".state"));
    fs.renameSync(
      folder.file(state),
      folder.file(state.replace(/\.\w+\.\d+/, `.1_elsewhere_unlocked.${time}`)),
    );
    return drain({ dir: folder.path, url: server.url });
  };
  assertEquals(await heldSince(Date.now()), [false, {
    written: 0,
    dropped: 0,
    failed: 0,
    queued: 10,
  }]);
  assertEquals((await heldSince(Date.now() - 11_000))[1].written, 10);
});

testWith(
  "unshare",
  "util-linux",
  "after a kill in a container, the next run takes over at once",
  async () => {
    using folder = tempFolder();
    await using server = switchable(503);
    const inContainer = (more) => {
      const options = { dir: folder.path, url: server.url, count: 100, ...more };
      return start([...UNSHARE, ...command("spooling.ts", [JSON.stringify(options)])]);
    };
    await using first = inContainer({ run: 0, end: "signal" });
    await until(() => isOnDisk(folder, `"run":0,"n":99`));
    first.child.kill("SIGKILL");
    await first.ended;
    await using next = switchable();
    const { stdout } = await inContainer({ url: next.url, run: 1, end: "close" }).ended;
    assertEquals(JSON.parse(stdout), [true, { written: 200, dropped: 0, failed: 0, queued: 0 }]);
    assertSequence(next.taken.map(({ run, n }) => 100 * run + n), 200);
  },
);

test("a process that stands still keeps its records, and sends them when it goes on", async () => {
  using folder = tempFolder();
  await using server = switchable(503);
  const options = { dir: folder.path, url: server.url };
  await using frozen = launch({ ...options, count: 4000, audit: true, end: "wait" });
  await until(() => frozen.stdout);
  process.kill(frozen.child.pid, "SIGSTOP");
  server.status = 200;
  assertEquals((await drain(options))[1].written, 0);
  process.kill(frozen.child.pid, "SIGCONT");
  await until(() => frozen.stdout.includes("ready") && fs.readdirSync(folder.path).length === 0);
  assertSequence(server.numbers(), 4000);
});

test("a full disk costs only the records that did not fit, and is reported", async () => {
  using folder = tempFolder();
  await using server = switchable(503);
  const options = { dir: folder.path, url: server.url };
  const shell = 'ulimit -f 100; trap "" XFSZ; "$@"';
  const { stderr } = await launch({ ...options, count: 2000, end: "exit" }, { shell }).ended;
  assertMatch(stderr, /Cannot write to the spool .*(EFBIG|too large)/i);
  server.status = 200;
  const [isWhole, { written }] = await drain(options);
  assert(isWhole && written > 700 && written < 2000);
  assertSequence(server.numbers(), written);
});
