import { assertEquals, assertRejects } from "@std/assert";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { createLogger, logAudit, memoryOutput, mockLogger, spoolOutput } from "../mod.ts";
import { needs } from "./needs.ts";

test(
  "a spool keeps records through an outage, and the next run sends them",
  needs("read", "write", "env"),
  async () => {
    const dir = mkdtempSync(join(tmpdir(), "spool-"));
    const isDown = () => Promise.reject(new Error("The collector is down"));
    const first = createLogger({ output: spoolOutput(isDown, { dir }), onError() {} });
    first.info("Order placed");
    await first.close({ timeout: "50ms" });
    assertEquals(first.stats().queued, 1);

    const collector = memoryOutput();
    const second = createLogger({ output: spoolOutput(collector, { dir }) });
    second.info("Restarted");
    await second.close();

    assertEquals(collector.records.map(({ message }) => message), ["Order placed", "Restarted"]);
    rmSync(dir, { recursive: true });
  },
);

test("logAudit resolves once the output has the record, whatever the level", async () => {
  const { logger, assertLogged } = mockLogger({ level: "error" });

  await logAudit("Refund approved", { order: 42 }, { logger });

  assertLogged({ level: "info", message: "Refund approved", fields: { type: "audit", order: 42 } });
});

test("logAudit rejects if the record does not arrive", async () => {
  const logger = createLogger({ output: () => Promise.reject(new Error("No room")), onError() {} });

  await assertRejects(() => logAudit("Refund approved", {}, { logger }), Error, "No room");
});
