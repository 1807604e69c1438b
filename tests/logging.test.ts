// Start here. `mockLogger()` gives an ordinary logger, and keeps its records for a test to read.
import { assertEquals, assertThrows } from "@std/assert";
import { assertSpyCalls, spy } from "@std/testing/mock";
import { test } from "node:test";
import {
  createLogger,
  getLogger,
  lazy,
  log,
  memoryOutput,
  mockLogger,
  nopLogger,
  setLogger,
} from "../mod.ts";

test("a record has a time, a level, a message and fields", () => {
  const output = memoryOutput();
  const logger = createLogger({ fields: { service: "shop" }, output });

  logger.warn("Card declined", { amount: 12.5 });

  const { time, ...record } = output.records[0]!;
  assertEquals(typeof time, "number");
  assertEquals(record, {
    level: "warn",
    message: "Card declined",
    fields: { service: "shop", amount: 12.5 },
  });
});

test("a child adds fields, and a name", () => {
  const { logger, assertLogged } = mockLogger();

  logger.named("db").named("pool").child({ user: 7 }).info("Connected");

  assertLogged({ message: "Connected", fields: { logger: "db.pool", user: 7 } });
});

test("an error is logged with its stack and its cause", () => {
  const { logger, assertLogged } = mockLogger();

  logger.error("Checkout failed", new Error("No stock", { cause: new RangeError("Below zero") }));

  const cause = { name: "RangeError", message: "Below zero" };
  assertLogged({ fields: { error: { message: "No stock", stack: /logging\.test\.ts/, cause } } });
});

test("a record is a copy, and takes values that JSON cannot", () => {
  const { logger, records } = mockLogger();
  const cart = { id: 7n, items: new Set(["tea"]) };

  logger.info("Saved", cart);
  cart.items.add("cake");

  assertEquals(records[0]!.fields, { id: "7", items: ["tea"] });
});

test("infof formats the message, and takes fields last", () => {
  const { logger, assertLogged } = mockLogger();

  logger.infof("Took %.1f ms", 3.14159, { route: "/cart" });

  assertLogged({ message: "Took 3.1 ms", fields: { route: "/cart" } });
});

test("a lazy field is computed only if its level is on", () => {
  const { logger } = mockLogger({ level: "info" });
  const explain = spy(() => "A long query plan");

  logger.debug("Query", { plan: lazy(explain) });
  assertSpyCalls(explain, 0);

  logger.warn("Slow query", { plan: lazy(explain) });
  assertSpyCalls(explain, 1);
});

test("an enricher adds fields to each record", () => {
  let sequence = 0;
  const { logger, records } = mockLogger({ enrichers: [() => ({ sequence: ++sequence })] });

  logger.info("First");
  logger.info("Second");

  assertEquals(records.map(({ fields }) => fields), [{ sequence: 1 }, { sequence: 2 }]);
});

test("a module can take its logger from `log` before the program sets one", () => {
  const db = log.named("db");
  const { logger, assertLogged } = mockLogger();
  const before = getLogger();
  using _ = { [Symbol.dispose]: () => setLogger(before) };

  setLogger(logger);
  db.info("Connected");

  assertLogged({ message: "Connected", fields: { logger: "db" } });
});

test("nopLogger is a library's default for when it is given no logger", () => {
  const connect = (logger = nopLogger) => logger.enabled("debug");

  assertEquals([connect(), connect(mockLogger().logger)], [false, true]);
});

test("a wrong option throws at set-up", () => {
  assertThrows(() => createLogger({ level: "loud" }), TypeError, "loud");
});
