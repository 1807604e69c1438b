// How to test what your own code logs.
import { assertEquals, assertThrows } from "@std/assert";
import { assertSpyCalls, spy } from "@std/testing/mock";
import { test } from "node:test";
import { createLogger, log, memoryOutput, mockLogger, withLogger } from "../mod.ts";

function pay(amount: number) {
  log.info("Paying");
  log.warn("Card declined", { amount, card: { brand: "visa", country: "NL" } });
}

test("a matcher takes part of the fields, a pattern or a function", () => {
  const { logger, assertLogged, assertNotLogged } = mockLogger();

  withLogger(logger, () => pay(12.5));

  assertLogged({ message: /declined/, fields: { card: { brand: "visa" } } });
  assertLogged({ fields: { amount: (amount: number) => amount > 10 } });
  assertNotLogged({ level: "error" });
});

test("verify wants exactly the expected records, and shows what differs", () => {
  const { logger, expect, verify } = mockLogger();
  expect({ message: "Paying" }).expect({ level: "warn", fields: { amount: 12 } });

  withLogger(logger, () => pay(9));

  assertThrows(verify, Error, "fields.amount: expected 12, got 9");
});

test("memoryOutput keeps the latest records, and tells of each new one", () => {
  const recent = memoryOutput({ capacity: 1 });
  const watcher = spy();
  recent.subscribe(watcher);

  withLogger(createLogger({ output: recent }), () => pay(9));

  assertEquals(recent.records.map(({ message }) => message), ["Card declined"]);
  assertSpyCalls(watcher, 2);
});
