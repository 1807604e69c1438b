import { assertEquals, assertMatch } from "@std/assert";
import { test } from "node:test";
import {
  createLogger,
  discardOutput,
  filterOutput,
  levelOutput,
  type MemoryOutput,
  memoryOutput,
  minLevelOutput,
  multiOutput,
  sampleOutput,
  trimOutput,
  uidOutput,
  untilErrorOutput,
  withFields,
} from "../mod.ts";

const messagesIn = ({ records }: MemoryOutput) => records.map(({ message }) => message);

test("everything goes to one output, and errors also to another", () => {
  const [all, alerts] = [memoryOutput(), memoryOutput()];
  const logger = createLogger({ output: multiOutput(all, minLevelOutput("error", alerts)) });

  logger.info("Started");
  logger.error("Failed");

  assertEquals([messagesIn(all), messagesIn(alerts)], [["Started", "Failed"], ["Failed"]]);
});

test("levelOutput chooses by the exact level", () => {
  const warnings = memoryOutput();
  const logger = createLogger({ output: levelOutput({ info: discardOutput, warn: warnings }) });

  logger.info("Started");
  logger.warn("Slow");

  assertEquals(messagesIn(warnings), ["Slow"]);
});

test("filterOutput chooses by anything in the record", () => {
  const audit = memoryOutput();
  const logger = createLogger({ output: filterOutput(({ fields }) => "actor" in fields, audit) });

  logger.info("Started");
  logger.info("Refunded", { actor: 7 });

  assertEquals(messagesIn(audit), ["Refunded"]);
});

test("trimOutput cuts long text, and uidOutput gives each record an id", () => {
  const output = memoryOutput();
  const logger = createLogger({ output: trimOutput(6, uidOutput("uid", output)) });

  logger.info("Query", { sql: "select * from orders" });

  assertEquals(output.records[0]!.fields.sql, "select");
  assertMatch(String(output.records[0]!.fields.uid), /^\w{20}$/);
});

test("sampleOutput thins out a message that repeats, and counts the rest", async () => {
  const output = memoryOutput();
  const logger = createLogger({ output: sampleOutput(output, { first: 2, thereafter: 1000 }) });

  for (let n = 0; n < 100; n++) logger.info("Cache miss");
  await logger.flush();

  assertEquals(output.records.length, 3);
  assertEquals(output.records[2]!.fields, { sampled: 98, sampled_message: "Cache miss" });
});

test("untilErrorOutput keeps debug records only for the job or request that fails", () => {
  const output = memoryOutput();
  const logger = createLogger({ level: "debug", output: untilErrorOutput(output) });

  withFields({ job: 1 }, () => logger.debug("Went well"));
  withFields({ job: 2 }, () => {
    logger.debug("Retrying");
    logger.error("Gave up");
  });

  assertEquals(messagesIn(output), ["Retrying", "Gave up"]);
});
