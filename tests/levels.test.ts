import { assertEquals } from "@std/assert";
import { test } from "node:test";
import { mockLogger, parseLevel } from "../mod.ts";

test("records below the level are left out", () => {
  const { logger, records } = mockLogger({ level: "warn" });

  logger.info("Routine");
  logger.warn("Odd");

  assertEquals(records.map(({ message }) => message), ["Odd"]);
});

test("each name can have a level, and the longest match wins", () => {
  const { logger } = mockLogger({ level: "warn,db=debug,db.pool=off" });

  assertEquals(logger.named("http").level, "warn");
  assertEquals(logger.named("db").named("query").level, "debug");
  assertEquals(logger.named("db").named("pool").level, "off");
});

test("setLevel reaches the children that exist", () => {
  const { logger } = mockLogger({ level: "info" });
  const child = logger.child({ user: 7 });

  logger.setLevel("debug");

  assertEquals(child.enabled("debug"), true);
});

test("parseLevel reads a level as people write it", () => {
  assertEquals([parseLevel(" WARNING "), parseLevel("silent")], ["warn", "off"]);
});
