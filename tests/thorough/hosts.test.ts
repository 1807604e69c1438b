import { assert, assertEquals, assertMatch } from "@std/assert";
import process from "node:process";
import { test } from "node:test";
import { createLogger, jsonOutput, logRequests, sampleOutput } from "../../mod.ts";
import {
  assertSequence,
  collector,
  linesOf,
  nextTurn,
  parseLines,
  range,
  until,
} from "./helpers/logs.ts";
import { httpCollector, streamCollector } from "./helpers/servers.ts";
import { command, readText, start, systemTest, tempFolder } from "./helpers/system.ts";
import { workerd } from "./helpers/workerd.ts";

const HOSTS = {
  "the latest date": {},
  "nodejs_compat with no process.on": { date: "2024-09-23", flags: ["nodejs_compat"] },
  "a date with no AsyncLocalStorage": { date: "2023-03-01" },
};
const ROUTES = ["plain", "measured", "hono"];

const reportsOf = (worker) => linesOf(worker.printed()).filter((line) => /^spillway: /.test(line));
const numbersIn = (text) => (text.match(/(?<="n":| n=)-?\d+/g) ?? []).map(Number);
const accessCount = (text) => text.match(/type"?[:=]"?access/g)?.length ?? 0;

/** Makes 10 requests in turn and 50 at once, and waits for the records of each to be in `text`. */
async function assertAllArrive(worker, text) {
  const get = (n) => worker.get(`/${ROUTES[n % 3]}?explicit&n=${n}${n === 6 ? "&throw" : ""}`);
  for (const n of range(10)) {
    assertEquals((await get(n)).status, n === 6 ? 500 : 200);
    await until(() => accessCount(text()) > n);
  }
  await Promise.all(range(50).map((n) => get(10 + n)));
  await until(() => accessCount(text()) >= 60);
  assertSequence(numbersIn(text()).map((n) => n + 1).sort((a, b) => a - b), 61);
  assertEquals(accessCount(text()), 60);
  assertEquals(reportsOf(worker).filter((line) => !line.includes("AsyncLocalStorage")), []);
}

for (
  const [name, host] of Object.entries({ ...HOSTS, "the oldest date": { date: "2021-11-03" } })
) {
  systemTest(`on workerd with ${name}, the console and stdout lose nothing`, async () => {
    for (const OUTPUT of ["json", "console", "default"]) {
      await using worker = await workerd({ ...host, OUTPUT });
      await assertAllArrive(worker, worker.printed);
    }
  });
}

for (const [name, host] of Object.entries(HOSTS)) {
  systemTest(`on workerd with ${name}, shared outputs deliver through waitUntil`, async () => {
    // A reply that comes after the response shows that the request was kept going for it.
    const slowly = () => new Promise((resolve) => setTimeout(resolve, 10, 200));
    await using server = httpCollector(slowly);
    await using worker = await workerd({ ...host, OUTPUT: "http", HTTP_PORT: server.port });
    await assertAllArrive(worker, () => server.requests.map(({ text }) => text).join(""));
    assert(server.requests.length < 50, "requests that overlap share a delivery");

    assertEquals((await worker.get("/flush?n=60")).text, "true");
    const stats = JSON.parse((await worker.get("/stats")).text);
    assertEquals(stats, { written: 122, dropped: 0, failed: 0, queued: 0 });
  });
}

systemTest("on workerd, so do a socket, a channel and an async function", async () => {
  await using tcp = await streamCollector();
  await using sender = await workerd({ OUTPUT: "tcp", TCP_PORT: tcp.port });
  await assertAllArrive(sender, () => tcp.lines().join("\n"));

  for (const OUTPUT of ["channel", "function"]) {
    await using server = httpCollector();
    await using worker = await workerd({ OUTPUT, HTTP_PORT: server.port });
    for (const n of range(10)) await worker.get(`/plain?n=${n}`);
    await until(() => server.requests.length === 20);
    // The host refuses a fetch at the top of a module, and that is counted.
    const { failed, queued } = JSON.parse((await worker.get("/stats")).text);
    assert(failed === 1 && queued <= 1, `${failed} failed, ${queued} queued`);
  }
});

systemTest("on workerd, a delivery that is cut off is reported, and later ones go on", async () => {
  const held = Promise.withResolvers();
  await using server = httpCollector((_, count) => count === 1 ? held.promise : 200);
  await using worker = await workerd({ OUTPUT: "http", HTTP_PORT: server.port });
  await worker.get("/abandon?n=0");
  await worker.get("/plain?n=1");
  await until(() => server.requests.length === 2).finally(() => held.resolve(200));

  assertEquals(numbersIn(server.requests[1].text), [1]);
  assertMatch(reportsOf(worker).join("\n"), /^spillway: Cannot deliver records: .* waitUntil .*$/);
  assertEquals(JSON.parse((await worker.get("/stats")).text).failed, 2);
});

systemTest("on workerd, a slow collector gets all that gathered, in one request", async () => {
  const held = Promise.withResolvers();
  await using server = httpCollector((_, count) => count === 1 ? held.promise : 200);
  await using worker = await workerd({ OUTPUT: "http", HTTP_PORT: server.port });
  // These take longer than a batch waits, and than a request may be silent.
  for (const n of range(6)) {
    await worker.get(`/plain?n=${n}`);
    await new Promise((resolve) => setTimeout(resolve, 450));
  }
  held.resolve(200);
  await until(() => server.requests.length === 2);
  assertEquals([numbersIn(server.requests[1].text), reportsOf(worker)], [[1, 2, 3, 4, 5], []]);
});

systemTest("on workerd, what a streamed body logs arrives with no further request", async () => {
  await using server = httpCollector(() => new Promise((resolve) => setTimeout(resolve, 10, 200)));
  await using worker = await workerd({ OUTPUT: "http", HTTP_PORT: server.port });
  await Promise.all(range(10).map((n) => worker.get(`/streamed?n=${n}`)));
  await until(() => numbersIn(server.requests.map(({ text }) => text).join("")).length === 11);
  assertEquals(reportsOf(worker), []);
});

systemTest("on workerd, requests leave no timers behind, of which it allows 10,000", async () => {
  await using worker = await workerd({ OUTPUT: "json" });
  assertEquals([await worker.get("/many"), reportsOf(worker)], [{ status: 200, text: "ok" }, []]);
});

systemTest("on workerd, a date with no streams fails the records and names the flag", async () => {
  await using server = httpCollector();
  await using worker = await workerd({
    date: "2022-01-01",
    OUTPUT: "http",
    HTTP_PORT: server.port,
  });
  await worker.get("/plain?n=0");
  await until(() =>
    reportsOf(worker).some((line) => /Cannot deliver.*compatibility flag/.test(line))
  );
  assertEquals(JSON.parse((await worker.get("/stats")).text).failed, 3);
});

systemTest("on workerd, a context follows awaits, or else the way out is said once", async () => {
  for (const host of Object.values(HOSTS)) {
    await using worker = await workerd({ ...host, OUTPUT: "json" });
    await Promise.all(range(5).map((n) => worker.get(`/plain?n=${n}`)));
    await until(() => accessCount(worker.printed()) === 5);
    const handled = parseLines(worker.stdout).filter(({ message }) => message === "Handled");
    const follows = host.date !== "2023-03-01";
    assertEquals(
      handled.map(({ url }) => url),
      handled.map(({ n }) => follows ? `/plain?n=${n}` : undefined),
    );
    assertEquals(
      reportsOf(worker).map((line) => line.includes("nodejs_compat")),
      follows ? [] : [true],
    );
  }
});

test("any host's waitUntil gets the delivery, which leaves a sampler's interval alone", async () => {
  const sink = collector({ stalled: true });
  const output = sampleOutput(jsonOutput(sink.stream), { first: 1, interval: "1h" });
  await using logger = createLogger({ output });
  const handler = logRequests(() => new Response("ok"), { logger });
  const work = [];
  for (const _ of range(3)) {
    handler(new Request("http://localhost/"), { waitUntil: (promise) => work.push(promise) });
  }
  nextTurn().then(sink.resume);

  await Promise.all(work);
  assertEquals([work.length, sink.json().map(({ message }) => message)], [3, ["GET / 200"]]);
});

const LAMBDA = { AWS_LAMBDA_FUNCTION_NAME: "test" };

systemTest(
  "a process that is frozen at each response has written that request's record",
  async () => {
    const cases = [["default", LAMBDA], ["json", LAMBDA], ["node", LAMBDA], ["sync"], [
      "buffered",
      LAMBDA,
    ], ["json"]];
    const late = [];
    for (const [logger, env] of cases) {
      using folder = tempFolder();
      const shell = `exec "$@" > ${folder.file("out")}`;
      await using server = start(command("frozen.ts", [logger]), { env, shell });
      const url = await until(() => /http:\S+/.exec(server.stderr)?.[0]);
      let count = 0;
      for (const n of range(20)) {
        const reply = fetch(url).then((response) => response.text());
        await until(() => readText(`/proc/${server.child.pid}/stat`).includes(") T "));
        if (accessCount(readText(folder.file("out"))) <= n) count++;
        process.kill(server.child.pid, "SIGCONT");
        await reply;
      }
      late.push(count > 0);
    }
    assertEquals(late, [false, false, false, false, true, true]);
  },
);
