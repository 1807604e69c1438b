import { assertEquals, assertRejects, assertStrictEquals, assertThrows } from "@std/assert";
import { AsyncLocalStorage } from "node:async_hooks";
import { test } from "node:test";
import { attachFields, fromContext, log, nopLogger, withFields, withLogger } from "../../mod.ts";
import { capture, nextTurn } from "./helpers/logs.ts";
import { isDeno, run, systemTest } from "./helpers/system.ts";

const fieldsOf = (records) => records.map(({ fields: { error: _, ...rest } }) => rest);

test("withFields reaches any logger, across awaits and timers, and no further", async () => {
  const { logger, records } = capture();
  const result = await withFields({ job: 1 }, async () => {
    await nextTurn();
    await new Promise((resolve) => setTimeout(() => resolve(logger.info("In a timer"))));
    withFields({ job: 2, step: "b" }, () => logger.info("Nested"));
    return "done";
  });
  logger.info("Outside");
  assertEquals([result, fieldsOf(records)], ["done", [{ job: 1 }, { job: 2, step: "b" }, {}]]);
});

test("the call beats the child, the child the context, and the context the root", () => {
  const { logger, records } = capture({ fields: { a: "root", b: "root", c: "root", d: "root" } });
  withFields({ b: "context", c: "context", d: "context" }, () => {
    logger.child({ c: "child", d: "child" }).info("Layers", { d: "call" });
  });
  assertEquals(records[0].fields, { a: "root", b: "context", c: "child", d: "call" });
});

test("withLogger sets the logger that log and fromContext give", async () => {
  const { logger, records } = capture();
  const early = log.child({ module: "cart" });
  await withLogger(logger, async () => {
    await nextTurn();
    assertStrictEquals(fromContext(), logger);
    withLogger(early, () => log.debug("No loop"));
  });
  assertEquals(fieldsOf(records), [{ module: "cart" }]);
  assertStrictEquals(fromContext(), nopLogger);
});

test("enrichers run for each enabled record, and one that throws is skipped", () => {
  let span = 0;
  const broken = () => {
    throw new Error("no tracer");
  };
  const enrichers = [broken, () => ({ span: ++span, user: "enricher" }), () => undefined];
  const { logger, records, errors } = capture({ level: "info", enrichers });
  logger.debug("Off");
  logger.info("One");
  logger.child({ user: "child" }).info("Two");

  assertEquals(fieldsOf(records), [{ span: 1, user: "enricher" }, { span: 2, user: "child" }]);
  assertEquals(errors.map(({ message }) => message), ["Cannot run an enricher: no tracer"]);
});

test("an error logged at the top shows the fields of the place where it arose", async () => {
  const { logger, records } = capture();
  const frozen = Object.freeze(new Error("deep"));
  await withFields({ step: "outer", job: 1 }, async () => {
    const error = await assertRejects(() =>
      withFields({ step: "middle" }, () =>
        withFields({ step: "inner", row: 9 }, async () => {
          await nextTurn();
          throw frozen;
        }))
    );
    assertStrictEquals(error, frozen);
    logger.error(error);
  });
  logger.error("Wrapped", { error: new Error("outer", { cause: frozen }), row: "call" });

  assertEquals(fieldsOf(records), [
    { step: "inner", job: 1, row: 9 },
    { step: "inner", job: 1, row: "call" },
  ]);
});

test("attachFields adds fields without touching the error, and the innermost wins", () => {
  const { logger, records } = capture();
  const error = withFields({ job: 1 }, () => attachFields(new Error("x"), { sku: "first" }));
  logger.error(attachFields(error, { sku: "second", more: true }));
  assertEquals(fieldsOf(records), [{ job: 1, sku: "first", more: true }]);
  assertEquals([Reflect.ownKeys(error), attachFields("text")], [
    Reflect.ownKeys(new Error("x")),
    "text",
  ]);
});

test("an error that is thrown again elsewhere shows the new place", () => {
  const { logger, records } = capture();
  const shared = new Error("not found");
  for (const fields of [{ user: 1, first: true }, { user: 2 }]) {
    logger.error(assertThrows(() =>
      withFields(fields, () => {
        throw shared;
      })
    ));
  }
  assertEquals(fieldsOf(records), [{ user: 1, first: true }, { user: 2 }]);
});

test("a job that schedules itself from inside its context builds no chain", async () => {
  const { logger, records } = capture();
  await new Promise((resolve) => {
    const tick = (job) =>
      withFields(
        { job },
        () => job < 60_000 ? queueMicrotask(() => tick(job + 1)) : resolve(logger.info("Last")),
      );
    tick(0);
  });
  assertEquals(fieldsOf(records), [{ job: 60_000 }]);
});

test("a record takes nothing from an error in the call before it, or in a call inside it", () => {
  const { logger, records } = capture();
  const error = attachFields(new Error("Out of stock"), { sku: "A-1" });
  logger.error("First", error);
  logger.info("Outer", {
    get n() {
      return logger.error("Inner", error), 1;
    },
  });
  assertEquals(fieldsOf(records), [{ sku: "A-1" }, { sku: "A-1" }, { n: 1 }]);
});

test("the context and a program's own AsyncLocalStorage leave each other alone", async () => {
  const storage = new AsyncLocalStorage();
  const { logger, records } = capture({ enrichers: [() => ({ theirs: storage.getStore() })] });
  const later = () => nextTurn().then(() => logger.info("Later"));
  await storage.run("outer", () => withFields({ job: 1 }, later));
  await withFields({ job: 2 }, () => storage.run("inner", later));
  await withFields({ job: 3 }, () => AsyncLocalStorage.snapshot())(later);
  await later();
  assertEquals(fieldsOf(records), [{ job: 1, theirs: "outer" }, { job: 2, theirs: "inner" }, {
    job: 3,
  }, {}]);
});

systemTest("the context holds on a Deno whose internals have changed", async () => {
  for (const change of ["none", "gone", "unrelated", "opaque"]) {
    const { stdout, stderr } = await run("changed_internals.ts", [change]);
    assertEquals([JSON.parse(stdout), stderr], [
      { job: 1, theirs: 2, direct: change === "none" },
      "",
    ]);
  }
}, { skip: !isDeno });

systemTest("a lazy query keeps the context of withFields and of withLogger", async () => {
  const [{ sql }, { drizzle }] = await Promise.all([
    import("drizzle-orm"),
    import("drizzle-orm/pg-proxy"),
  ]);
  const { logger, records } = capture();
  const db = drizzle(() => Promise.resolve({ rows: [7] }), {
    logger: { logQuery: () => log.info("Query") },
  });
  /** Starts at `then`, as the queries of postgres.js and of Bun's `sql` do. */
  class LazyPromise extends Promise {
    static [Symbol.species] = Promise;
    then(...callbacks) {
      log.info("Query");
      return super.then(...callbacks);
    }
  }
  const queries = [
    () => db.execute(sql`select 7`),
    () => new LazyPromise((resolve) => resolve([7])),
  ];
  for (const query of queries) {
    const results = await Promise.all([
      withLogger(logger, () => withFields({ tenant: "a" }, query)),
      withLogger(logger.child({ tenant: "b" }), query),
    ]);
    assertEquals([results, fieldsOf(records.splice(0))], [[[7], [7]], [{ tenant: "a" }, {
      tenant: "b",
    }]]);
  }
});
