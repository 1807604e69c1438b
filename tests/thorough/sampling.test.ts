// The options `sample` and `accessLevel`.
import { assert, assertAlmostEquals, assertEquals, assertMatch, assertThrows } from "@std/assert";
import { test } from "node:test";
import * as spillway from "../../mod.ts";
import { ADAPTERS, barrier, call } from "./helpers/adapters.ts";
import { serve } from "./helpers/http.ts";
import { capture, nextTurn, range, until } from "./helpers/logs.ts";
import { run, systemTest, tempFolder } from "./helpers/system.ts";

const { annotate, log, logRequests, logTask } = spillway;
const messagesOf = (records) => records.map(({ message }) => message);
const get = (path) => new Request(`http://localhost${path}`);

function keptIds(ids, rate) {
  const { logger, records } = capture();
  for (const id of ids) {
    logTask("job", () => {}, { logger, from: { "request-id": id }, sample: { rate } });
  }
  return records.map(({ fields }) => fields.req_id);
}

for (const [name, start] of Object.entries(ADAPTERS)) {
  systemTest(`with ${name}, overlapping requests are kept whole or not at all`, async () => {
    const { logger, records } = capture();
    const other = capture();
    const ids = range(40).map((n) => `id-${n}`);
    const allIn = barrier(ids.length);
    const paths = ["/ok", "/ok", "/missing", "/warn", "/throw", "/down", "/ok", "/ok"];
    await using server = await start(async (path) => {
      log.debug("First");
      other.logger.info("Elsewhere");
      await allIn();
      log.log(path === "/warn" ? "warn" : "info", "Second");
      if (path === "/throw") throw new Error("No");
      return { "/missing": 404, "/down": 503 }[path];
    }, { logger, reuseId: true, sample: { rate: 0.3 } });
    await Promise.all(ids.map((id, n) => call(server, paths[n % 8], { "Request-Id": id })));

    const chosen = keptIds(ids, 0.3);
    const isNotable = (id) => [3, 4, 5].includes(ids.indexOf(id) % 8);
    const kept = ids.filter((id) => isNotable(id) || chosen.includes(id));
    await until(() => records.length >= 3 * kept.length);
    assertEquals([records.length, other.records.length], [3 * kept.length, kept.length]);
    assert(kept.length > 15 && kept.length < 35);
    for (const id of kept) {
      const [first, second, closing] = records.filter(({ fields }) => fields.req_id === id);
      assertEquals(messagesOf([first, second]), ["First", "Second"]);
      assertEquals([second.fields.sample_rate, closing.fields.sample_rate], [
        undefined,
        isNotable(id) ? undefined : 0.3,
      ]);
    }
  });

  systemTest(
    `with ${name}, accessLevel chooses the level, and a warning is never sampled out`,
    async () => {
      const { logger, records } = capture();
      const accessLevel = ({ status_code, url, plan }) =>
        status_code === 404 ? "warn" : url === "/paid" && plan;
      await using server = await start(
        (path) => (annotate({ plan: "error" }), { "/missing": 404, "/down": 503 }[path]),
        { logger, accessLevel, sample: { rate: 0 } },
      );
      for (const path of ["/ok", "/missing", "/paid", "/down"]) await call(server, path);
      await until(() => records.length === 3);
      assertEquals(records.map(({ level, fields }) => [level, fields.url]), [["warn", "/missing"], [
        "error",
        "/paid",
      ], ["error", "/down"]]);
    },
  );
}

test("the share that is kept is the rate, and a lower rate keeps a part of a higher one's ids", () => {
  for (
    const ids of [
      range(20_000).map(String),
      range(20_000).map((n) => `dck3v521rpkvrdi${n.toString(32).padStart(4, "0")}0`),
    ]
  ) {
    const [few, many] = [keptIds(ids, 0.05), new Set(keptIds(ids, 0.5))];
    assertAlmostEquals(few.length, 1000, 120);
    assertAlmostEquals(many.size, 10_000, 280);
    assert(few.every((id) => many.has(id)));
  }
});

test("the ids that are chosen never change, since services of any version must agree", () => {
  assertEquals(keptIds(range(20).map((n) => `id-${n}`), 0.3), [
    "id-0",
    "id-1",
    "id-8",
    "id-10",
    "id-11",
    "id-12",
  ]);
});

test("a slow unit is kept, and stands only for itself", async () => {
  const { logger, records } = capture();
  for (const rate of [0, 1]) {
    await logTask("job", async () => {
      log.info("Early");
      const start = performance.now();
      await until(() => performance.now() - start > 6);
    }, { logger, sample: { rate, slow: "5ms" } });
  }
  assertEquals(messagesOf(records), ["Early", "job ok", "Early", "job ok"]);
  assert(records.every(({ fields }) => !("sample_rate" in fields)));
});

test("past the bound on bytes, for one unit or for all, the unit is kept whole", async () => {
  const { logger, records } = capture();
  const options = { logger, sample: { rate: 0 } };
  const text = "x".repeat(100_000);
  logTask("large", () => range(12).forEach((n) => log.info(`${n}`, { text })), options);
  assertEquals(messagesOf(records.splice(0)), [...range(12).map(String), "large ok"]);

  const gate = Promise.withResolvers();
  const tasks = range(200).map(() =>
    logTask("many", () => (log.info("Held", { text }), gate.promise), options)
  );
  const early = records.length;
  assert(early > 30 && early < 40, `${early}`);
  gate.resolve();
  await Promise.all(tasks);
  logTask("afterwards", () => log.info("Held", { text }), options);
  assertEquals(records.length, 2 * early);
});

test("past the bound for all, the weights still add up to the number of tasks", async () => {
  const { logger, records } = capture();
  const gate = Promise.withResolvers();
  const text = "x".repeat(2000);
  const tasks = range(20_000).map((n) =>
    logTask("many", () => (log.info("Held", { text }), gate.promise), {
      logger,
      from: { "request-id": `id-${n}` },
      sample: { rate: 0.1 },
    })
  );
  gate.resolve();
  await Promise.all(tasks);
  const weights = records.filter(({ fields }) => fields.type === "task")
    .map(({ fields }) => 1 / (fields.sample_rate ?? 1));
  assert(weights.filter((weight) => weight === 1).length > 5000);
  assertAlmostEquals(weights.reduce((sum, weight) => sum + weight), 20_000, 600);
});

test("what a unit logs after it was left out is left out too, until a warning", async () => {
  const { logger, records } = capture();
  let late;
  logTask("job", () => {
    late = nextTurn().then(() =>
      ["info", "warn", "debug"].forEach((level) => log.log(level, level))
    );
  }, { logger, sample: { rate: 0 } });
  await late;
  assertEquals(messagesOf(records), ["warn", "debug"]);
});

systemTest("a request whose client leaves is kept, and a skipped one is not sampled", async () => {
  const { logger, records } = capture();
  const release = Promise.withResolvers();
  let hasArrived = false;
  await using server = serve(logRequests(async ({ url }) => {
    log.info("Working");
    if (url.endsWith("/hang")) await (hasArrived = true, release.promise);
    return new Response();
  }, { logger, sample: { rate: 0 }, skip: ({ url }) => url.endsWith("/health") }));
  await server.get("/health");
  const socket = server.open("/hang");
  await until(() => hasArrived);
  socket.destroy();
  await until(() => records.length === 3).finally(release.resolve);
  assertEquals(messagesOf(records), ["Working", "Working", "GET /hang 499"]);
});

test("an accessLevel that fails is reported once, and off leaves only the access record out", () => {
  const { logger, records, errors } = capture();
  const levels = {
    "/a": () => "loud",
    "/b": () => JSON.parse("{"),
    "/c": () => Promise.reject(new Error("No")),
    "/d": () => "off",
  };
  const handler = logRequests(() => (log.info("Working"), new Response()), {
    logger,
    accessLevel: ({ url }) => levels[url](),
  });
  for (const path of ["/a", "/a", "/b", "/c", "/d"]) handler(get(path));
  assertEquals(records.map(({ level }) => level), Array(9).fill("info"));
  assertEquals(errors.length, 3);
  assertMatch(errors[0].message, /^Cannot run accessLevel: it must give .* and gave "loud"$/);
  assertThrows(
    () => logRequests(handler, { accessLevel: "warn" }),
    TypeError,
    "accessLevel must be",
  );
  assertThrows(() => spillway.accessHandler({ sample: { rate: NaN } }), RangeError, "sample.rate");
});

systemTest(
  "--summary weighs sampled requests, so that it comes close to the true counts",
  async () => {
    using folder = tempFolder();
    const { logger } = capture({
      output: spillway.jsonOutput(new spillway.FileWriter(folder.file("a.log"))),
    });
    const access = (fields) =>
      logger.info("GET /a 200", { type: "access", route: "/a", ...fields });
    for (const _ of range(98)) access({ status_code: 200, duration: 0.002, sample_rate: 0.1 });
    for (const _ of range(19)) access({ status_code: 500, duration: 3 });
    logger.error("GET /a interrupted", {
      type: "access",
      route: "/a",
      status: "interrupted",
      duration: 9,
    });
    await logger.close();
    const { stdout } = await run("./cli.ts", [folder.file("a.log"), "--summary"]);
    assertMatch(stdout, /\nGET \/a interrupted +1\n/);
    assertMatch(
      stdout,
      /\nGET \/a +1,000 +20 +2.0 ms +2.0 ms +3.0 s\n\n.* weighted by sample_rate\.\n$/,
    );
  },
);
