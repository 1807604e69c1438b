import { assertEquals, assertMatch } from "@std/assert";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { createLogger, FileWriter, jsonOutput, readLogs, RotatingWriter } from "../mod.ts";
import { needs } from "./needs.ts";

const files = needs("read", "write", "env");

function tempFolder() {
  const path = mkdtempSync(join(tmpdir(), "spillway-"));
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true }) };
}

test("FileWriter appends to a file, and can make its folder", files, async () => {
  using folder = tempFolder();
  const path = join(folder.path, "logs", "app.log");
  const logger = createLogger({ output: jsonOutput(new FileWriter(path, { mkdir: true })) });

  logger.info("Started");
  await logger.close();

  assertEquals(JSON.parse(readFileSync(path, "utf8")).message, "Started");
});

test("RotatingWriter keeps a few compressed backups", files, async () => {
  using folder = tempFolder();
  const options = { maxSize: "10kB", maxBackups: 2, compress: true };
  const file = new RotatingWriter(join(folder.path, "app.log"), options);
  const logger = createLogger({ output: jsonOutput(file) });

  for (let n = 0; n < 1000; n++) logger.info("Busy", { n });
  await logger.close();

  assertMatch(readdirSync(folder.path).sort().join(" "), /^(app-\S+\.log\.gz ){2}app\.log$/);
});

test("readLogs reads a log's backups first, in order", files, async () => {
  using folder = tempFolder();
  const path = join(folder.path, "app.log");
  const file = new RotatingWriter(path, { interval: "daily", compress: true });
  const logger = createLogger({ output: jsonOutput(file, { sync: true }) });

  logger.info("Yesterday");
  await file.rotate();
  logger.info("Today");
  await logger.close();

  const records = await Array.fromAsync(readLogs(path));
  assertEquals(records.map(({ message }) => message), ["Yesterday", "Today"]);
});
