import { assert, assertEquals, assertThrows } from "@std/assert";
import { test } from "node:test";
import { createLogger, memoryOutput, mockLogger } from "../../mod.ts";
import { capture, range, until } from "./helpers/logs.ts";

const numbers = (records) => records.map(({ fields }) => fields.n);

test("memoryOutput keeps the latest records until it is reset", () => {
  const memory = memoryOutput({ capacity: 3 });
  const logger = createLogger({ output: memory });
  range(10).forEach((n) => logger.info("Kept", { n }));
  assertEquals(numbers(memory.records), [7, 8, 9]);
  memory.reset();
  assertEquals(memory.records, []);
});

test("a subscriber that throws or lags harms nobody", async () => {
  const memory = memoryOutput();
  const { logger, errors } = capture({ output: memory });
  const [prompt, slow] = [[], []];
  const stall = Promise.withResolvers();
  memory.subscribe(() => JSON.parse("{"));
  memory.subscribe((record) => (slow.push(record), stall.promise));
  const unsubscribe = memory.subscribe((record) => prompt.push(record));

  range(5000).forEach((n) => logger.info("x".repeat(1000), { n }));
  unsubscribe();
  logger.info("Unheard", { n: -1 });
  assertEquals([numbers(prompt), slow.length, errors.length], [range(5000), 1, 1]);
  assertEquals(await logger.flush(), true);

  stall.resolve();
  const { fields } = await until(() => slow.find(({ fields }) => fields.dropped));
  await until(() => slow.length === 5002 - fields.dropped);
  assert(fields.dropped > 4000);
});

test("readable() is live and bounded, says what a slow reader missed, and ends at close", async () => {
  const memory = memoryOutput();
  const logger = createLogger({ output: memory });
  logger.info("Before", { n: -1 });
  const stream = memory.readable();
  range(5000).forEach((n) => logger.info("x".repeat(1000), { n }));
  await logger.close();

  const records = await Array.fromAsync(stream);
  const { dropped } = records.pop().fields;
  assertEquals(numbers(records), range(5000 - dropped));
  assert(dropped > 4000);
});

test("mockLogger checks what was logged, and its fatal does not exit", async () => {
  const { logger, records, expect, verify, assertLogged, assertNotLogged, reset } = mockLogger();
  logger.debug("Paid", { order: { id: 7, total: 9.5, at: new Date(0) }, tags: ["a"] });
  await logger.fatal("Gone", new RangeError("full"));

  expect({
    message: /^Pa/,
    fields: { order: { at: new Date(0), total: (n) => n > 9 }, user: undefined },
  })
    .expect({ level: "fatal", fields: { error: new RangeError("full") } });
  verify();
  assertEquals(assertLogged({ fields: { tags: ["a"] } }), records[0]);
  assertNotLogged({ fields: { tags: [] } });
  assertThrows(() => assertLogged({ msg: "Paid" }), TypeError, '"msg" is unknown');
  reset();
  verify();
  assertEquals(records, []);
});

test("mockLogger's failures show what was expected beside what was logged", () => {
  const mock = mockLogger();
  for (const message of ["Noise", "Start"]) mock.logger.info(message);
  mock.logger.warn("Paid", { amount: 9 });
  mock.logger.info("End");
  mock.expect({ message: "Start" }).expect({ level: "warn", fields: { amount: 12 } })
    .expect({ message: "End" }).expect({ level: "error" });
  const linesOf = (check) => assertThrows(check).message.split("\n");

  assertEquals(linesOf(mock.verify), [
    "The log is not as expected:",
    '  surplus   info "Noise"',
    '  ok        info "Start"',
    "  mismatch  expected warn (any message) { amount: 12 }",
    '            logged   warn "Paid" { amount: 9 }',
    "            fields.amount: expected 12, got 9",
    '  ok        info "End"',
    "  missing   error (any message)",
  ]);
  assertEquals(linesOf(() => mock.assertLogged({ message: /Refund/ })).slice(0, 3), [
    "Expected (any level) /Refund/, but logged only:",
    '  info "Noise"',
    '    message: expected /Refund/, got "Noise"',
  ]);
  assertEquals(linesOf(() => mock.assertNotLogged({ level: "warn" })), [
    "Expected no warn (any message), but logged:",
    '  warn "Paid" { amount: 9 }',
  ]);
});

test("a subscriber that subscribes anew gets each record once", () => {
  const memory = memoryOutput();
  const seen = [];
  const listen = () => {
    const stop = memory.subscribe((
      record,
    ) => (seen.push(record), stop(), seen.length < 9 && listen()));
  };
  listen();
  createLogger({ output: memory }).info("Once", { n: 0 });
  assertEquals(numbers(seen), [0]);
});
