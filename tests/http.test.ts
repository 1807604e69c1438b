// A stub stands in for `fetch`, so these send nothing.
import { assertEquals, assertStringIncludes } from "@std/assert";
import { assertSpyCalls, returnsNext, stub } from "@std/testing/mock";
import { test } from "node:test";
import { createLogger, httpOutput, nsqOutput, otlpOutput, sentryOutput } from "../mod.ts";

const answer = (status = 200) => Promise.resolve(new Response(null, { status }));

test("httpOutput sends records in batches", async () => {
  using fetch = stub(globalThis, "fetch", () => answer());
  const output = httpOutput({ url: "https://logs.example/ingest", body: "array" });
  const logger = createLogger({ output });

  logger.info("One");
  logger.info("Two");
  await logger.close();

  const [url, init] = fetch.calls[0]!.args;
  const records = await new Request(url, init).json();
  assertEquals([records[0].message, records[1].message], ["One", "Two"]);
});

test("it tries again while the collector is down", async () => {
  using fetch = stub(globalThis, "fetch", returnsNext([answer(503), answer(503), answer(200)]));
  const output = httpOutput({ url: "https://logs.example/ingest", retry: { minDelay: "1ms" } });
  const logger = createLogger({ output, onError() {} });

  logger.info("Started");
  await logger.close();

  assertSpyCalls(fetch, 3);
  assertEquals(logger.stats().written, 1);
});

test("otlpOutput sends to an OpenTelemetry collector", async () => {
  using fetch = stub(globalThis, "fetch", () => answer());
  const resource = { "service.name": "shop" };
  const logger = createLogger({
    output: otlpOutput({ protocol: "http/json", endpoint: "http://otel.example", resource }),
  });

  logger.warn("Low stock");
  await logger.close();

  const [url, init] = fetch.calls[0]!.args;
  const { resourceLogs } = await new Request(url, init).json();
  assertEquals(String(url), "http://otel.example/v1/logs");
  assertEquals(resourceLogs[0].scopeLogs[0].logRecords[0].body, { stringValue: "Low stock" });
});

test("sentryOutput sends only errors", async () => {
  using fetch = stub(globalThis, "fetch", () => answer());
  const logger = createLogger({ output: sentryOutput({ dsn: "https://key@sentry.example/1" }) });

  logger.info("Started");
  logger.error("Checkout failed", new RangeError("No stock"));
  await logger.close();

  assertSpyCalls(fetch, 1);
  const [url, init] = fetch.calls[0]!.args;
  assertStringIncludes(await new Request(url, init).text(), '"type":"RangeError"');
});

test("nsqOutput publishes to a topic", async () => {
  using fetch = stub(globalThis, "fetch", () => answer());
  const output = nsqOutput({ url: "http://nsqd.example:4151", topic: "logs" });
  const logger = createLogger({ output });

  logger.info("Started");
  await logger.close();

  assertStringIncludes(String(fetch.calls[0]!.args[0]), "/mpub?topic=logs");
});
