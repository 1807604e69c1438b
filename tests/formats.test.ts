// A format is a function of a record. `streamOutput(destination, { format })` writes with one.
import { assertEquals, assertObjectMatch } from "@std/assert";
import { test } from "node:test";
import {
  datadogFormat,
  ecsFormat,
  FormatStream,
  googleCloudFormat,
  journalFormat,
  jsonFormat,
  logfmtFormat,
  type LogRecord,
  logstashFormat,
  msgpackFormat,
  terminalFormat,
} from "../mod.ts";

const time = "2026-01-02T03:04:05.678Z";
const record: LogRecord = {
  time: Date.parse(time),
  level: "warn",
  message: "Low stock",
  fields: { item: { id: 7 } },
};

test("JSON", () => {
  assertEquals(
    jsonFormat()(record),
    '{"time":"2026-01-02T03:04:05.678Z","level":"warn","message":"Low stock","item":{"id":7}}\n',
  );
});

test("JSON with pino's keys", () => {
  const format = jsonFormat({ keys: { message: "msg" }, levels: { warn: 40 }, time: "epoch" });

  assertEquals(
    format(record),
    '{"time":1767323045678,"level":40,"msg":"Low stock","item":{"id":7}}\n',
  );
});

test("logfmt", () => {
  assertEquals(logfmtFormat()(record), `time=${time} level=warn message="Low stock" item.id=7\n`);
});

test("the terminal", () => {
  const format = terminalFormat({ color: false, time: false, hide: ["item"] });

  assertEquals(format(record), "WARN  Low stock\n");
});

test("msgpack", () => {
  const bytes = msgpackFormat({ time: false })({ ...record, fields: {} });

  assertEquals(String.fromCharCode(...bytes), "\x82\xa5level\xa4warn\xa7message\xa9Low stock");
});

test("Logstash, Elastic, Datadog and Google Cloud each get their own names", () => {
  assertObjectMatch(JSON.parse(logstashFormat()(record)), { "@timestamp": time, level: "WARN" });
  assertObjectMatch(JSON.parse(ecsFormat()(record)), { "@timestamp": time, "log.level": "warn" });
  assertObjectMatch(JSON.parse(datadogFormat()(record)), { timestamp: time, status: "warn" });
  assertObjectMatch(JSON.parse(googleCloudFormat()(record)), { time, severity: "WARNING" });
});

test("systemd's journal gets the level as a prefix", () => {
  const format = journalFormat(logfmtFormat({ time: false }));

  assertEquals(format(record), '<4>level=warn message="Low stock" item.id=7\n');
});

test("FormatStream turns a stream of records into bytes", async () => {
  const format = ({ level, message }: LogRecord) => `[${level}] ${message}\n`;

  const bytes = ReadableStream.from([record]).pipeThrough(new FormatStream(format));

  assertEquals(await new Response(bytes).text(), "[warn] Low stock\n");
});
