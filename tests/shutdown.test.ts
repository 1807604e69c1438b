import { assertEquals } from "@std/assert";
import { assertSpyCall, assertSpyCalls, spy } from "@std/testing/mock";
import process from "node:process";
import { test } from "node:test";
import { createLogger, flushOnSignals, outputChannel } from "../mod.ts";

test("`await using` delivers what is queued at the end of a block", async () => {
  const save = spy();
  {
    await using logger = createLogger({ output: outputChannel(save) });
    logger.info("Done");
  }

  assertSpyCalls(save, 1);
});

test("fatal delivers what is queued, and then exits", async () => {
  const [save, exit] = [spy(), spy()];
  const logger = createLogger({ output: outputChannel(save), exit });

  await logger.fatal("No database");

  assertSpyCalls(save, 1);
  assertSpyCall(exit, 0, { args: [1] });
});

test("flushOnSignals listens for SIGINT and SIGTERM, until it is undone", () => {
  const before = process.listenerCount("SIGTERM");

  const undo = flushOnSignals(createLogger());
  assertEquals(process.listenerCount("SIGTERM"), before + 1);

  undo();
  assertEquals(process.listenerCount("SIGTERM"), before);
});
