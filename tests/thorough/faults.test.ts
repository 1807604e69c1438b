import { decodeMulti } from "@msgpack/msgpack";
import { assert, assertEquals, assertMatch } from "@std/assert";
import fs from "node:fs";
import process from "node:process";
import { assertSequence, linesOf, parseLines, range, total } from "./helpers/logs.ts";
import {
  readRecords,
  rounds,
  run,
  systemTest as test,
  tempFolder,
  testWith,
} from "./helpers/system.ts";

// Root passes any check of permissions, unless it gives up the right to.
const unprivileged = () =>
  process.getuid() === 0 ? "setpriv --bounding-set=-dac_override,-dac_read_search" : "";
const FAULTS = {
  full: [() => `trap '' XFSZ; exec "$@"`, /too large/i],
  folder: [() => '"$@"', /no such file/i],
  permission: [() => `${unprivileged()} "$@"`, /permission denied/i],
  descriptors: [() => 'ulimit -n 200; "$@"', /too many open files/i],
};

for (const [fault, [shell, expected]] of Object.entries(FAULTS)) {
  for (const [kind, format] of [["FileWriter", "json"], ["RotatingWriter", "msgpack"]]) {
    testWith(
      "prlimit",
      "util-linux",
      `a ${kind} reports the fault "${fault}" once, and resumes`,
      async () => {
        using folder = tempFolder();
        const { stdout, stderr } = await run("faulty_file.ts", [fault, kind, format, folder.path], {
          shell: shell(),
        });
        assertEquals(stderr, "");
        const { stats, errors, arrived } = JSON.parse(stdout);
        assertEquals(stats, { written: 20, dropped: 0, failed: 10, queued: 0 });
        assertEquals([errors.length, arrived], [
          1,
          range(15).map((batch) => batch < 5 || batch >= 10),
        ]);
        assertMatch(errors[0], /^Cannot write to log file ".*app\.log": /);
        assertMatch(errors[0], expected);

        const bytes = fs.readFileSync(folder.file("logs/app.log"));
        const records = format === "json" ? parseLines(String(bytes)) : [...decodeMulti(bytes)];
        assertEquals(records.map(({ n }) => n), range(30).filter((n) => n < 10 || n >= 20));
      },
    );
  }
}

const chatty = async (options, launch) => {
  const ended = await run("chatty.ts", [JSON.stringify(options)], launch);
  const reports = linesOf(ended.stderr);
  const { slowTurns, ...stats } = JSON.parse(reports.pop());
  return { ...ended, reports, stats, slowTurns };
};

for (const direct of [false, true]) {
  const logger = direct ? "the default logger" : "a buffered logger";

  test(`${logger} survives a reader that quits, with one report`, async () => {
    const { status, stats, reports } = await chatty({ direct }, { shell: '"$@" | head -n 1' });
    assertEquals([status, total(stats), stats.failed > 5000, reports.length], [0, 10_000, true, 1]);
    assertMatch(reports[0], /^spillway: Cannot write to stdout: .*broken pipe/i);
  });

  test(`${logger} loses nothing on a pipe that another program made non-blocking`, async () => {
    const shell = '(dd if=/dev/null oflag=nonblock status=none; "$@") | (sleep 0.5; cat)';
    const { stdout, stats, reports } = await chatty({ direct }, { shell, permissions: [] });
    assertSequence(
      linesOf(stdout).map((line) => Number(/^\S+.* ?n\W+(\d+)}?$/.exec(line)[1])),
      10_000,
    );
    assertEquals([stats.written, reports], [10_000, []]);
  });

  test(`${logger} survives a closed stdout`, async () => {
    const { status, stats, reports } = await chatty({ direct, turns: 5 }, { shell: '"$@" >&-' });
    assertEquals([status, total(stats), stats.queued, reports.length <= 1], [0, 250, 0, true]);
  });
}

test("lines of up to 4 KiB never tear when console.log shares the pipe", async () => {
  const slowly = "| (sleep 0.3; dd bs=200 status=none)";
  const launches = [{ shell: `"$@" ${slowly}` }, { shell: `"$@" ${slowly}`, permissions: [] }, {}];
  for (const launch of launches) {
    const turns = rounds(40, 400);
    const { stdout, stats } = await chatty({ mixed: true, size: 700, turns }, launch);
    const own = linesOf(stdout).filter((line) => !/^console y{100}$/.test(line));
    assertSequence(own.map((line) => JSON.parse(line).n), 50 * turns);
    assertEquals([linesOf(stdout).length - own.length, stats.dropped], [5 * turns, 0]);
  }
});

// The first write shows that the disk is slow, and a pause of the machine may slow one more turn.
// With a large backlog, log calls try to catch up: for three slow writes, and again after a pause.
for (const [backlog, perTurn, mostSlowTurns] of [["small", 5, 2], ["large", 50, 4]]) {
  testWith(
    "strace",
    "strace",
    `a slow disk with a ${backlog} backlog seldom holds up the event loop, and loses nothing at exit`,
    async () => {
      using folder = tempFolder();
      const path = folder.file("app.log");
      const shell = `strace -fqq -o /dev/null -P ${path} -e inject=write:delay_enter=300000 "$@"`;
      const { slowTurns, stats, reports } = await chatty({ path, turns: 300, perTurn }, { shell });
      assert(slowTurns <= mostSlowTurns && stats.queued > 0, JSON.stringify({ slowTurns, stats }));
      assertSequence(readRecords(path).map(({ n }) => n), 300 * perTurn);
      assertEquals(reports, []);
    },
  );
}
