import { assertEquals, assertMatch } from "@std/assert";
import { test } from "node:test";
import {
  attachFields,
  fromContext,
  log,
  mockLogger,
  newId,
  withFields,
  withLogger,
} from "../mod.ts";

test("withFields adds fields to each record inside it, across awaits", async () => {
  const { logger, records } = mockLogger();
  async function work(step: string) {
    await Promise.resolve();
    logger.info(step);
  }

  await Promise.all([
    withFields({ job: 1 }, () => work("Resizing")),
    withFields({ job: 2 }, () => work("Mailing")),
  ]);

  assertEquals(records.map(({ message, fields }) => [message, fields.job]), [
    ["Resizing", 1],
    ["Mailing", 2],
  ]);
});

test("withLogger chooses where `log` and fromContext lead", () => {
  const { logger, records } = mockLogger();

  withLogger(logger, () => {
    log.info("From the program");
    fromContext().info("From a library");
  });
  fromContext().info("Goes nowhere");

  assertEquals(records.map(({ message }) => message), ["From the program", "From a library"]);
});

test("an error takes its fields along to wherever it is logged", async () => {
  const { logger, assertLogged } = mockLogger();
  const reserve = () => Promise.reject(attachFields(new Error("No stock"), { sku: "A-1" }));

  await withFields({ order: 42 }, reserve).catch(logger.error);

  assertLogged({ message: "No stock", fields: { order: 42, sku: "A-1" } });
});

test("newId gives a job an id like a request's", () => {
  const { logger, records } = mockLogger();

  withFields({ job: newId() }, () => logger.info("Started"));

  assertMatch(String(records[0]!.fields.job), /^[0-9a-v]{20}$/);
});

test("activeSpan ties records to a trace", () => {
  const ids = { traceId: "4bf92f3577b34da6a3ce929d0e0e4736", spanId: "00f067aa0ba902b7" };
  const span = { spanContext: () => ({ ...ids, traceFlags: 1 }) };
  const { logger, assertLogged } = mockLogger({ activeSpan: () => span }); // trace.getActiveSpan()

  logger.info("Paid");

  assertLogged({ fields: { trace_id: ids.traceId, span_id: ids.spanId } });
});
