import { assert, assertEquals } from "@std/assert";
import { contentsOf, namesIn } from "./helpers/backups.ts";
import { parseLines, range, total, until } from "./helpers/logs.ts";
import { streamCollector } from "./helpers/servers.ts";
import { command, rounds, start, systemTest as test, tempFolder } from "./helpers/system.ts";

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

test("a service under load, with rotation and a flapping collector, accounts for every record", async () => {
  const seconds = rounds(3, 600);
  using folder = tempFolder();
  await using collector = await streamCollector();
  await using service = start(command("service.ts", [folder.file("app.log"), collector.port]));
  const url = await until(() => service.stdout.trim());
  const ask = async (path) => (await fetch(url + path)).json();

  let [requests, received, last] = [0, 0, -1];
  const receive = () => {
    for (const n of collector.numbers()) {
      assert(n > last, `record ${n} came after ${last}`);
      [last, received] = [n, received + 1];
    }
    collector.connections.length = 0;
  };
  const end = Date.now() + 1000 * seconds;
  const load = range(8).map(async () => {
    for (; Date.now() < end; requests++) await (await fetch(url)).text();
  });
  const memory = [];
  for (let cycle = 0; Date.now() < end; cycle++) {
    await pause(rounds(500, 4000));
    if (cycle % 2) collector.reset();
    await collector.stop();
    receive();
    await pause(rounds(200, 1000));
    await collector.listen();
    memory.push(await ask("/memory"));
  }
  await Promise.all(load);
  const stats = await ask("/stop");
  receive();

  let next = 0;
  for (const name of namesIn(folder)) {
    for (const { n } of parseLines(String(contentsOf(folder, name)))) assertEquals(n, next++);
  }
  const logged = 2 * requests;
  assertEquals([
    stats.logged,
    next,
    total(stats.collector),
    service.stderr.replace(/^Deno.serve: request.signal.*\n/, ""),
  ], [
    logged,
    logged,
    logged,
    "",
  ]);
  assertEquals(stats.file, { written: logged, dropped: 0, failed: 0, queued: 0 });
  assert(received > 0 && received <= stats.collector.written + stats.collector.failed);

  if (seconds < 60) return;
  const third = Math.floor(memory.length / 3);
  const [early, late] = [memory.slice(0, third), memory.slice(-third)].map(median);
  console.log(JSON.stringify({ requests, received, ...stats, early, late }));
  assert(late < 1.2 * early);
});
