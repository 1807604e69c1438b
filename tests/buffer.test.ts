// A log call only adds to a buffer, so a slow destination never holds the program up.
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { assertSpyCall, assertSpyCalls, spy } from "@std/testing/mock";
import { test } from "node:test";
import { createLogger, jsonOutput, type LogRecord, outputChannel } from "../mod.ts";

test("outputChannel puts the buffer in front of a slow function", async () => {
  const save = spy((_record: LogRecord) => Promise.resolve());
  const logger = createLogger({ output: outputChannel(save) });

  logger.info("Started");
  assertSpyCalls(save, 0);

  await logger.flush();
  assertSpyCalls(save, 1);
});

test("a full buffer drops, counts, and says so in the log", async () => {
  const records: LogRecord[] = [];
  const onDrop = spy();
  const logger = createLogger({
    output: outputChannel((record) => void records.push(record), { highWaterMark: "4kB", onDrop }),
  });

  for (let n = 0; n < 1000; n++) logger.info("Busy", { n });
  assertEquals(await logger.flush(), false);

  const { written, dropped } = logger.stats();
  assertEquals(written + dropped, 1000);
  assertEquals(records.at(-1)!.fields, { dropped });
  assertSpyCall(onDrop, 0, { args: [dropped] });
});

test('overflow: "block" makes the call wait instead, as an audit log needs', async () => {
  const disk = { writeSync: (bytes: Uint8Array) => bytes.length };
  const logger = createLogger({
    output: jsonOutput(disk, { highWaterMark: "4kB", overflow: "block" }),
  });

  for (let n = 0; n < 1000; n++) logger.info("Approved", { n });

  assert(await logger.flush());
  assertEquals(logger.stats().written, 1000);
});

test("a destination's failure goes to onError, and never to the log call", async () => {
  const errors: Error[] = [];
  const disk = { write: () => Promise.reject(new Error("No space left")) };
  const logger = createLogger({ output: jsonOutput(disk), onError: (error) => errors.push(error) });

  logger.info("Started");
  await logger.flush();

  assertEquals(logger.stats().failed, 1);
  assertStringIncludes(errors[0]!.message, "No space left");
});
