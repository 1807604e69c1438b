// What logging asks of the operating system in a server that has little to do.
import { assert, assertEquals } from "@std/assert";
import { setTimeout as sleep } from "node:timers/promises";
import { createLogger, FileWriter, jsonOutput, log, logRequests } from "../../mod.ts";
import { linesOf, until } from "./helpers/logs.ts";
import { command, readText, start, systemTest, tempFolder, testWith } from "./helpers/system.ts";

/** Asks a traced server for each of `paths`, and gives its records and the calls whose names match `calls`. */
async function traced(calls, paths, onlyOnLog = false) {
  using folder = tempFolder();
  const [log, trace] = [folder.file("app.log"), folder.file("trace")];
  const shell = `strace -qq -o ${trace} ${onlyOnLog ? `-P ${log}` : ""} -e trace=/${calls} "$@"`;
  await using server = start(command("quiet_server.ts", [log]), { shell });
  await until(() => server.stdout.includes("\n"));
  for (const path of [...paths, "/end"]) {
    await (await fetch(server.stdout.trim() + path)).text();
    await sleep(15);
  }
  await server.ended;
  return { records: linesOf(readText(log)).length, calls: linesOf(readText(trace)).length };
}

testWith("strace", "strace", "a quiet request wakes the server once", async () => {
  const { records, calls } = await traced("^epoll_p?wait", Array(200).fill("/"));
  assertEquals(records, 402);
  assert(calls > 100 && calls < 380, `${calls} waits`);
});

testWith(
  "strace",
  "strace",
  "after quiet requests, a loop that awaits is still batched",
  async () => {
    const { records, calls } = await traced("^write", ["/", "/", "/", "/loop"], true);
    assertEquals(records, 1009);
    assert(calls > 5 && calls < 300, `${calls} writes`);
  },
);

testWith("strace", "strace", "a record just before an answer shares its write", async () => {
  const { records, calls } = await traced("^write", Array(50).fill("/"), true);
  assertEquals(records, 102);
  // A write for each record would make 102. After a slow write, another thread writes, which is not traced.
  assert(calls > 25 && calls < 77, `${calls} writes`);
});

systemTest("no other record waits for a request that is still open", async () => {
  using folder = tempFolder();
  await using logger = createLogger({ output: jsonOutput(new FileWriter(folder.file("app.log"))) });
  const end = Promise.withResolvers();
  const open = logRequests(() => {
    log.info("Working");
    return end.promise;
  }, { logger });
  async function microtasksToWrite(logFirst) {
    await logger.flush();
    await sleep(20);
    logFirst?.();
    open(new Request("http://localhost/"));
    for (let count = 0; count < 1000; count++) {
      if (logger.stats().queued === 0) return count;
      await undefined;
    }
    return 0; // After a slow write another thread writes, which no number of microtasks waits for.
  }
  await microtasksToWrite(); // An output's first record is written inside its call.
  const alone = await until(() => microtasksToWrite());
  const afterAnother = await until(() => microtasksToWrite(() => logger.info("Answered")));
  assert(afterAnother < alone - 8, `${afterAnother} microtasks against ${alone}`);
});
