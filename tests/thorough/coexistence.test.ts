import { assert, assertEquals } from "@std/assert";
import fs from "node:fs";
import { get } from "node:http";
import process from "node:process";
import { namesIn, textsIn } from "./helpers/backups.ts";
import { assertSequence, parseLines, parseWholeLines, range, until } from "./helpers/logs.ts";
import { streamCollector } from "./helpers/servers.ts";
import {
  isDeno,
  readRecords,
  readText,
  run,
  start,
  systemTest as test,
  tempFolder,
  testWith,
} from "./helpers/system.ts";

function assertEachWriter(records, writers, count) {
  const groups = Object.values(Object.groupBy(records, ({ writer }) => writer));
  assertEquals(groups.length, writers);
  for (const group of groups) assertSequence(group.map(({ n }) => n), count);
}

test("a logger in a Worker shares a file or a pipe with the main thread", async () => {
  using folder = tempFolder();
  const toFile = await run("worker.ts", [folder.file("app.log")]);
  const toPipe = await run("worker.ts", [], { shell: '"$@" | cat' });
  const toParent = await run("worker.ts");
  assertEquals([toFile, toPipe, toParent].map(({ stderr }) => stderr), ["", "", ""]);
  assertEachWriter(readRecords(folder.file("app.log")), 2, 200);
  for (const { stdout } of [toPipe, toParent]) assertEachWriter(parseLines(stdout), 2, 200);
});

test("10,000 loggers made and closed leave no listener, memory or warning", async () => {
  using folder = tempFolder();
  const { stdout, stderr } = await run("many_loggers.ts", [folder.file("app.log")]);
  const { bytesEach, listeners } = JSON.parse(stdout);
  assertEquals([stderr, listeners], ["", 0]);
  assert(bytesEach < 100, stdout);
  assertSequence(readRecords(folder.file("app.log")).map(({ n }) => n), 10_000);
});

/** Starts `deno serve --parallel`. Its `requestAll` makes 2,000 requests, which spread over the workers. */
async function serveInParallel(permissions, args, options) {
  const { port, stop } = await streamCollector();
  await stop();
  const flags = [...permissions, "--parallel", "--host=127.0.0.1", `--port=${port}`];
  const argv = [
    process.execPath,
    "serve",
    ...flags,
    "tests/thorough/programs/parallel.ts",
    ...args,
  ];
  const server = start(argv, { env: { DENO_JOBS: "4" }, ...options });
  await until(() => server.stderr.includes("Listening"));
  const request = (n) =>
    new Promise((resolve, reject) => {
      const options = { agent: false, signal: AbortSignal.timeout(20_000) };
      get(`http://127.0.0.1:${port}/${n}`, options, (reply) => reply.resume().on("end", resolve))
        .on("error", reject);
    });
  async function requestAll() {
    for (const round of range(100)) {
      await Promise.all(range(20).map((n) => request(20 * round + n)));
    }
  }
  return Object.assign(server, { requestAll });
}

test("the workers of deno serve --parallel share one rotating file", async () => {
  using folder = tempFolder();
  await using server = await serveInParallel(["-A"], [folder.file("app.log")]);
  await server.requestAll();
  // The last record is written after its response, and can still rotate the file.
  const records = await until(() => {
    if (namesIn(folder).filter((name) => !name.endsWith(".gz")).length !== 1) return false;
    try {
      const found = textsIn(folder).flatMap(parseWholeLines);
      return found.length >= 2000 && found;
    } catch (error) {
      if (error.code !== "ENOENT") throw error;
    }
  });
  assertSequence(records.map(({ url }) => Number(url.slice(1))).sort((a, b) => a - b), 2000);
  assert(new Set(records.map(({ worker }) => worker)).size > 1);
}, { skip: !isDeno });

for (const permission of ["-A", "--deny-ffi"]) {
  test(
    `with ${permission}, the workers of deno serve --parallel do not wait for a stalled pipe`,
    async () => {
      using folder = tempFolder();
      const fifo = folder.file("pipe");
      const shell = `mkfifo ${fifo}; exec 3<>${fifo}; exec "$@" > ${fifo}`;
      await using server = await serveInParallel([permission], [], { shell });
      await server.requestAll();
      assertEquals(server.child.exitCode, null);
    },
    { skip: !isDeno },
  );
}

testWith(
  "strace",
  "strace",
  "a slow write keeps its bytes while another process makes the file grow",
  async () => {
    using folder = tempFolder();
    const path = folder.file("app.log");
    const shell = `strace -fqq -o /dev/null -P ${path} -e inject=write:delay_enter=100000 "$@"`;
    const other = setInterval(() => fs.appendFileSync(path, `{"other":"${"x".repeat(500)}"}\n`), 1);
    await run("slow_shared_file.ts", [path], { shell }).finally(() => clearInterval(other));
    const own = readRecords(path).filter(({ other }) => !other);
    assertSequence(own.map(({ n }) => n).sort(), 3);
  },
);

test("a Worker does not wait for a pipe that nobody reads", async () => {
  using folder = tempFolder();
  const fifo = folder.file("pipe");
  const shell = `mkfifo ${fifo}; exec 3<>${fifo}; exec "$@" > ${fifo}`;
  const { written, queued } = JSON.parse((await run("stalled_worker.ts", [], { shell })).stderr);
  assert(written > 10 && written < 100, `${written} written`);
  assertEquals(written + queued, 5000);
});

testWith(
  "strace",
  "strace",
  "a long record reaches a pipe in one write, so no other process cuts in",
  async () => {
    using folder = tempFolder();
    const trace = folder.file("trace");
    const shell = `strace -f -e trace=write -o ${trace} "$@" | cat`;
    const { stdout } = await run("large_lines.ts", [], { shell });
    const counts = readText(trace).match(/(?<=write\(\d+, "\{\\"time.*, )\d+/g).map(Number);
    // On Deno the first long record is split, to see that the system counts what is written.
    assertEquals(counts.slice(1), Array(4).fill(stdout.length / 5));
  },
);
