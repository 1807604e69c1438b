import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { assertSequence, parseLines, total } from "./helpers/logs.ts";
import {
  readRecords,
  readText,
  rounds,
  run,
  systemTest as test,
  tempFolder,
} from "./helpers/system.ts";

const STATUSES = {
  return: 0,
  exit: 3,
  "runtime-exit": 3,
  "exit-handler": 3,
  throw: 1,
  "timer-throw": 1,
  reject: 1,
  fatal: 1,
};

const DESTINATIONS = {
  "a file": (how, path) => run("ending.ts", [how, path]),
  "a file on stdout": (how, path) => run("ending.ts", [how], { shell: `"$@" > ${path}` }),
  "a pipe": (how, path) => run("ending.ts", [how], { shell: `"$@" | cat > ${path}` }),
  "its parent": (how) => run("ending.ts", [how]),
};

for (const [how, status] of Object.entries(STATUSES)) {
  for (const [destination, launch] of Object.entries(DESTINATIONS)) {
    test(`a program that ends by ${how} loses nothing that it logged to ${destination}`, async () => {
      for (let round = 0; round < rounds(2, 50); round++) {
        using folder = tempFolder();
        const ended = await launch(how, folder.file("app.log"));
        const records = ended.stdout
          ? parseLines(ended.stdout)
          : readRecords(folder.file("app.log"));

        if (/throw|reject/.test(how)) assertEquals(records.pop().type, "crash");
        assertSequence(records.map(({ n }) => n), 3000);
        assertEquals(ended.status, status);
        if (/throw|reject/.test(how)) assertStringIncludes(ended.stderr, "the program's own error");
        else assertEquals(ended.stderr, "");
      }
    });
  }
}

test("the end of a program waits for a reader that starts late", async () => {
  const { stdout } = await run("ending.ts", ["exit"], { shell: '"$@" | (sleep 1; cat)' });
  assertSequence(parseLines(stdout).map(({ n }) => n), 3000);
});

for (const how of ["return", "exit"]) {
  test(`with a reader that never reads, timers fire, all is counted, and ${how} ends it`, async () => {
    using folder = tempFolder();
    const fifo = folder.file("pipe");
    const ways = [{ read: false }, { shell: `mkfifo ${fifo}; exec 3<>${fifo}; "$@" > ${fifo}` }];
    const launch = (options) => run("stalled.ts", [how], { ...options, permissions: [] });

    for (const { status, stderr } of await Promise.all(ways.map(launch))) {
      const { logged, ticks, held, stats } = JSON.parse(stderr.split("\n")[0]);
      assertEquals([status, ticks, total(stats)], [0, 40, logged]);
      assert(stats.dropped > logged / 2 && stats.queued > 0, JSON.stringify(stats));
      assert(held < 3, `it held ${held} times the high-water mark`);
      assertMatch(stderr, /spillway: Cannot deliver \d+ records to stdout: the program is ending/);
    }
  });
}

test("all the records of a loop that never yields reach a regular file", async () => {
  const count = rounds(100_000, 1_000_000);
  using folder = tempFolder();
  const [named, redirected] = [folder.file("named.log"), folder.file("redirected.log")];
  const ended = [
    await run("burst.ts", [count, named]),
    await run("burst.ts", [count], { shell: `"$@" > ${redirected}` }),
  ];

  for (const { stderr } of ended) assert(JSON.parse(stderr).queued < 20_000, stderr);
  for (const path of [named, redirected]) {
    assertSequence(readText(path).match(/(?<="n":)\d+/g).map(Number), count);
  }
});

test("the drain at exit goes on behind a write that is in flight", async () => {
  const { stdout, stderr } = await run("in_flight.ts");
  assertEquals([parseLines(stdout).map(({ message }) => message), stderr], [["a", "b", "c"], ""]);
});

test("a rejection that the program handles is not taken for its end", async () => {
  assertEquals((await run("handled.ts")).stderr, "");
});
