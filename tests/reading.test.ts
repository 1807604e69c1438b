// `readLogs` takes a stream of bytes, as here, or a path, as in files.test.ts.
import { assertEquals } from "@std/assert";
import { test } from "node:test";
import { createLogger, memoryOutput, msgpackOutput, readLogs } from "../mod.ts";

test("readLogs tells formats apart by their content, pino's too", async () => {
  const text = new Blob([
    '{"time":"2026-01-02T03:04:05.678Z","level":"info","message":"From JSON"}\n',
    'time=2026-01-02T03:04:06.000Z level=warn message="From logfmt"\n',
    '{"level":50,"time":1767323047000,"msg":"From pino"}\n',
  ]);

  const records = await Array.fromAsync(readLogs(text.stream()));

  assertEquals(records.map(({ level, message }) => `${level}: ${message}`), [
    "info: From JSON",
    "warn: From logfmt",
    "error: From pino",
  ]);
});

test("what msgpackOutput writes is what is read", async () => {
  const { readable, writable } = new TransformStream();
  const records = Array.fromAsync(readLogs(readable));
  const logger = createLogger({ output: msgpackOutput(writable, { closeDestination: true }) });

  logger.info("Paid", { order: { id: 7, total: 12.5 } });
  await logger.close();

  assertEquals((await records)[0]!.fields, { order: { id: 7, total: 12.5 } });
});

test("part of a log can be piped into any output, with its original times", async () => {
  const text = new Blob([
    "time=2026-01-01T23:00:00Z level=info message=Old\n",
    "time=2026-01-02T09:00:00Z level=info message=New\n",
  ]);
  const output = memoryOutput(); // or otlpOutput(), to send it to a collector

  await readLogs(text.stream(), { since: "2026-01-02T00:00:00Z" }).pipeTo(output.writable);

  assertEquals(output.records.map(({ time }) => time), [Date.parse("2026-01-02T09:00:00Z")]);
});
