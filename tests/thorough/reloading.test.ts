import { assert, assertEquals } from "@std/assert";
import fs from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { createLogger, FileWriter, jsonOutput, RotatingWriter, SocketWriter } from "../../mod.ts";
import { namesIn } from "./helpers/backups.ts";
import { assertSequence, bytesOf, parseLines, range, until } from "./helpers/logs.ts";
import { httpCollector, streamCollector } from "./helpers/servers.ts";
import {
  isDeno,
  readRecords,
  ROOT,
  rounds,
  start,
  systemTest as test,
  tempFolder,
} from "./helpers/system.ts";

const numbers = (records) => records.map(({ n }) => n);

/** Deno's watcher allows half a second for the last request. A record that misses it is reported. */
const TOO_LATE = /spillway: Cannot deliver 1 record to \S*127\.0\.0\.1\S*: the program is ending/g;

/**
 * Runs `reloaded.ts` under a watcher, saves it `saves` times, and stops it with one `signal`. It gives
 * the runs whose held record reached the HTTP collector, and how many such records were reported lost.
 */
async function assertSurvives(flags, saves, signal) {
  using source = tempFolder(join(ROOT, "tests"));
  using logs = tempFolder();
  await using tcp = await streamCollector();
  await using http = httpCollector();
  const save = (run) =>
    fs.writeFileSync(
      source.file("main.ts"),
      `import { main } from "../thorough/programs/reloaded.ts"; main(${run});`,
      // Emptying the file first would be a change of its own, and could run the program twice.
      { flag: run === 0 ? "w" : "r+" },
    );
  save(0);
  const args = [source.file("main.ts"), logs.file("app.log"), tcp.port, http.port].map(String);
  // The program is the child itself, and its stdout a pipe.
  await using running = start([process.execPath, ...flags, ...args], {
    shell: 'exec "$@" > >(cat)',
  });

  const listeners = [];
  const descriptors = () => fs.readdirSync(`/proc/${running.child.pid}/fd`).length;
  let early;
  for (const run of range(saves + 1)) {
    if (run > 0) save(run);
    listeners.push(
      await until(() => new RegExp(`run ${run} has (.*)\\.`).exec(running.stderr)?.[1]),
    );
    if (run === 1) early = descriptors();
  }
  // A connection or two may come and go. A leak would be one for each save.
  await until(() => descriptors() <= early + 2);
  assertEquals(new Set(listeners).size, 1, String(listeners));

  running.child.kill(signal);
  const { stdout, stderr } = await running.ended;
  const reported = isDeno ? stderr.match(TOO_LATE)?.length ?? 0 : 0;
  assertEquals(stderr.match(/spillway:/g)?.length ?? 0, reported, stderr);
  const rotated = namesIn(logs).filter((name) => name.endsWith(".log"));
  const destinations = [
    parseLines(stdout),
    rotated.flatMap((name) => readRecords(logs.file(name))),
    readRecords(logs.file("app.log.all")),
    tcp.lines().map((line) => JSON.parse(line)),
  ];
  for (const records of destinations) assertSequence(numbers(records), 10 * (saves + 1));
  const held = http.requests.flatMap(({ text }) => parseLines(text));
  return { arrived: numbers(held), reported };
}

/** Each run's held record arrives once, unless the watcher's time ran out and stderr says so. */
async function assertAccountsForAll(flags, saves, signal) {
  const { arrived, reported } = await assertSurvives(flags, saves, signal);
  const missing = range(saves + 1).filter((run) => !arrived.includes(run));
  assertEquals(arrived.length + missing.length, saves + 1);
  assert(arrived.length > 0 && missing.length <= reported, `The runs ${missing} lost a record`);
}

const WATCHER = isDeno
  ? ["run", "--quiet", "-A", "--watch", "--no-clear-screen"]
  : ["--hot", "--no-clear-screen"];

test("after many saves a program runs, has lost and leaked nothing, and stops at one Ctrl-C", async () => {
  await assertAccountsForAll(WATCHER, rounds(6, 20), "SIGINT");
});

test("a real SIGTERM stops a watched program too", async () => {
  await assertAccountsForAll(WATCHER, 2, "SIGTERM");
});

test("a program that cannot see that it is watched survives a save as well", async () => {
  const flags = ["run", "--quiet", "-RWN", "--watch", "--no-clear-screen"];
  await assertAccountsForAll(flags, 2, "SIGINT");
}, { skip: !isDeno });

test("bun --watch, which starts afresh, loses nothing that is written locally", async () => {
  await assertSurvives(["--watch", "--no-clear-screen"], 3, "SIGINT");
}, { skip: isDeno });

test("a second writer in the same program leaves the first one's connection alone", async () => {
  await using server = await streamCollector();
  await using first = new SocketWriter({ host: "127.0.0.1", port: server.port });
  await using second = new SocketWriter({ host: "127.0.0.1", port: server.port });
  for (const [n, writer] of [first, second, first].entries()) await writer.write(bytesOf(`${n}\n`));
  await until(() => server.lines().length === 3);
  assertEquals(server.connections.map(({ text }) => text), ["0\n2\n", "1\n"]);
});

test("a set-up that runs again in one process leaves the file open once", async () => {
  using folder = tempFolder();
  const path = folder.file("app.log");
  const writers = [() => new FileWriter(path), () => new RotatingWriter(path, { maxSize: "1MB" })];
  const loggers = [0, 1, 0].map((at) =>
    createLogger({ output: jsonOutput(writers[at](), { sync: true }) })
  );
  loggers.forEach((logger) => logger.info("Set up"));
  const isLog = (fd) => fs.existsSync(fd) && fs.readlinkSync(fd) === path;
  const open = fs.readdirSync("/proc/self/fd").filter((fd) => isLog(`/proc/self/fd/${fd}`));
  loggers[0].info("Still in use");
  await Promise.all(loggers.map((logger) => logger.close()));
  assertEquals([open.length, readRecords(path).length], [1, 4]);
});
