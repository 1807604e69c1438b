// With OTEL_DENO, Deno's own exporter gets the records that go to stdout and stderr.
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { attributesOf, decoded } from "./helpers/otlp.ts";
import { httpCollector } from "./helpers/servers.ts";
import { isDeno, run, systemTest } from "./helpers/system.ts";

const test = (name, body) => systemTest(name, body, { skip: !isDeno });

async function exported(how, { env, permissions } = {}) {
  await using collector = httpCollector();
  const ended = await run("deno_export.ts", [how], {
    permissions,
    env: { OTEL_DENO: "true", OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, ...env },
  });
  assertEquals(ended.status, 0, ended.stderr);
  assertStringIncludes(ended.stdout, "At info");
  return collector.requests.filter(({ url }) => url.pathname === "/v1/logs")
    .flatMap((request) => decoded(request).resourceLogs)
    .flatMap(({ scopeLogs }) => scopeLogs).flatMap(({ logRecords }) => logRecords);
}

const summary = (records) =>
  records.map(({ severityText, body }) =>
    `${severityText} ${/At \w+|From the console/.exec(body.stringValue)}`
  ).sort();
const ALL = [
  "DEBUG At debug",
  "ERROR At error",
  "INFO At info",
  "INFO From the console",
  "TRACE At trace",
  "WARN At warn",
];

test("each record is exported once, at its level, however the console is set up", async () => {
  for (const how of ["log", "json", "both streams", "captured", "with otlpOutput"]) {
    const records = await exported(how);
    assertEquals(summary(records), ALL, how);
    assert(!JSON.stringify(records).includes('"abc'), how);
  }
  assertEquals(summary(await exported("json", { permissions: [] })), ALL);
});

test("an exported record has its line, its error and the active span", async () => {
  const record = (await exported("json")).find(({ severityText }) => severityText === "ERROR");
  const { message, span } = JSON.parse(record.body.stringValue);
  assertEquals([message, span], ["At error", record.spanId]);
  assertEquals(attributesOf(record)["exception.type"], "RangeError");
});

test("nothing is exported where Deno is told to ignore the console", async () => {
  assertEquals(await exported("json", { env: { OTEL_DENO_CONSOLE: "ignore" } }), []);
});
