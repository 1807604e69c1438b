// No record carries a value from another request or job.
import { assert, assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { test } from "node:test";
import {
  attachFields,
  fromContext,
  fromRequest,
  idFromContext,
  log,
  logRequests,
  logTask,
  withFields,
  withLogger,
} from "../../mod.ts";
import { ADAPTERS, barrier, call } from "./helpers/adapters.ts";
import { serve } from "./helpers/http.ts";
import { bytesOf, capture, nextTurn, range, until } from "./helpers/logs.ts";
import { rounds, run, systemTest } from "./helpers/system.ts";

const pick = (records, ...keys) => records.map(({ fields }) => keys.map((key) => fields[key]));
const inRequest = (logger, fn) =>
  logRequests(async (request) => (await fn(request), new Response()), { logger, skip: () => true })(
    new Request("http://localhost/"),
  );

/** Each way to run one job beside others. */
const BLOCKS = {
  withFields: (job, fn) => withFields({ job }, fn),
  logTask: (job, fn) => logTask("job", fn, { fields: { job } }),
  "withFields and withLogger": (job, fn) =>
    withFields({ job }, () => withLogger(fromContext().child({ customer: "nobody" }), fn)),
};
/** What the jobs may run inside. */
const SURROUNDINGS = {
  nothing: (logger, fn) => withLogger(logger, fn),
  "a request": inRequest,
  "an outer withFields": (logger, fn) => withLogger(logger, () => withFields({ app: 1 }, fn)),
};

for (const [blockName, block] of Object.entries(BLOCKS)) {
  for (const [name, surround] of Object.entries(SURROUNDINGS)) {
    test(`log.setField stays in its own ${blockName}, inside ${name}`, async () => {
      const { logger, records } = capture();
      const bothSet = barrier(2);
      await surround(logger, async () => {
        await Promise.all([1, 2].map((job) =>
          block(job, async () => {
            log.setField("customer", job);
            await bothSet();
            log.info("Own");
            logger.named("db").info("Own");
            assertEquals(log.getFields().customer, job);
          })
        ));
        log.info("After");
      });
      logger.info("After");
      const own = records.filter(({ message }) => message === "Own");
      assertEquals(pick(own, "job", "customer"), [[1, 1], [1, 1], [2, 2], [2, 2]]);
      const after = records.filter(({ message }) => message === "After");
      assertEquals(pick(after, "customer"), [[undefined], [undefined]]);
    });

    test(`a shared rejection shows each ${blockName} its own fields, inside ${name}`, async () => {
      const { logger, records } = capture();
      const shared = nextTurn().then(() => Promise.reject(new Error("The cache is away")));
      await surround(
        logger,
        () =>
          Promise.all([1, 2, 3].map((job) =>
            block(job, () =>
              shared.catch(async (error) => {
                if (job < 3) attachFields(error, { user: job });
                await nextTurn();
                logger.error("Inside", error);
                throw error;
              })).catch((error) => logger.error("Outside", attachFields(error, { seen: job })))
          )),
      );
      const inside = records.filter(({ message }) => message === "Inside");
      assertEquals(pick(inside, "job", "user"), [[1, 1], [2, 2], [3, undefined]]);
      const outside = records.filter(({ message }) => message === "Outside");
      // The first to fail may be logged before any other has, and only then is its context known.
      const [[job = 1, user = 1], ...rest] = pick(outside, "job", "user");
      assertEquals([job, user, rest], [1, 1, Array(2).fill([undefined, undefined])]);
    });
  }
}

test("whatever jobs do with one error, no record has another job's fields", async () => {
  const job = fc.record({
    starts: fc.nat(3),
    waits: fc.nat(3),
    depth: fc.nat(2),
    attaches: fc.boolean(),
    isTask: fc.boolean(),
    logsOutside: fc.boolean(),
  });
  const ticks = async (count) => {
    while (count-- > 0) await undefined;
  };
  const property = fc.asyncProperty(fc.array(job, { maxLength: 5 }), async (jobs) => {
    const { logger, records } = capture();
    const error = attachFields(new Error("Shared"), { constant: true });
    await Promise.all(
      jobs.map(async ({ starts, waits, depth, attaches, isTask, logsOutside }, n) => {
        async function work(left) {
          if (left > 0) return await withFields({ inner: n }, () => work(left - 1));
          await ticks(waits);
          logger.error("Inside", { error: attaches ? attachFields(error, { user: n }) : error, n });
          throw error;
        }
        await ticks(10 * starts);
        const fields = { job: n };
        const fn = () => work(depth);
        await (isTask ? logTask("job", fn, { logger, fields }) : withFields(fields, fn))
          .catch(() => logsOutside && logger.error("Outside", { error, n }));
      }),
    );
    for (const { message, fields } of records) {
      const { job, n = job, inner = n, user = n, constant } = fields;
      assertEquals([job ?? n, inner, user, constant], [n, n, n, true]);
      if (message !== "Outside") assertEquals(fields.user, jobs[n].attaches ? n : undefined);
    }
  });
  await fc.assert(property, { seed: 25, numRuns: rounds(500, 20_000) });
});

test("jobs that throw one constant in turn never show each other's fields", async () => {
  for (const surround of Object.values(SURROUNDINGS)) {
    const { logger, records } = capture();
    const error = new Error("Down");
    await surround(logger, async () => {
      for (const job of [1, 2]) {
        await withFields({ job }, () => (log.info("Inside", error), Promise.reject(error)))
          .catch(() => log.error("Caught", attachFields(error, { customer: job })));
      }
      log.error("Late, and about either job", error);
    });
    const none = [undefined, undefined];
    assertEquals(pick(records, "job", "customer"), [
      [1, undefined],
      [1, 1],
      [2, undefined],
      [2, 2],
      none,
    ]);
  }
});

test("an error that a request has handled carries nothing out of it, or into its tasks", async () => {
  const { logger, records } = capture();
  const error = new Error("Down");
  await inRequest(logger, () => {
    attachFields(error, { user: "ann" });
    logTask("job", () => log.error("In a task", error));
  });
  logger.error("Outside", error);
  assertEquals(pick(records, "user", "url"), Array(3).fill([undefined, undefined]));
});

test("withLogger of the request's own logger changes nothing", async () => {
  const { logger, records } = capture();
  await inRequest(logger, (request) => {
    withLogger(fromRequest(request), () => log.setField("user", 2));
    log.info("Later");
  });
  assertEquals(pick(records, "user"), [[2]]);
});

test("an error keeps its innermost fields through a hundred blocks", () => {
  const { logger, records } = capture();
  const descend = (depth) =>
    withFields({ depth }, () => {
      if (depth < 100) descend(depth + 1);
      throw new Error("At the bottom");
    });
  try {
    descend(1);
  } catch (error) {
    logger.error(error);
  }
  assertEquals(pick(records, "depth"), [[100]]);
});

test("a task's error takes its fields out of the task, but not into a request", async () => {
  const { logger, records } = capture();
  const failing = () =>
    logTask("job", () => Promise.reject(attachFields(new Error("No"), { sku: 1 })), { logger });
  await withFields({ worker: 1 }, () => failing().catch(logger.error));
  assertEquals(pick(records.splice(0), "task", "sku", "worker"), [["job", 1, undefined], [
    "job",
    1,
    1,
  ]]);

  const handler = logRequests(failing, { logger });
  await handler(new Request("http://localhost/")).catch(logger.error);
  const [task, access] = records.map(({ fields }) => fields.req_id);
  assert(task !== access);
  assertEquals(pick(records, "req_id", "task", "sku"), [[task, "job", 1], [
    access,
    undefined,
    undefined,
  ], [access, undefined, undefined]]);
});

test("a request's record has nothing from a task that shared its rejection", async () => {
  const ticks = async (count) => {
    while (count-- > 0) await undefined;
  };
  const alices = {
    attached: (error) => attachFields(error, { customer: "alice" }),
    "in the context": () => log.setField("customer", "alice"),
    absent() {},
  };
  for (const [how, nameAlice] of Object.entries(alices)) {
    for (const delay of range(12)) {
      const { logger, records } = capture();
      const shared = nextTurn().then(() => Promise.reject(new Error("The cache is away")));
      const bobsJob = () =>
        shared.catch((error) => Promise.reject(attachFields(error, { customer: "bob" })));
      const handler = logRequests(async () => {
        logTask("job", bobsJob).catch(() => {});
        const error = await shared.catch((error) => error);
        await ticks(delay);
        nameAlice(error);
        throw error;
      }, { logger });
      await handler(new Request("http://localhost/")).catch(nextTurn);
      assertEquals(pick(records, "type", "customer").sort(), [
        ["access", how === "absent" ? undefined : "alice"],
        ["task", "bob"],
      ], `${how}, ${delay}`);
    }
  }
});

test("idFromContext is the req_id on the records", async () => {
  const { logger, records } = capture();
  const ids = [];
  const note = () => (log.info("Here"), ids.push(idFromContext()));
  await inRequest(logger, async () => {
    note();
    withFields({ req_id: "from-a-job" }, note);
    withLogger(log.child({ req_id: "from-a-child" }), note);
    await nextTurn().then(() => logTask("worker", note, { sample: { rate: 1 } }));
    log.setField("req_id", "renamed");
    note();
  });
  withLogger(logger, () => withFields({ req_id: "outside" }, note));
  const logged = records.filter(({ message }) => message === "Here");
  assertEquals(ids, logged.map(({ fields }) => fields.req_id));
  assertEquals([new Set(ids).size, idFromContext()], [6, undefined]);
});

test("a unit's level does not reach a copy, a child with its own level, or another logger", () => {
  const { logger, records } = capture({ level: "info" });
  const other = capture({ level: "info" });
  const [copy, quiet, db] = [
    logger.copy(),
    logger.child({}, { level: "warn" }),
    logger.named("db"),
  ];
  logTask("job", () => {
    fromContext().setLevel("debug,db=trace");
    for (const each of [copy, quiet, other.logger]) each.debug("Off");
    logger.trace("Off");
    db.trace("On");
    log.named("db").trace("On");
    logTask("inner", () => logger.debug("Off"), { sample: { rate: 0 } });
  }, { logger: logger.child({ part: "worker" }) });
  assertEquals(records.map(({ message }) => message), ["On", "On", "job ok"]);
  assertEquals(other.records, []);
});

for (const [name, start] of Object.entries(ADAPTERS)) {
  systemTest(`with ${name}, requests that share a rejection each log their own user`, async () => {
    const { logger, records } = capture();
    const allIn = barrier(10);
    const error = new Error("The cache is away");
    await using server = await start(async (path) => {
      await allIn();
      throw attachFields(error, { user: path });
    }, { logger });
    await Promise.all(range(10).map((n) => call(server, `/${n}`)));
    await until(() => records.length === 10);
    logger.error("In the server's onError", error);

    assertEquals(Object.keys(records.pop().fields), ["error"]);
    // Express's recipe puts the error in the context, where attached fields are not looked up.
    const expected = records.map((
      { fields },
    ) => [fields.url, name === "Express" ? undefined : fields.url]);
    assertEquals(pick(records, "url", "user"), expected);
  });

  systemTest(
    `with ${name}, a request's level reaches the root logger in that request alone`,
    async () => {
      const { logger, records } = capture({ level: "info" });
      const db = logger.named("db");
      const bothIn = barrier(2);
      await using server = await start(async (path, request) => {
        if (path === "/loud") fromRequest(request).setLevel("debug");
        await bothIn();
        for (const each of [log, logger, db]) each.debug(path);
      }, { logger });
      await Promise.all([call(server, "/loud"), call(server, "/quiet")]);
      logger.debug("Outside");
      const debug = records.filter(({ level }) => level === "debug");
      assertEquals(debug.map(({ message }) => message), ["/loud", "/loud", "/loud"]);
    },
  );
}

systemTest("with measureBody, a generator and a stream's cancel keep the context", async () => {
  const { logger, records } = capture();
  async function* parts() {
    for (const part of ["a", "b"]) yield (log.info("Part"), await nextTurn(), bytesOf(part));
  }
  const endless = () =>
    new ReadableStream({
      pull: (controller) => nextTurn().then(() => controller.enqueue(new Uint8Array(1000))),
      cancel: () => log.info("Canceled"),
    });
  const app = ({ url }) => new Response(url.endsWith("/parts") ? parts() : endless());
  await using server = serve(logRequests(app, { logger, measureBody: true }));
  await server.get("/parts");
  const socket = server.open("/endless");
  socket.once("data", () => socket.destroy());
  await until(() => records.some(({ message }) => message === "Canceled"));
  const own = records.filter(({ fields }) => !fields.type);
  assertEquals(pick(own, "url"), [["/parts"], ["/parts"], ["/endless"]]);
});

systemTest("log and the program's logger keep jobs apart, with no warning", async () => {
  const { stdout, stderr } = await run("shared_fields.ts");
  const records = stdout.trim().split("\n").map((line) => JSON.parse(line));
  const jobs = [[1, "eu"], [2, "eu"], [undefined, "eu"]];
  assertEquals(records.map(({ customer, region }) => [customer, region]), [...jobs, ...jobs]);
  assertEquals(stderr, "");
});
